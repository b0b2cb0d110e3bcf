// The series of a binomial tail: the sum of its terms, in units of the first and largest.
//
// The includes supply `Bernoulli`, `excess_of` (binomial.wgsl); `quotients` (functions.wgsl).

// A series ends when a geometric bound on its remaining terms is below this share of the sum.
const SERIES_TOLERANCE = 2e-6;

// The sum of one tail's terms, over its first term.
struct Series {
    sum: f32,
    // Whether it runs up from the threshold, or down from the count below it.
    upward: bool,
    // False if a driver cut the loop short.
    converged: bool,
}

// Sums the side that falls away from the mean, a few √k terms at most. `threshold` is 1 to k.
fn tail_series(pmf: Bernoulli, k: u32, threshold: u32) -> Series {
    let excess = excess_of(pmf, k, threshold);
    // Split at half a count, so that the side summed is never close to certain.
    let upward = excess > 0.5;
    // Downward is upward for the opposite bit.
    let count = f32(select(k + 1u - threshold, threshold, upward));
    let room = f32(k) - count;
    let q = select(pmf.p, pmf.q, upward);
    let ahead = select(1.0 - excess, excess, upward) + q;
    let first_divisor = q * (count + 1.0);
    var term = min(room, 1.0);
    var sum = 1.0;
    var converged = false;
    for (var steps = vec4f(0.0, 1.0, 2.0, 3.0); !converged; steps += 4.0) {
        // One less the ratio of neighbouring terms, for four terms at a time. The ratio itself would
        // round the same way thousands of times. Past the count k, the terms fall to 0.
        let falls = min(quotients(ahead + steps, first_divisor + q * steps), vec4f(1.0));
        let first = term - term * falls.x;
        let second = first - first * falls.y;
        let third = second - second * falls.z;
        term = third - third * falls.w;
        sum += (first + second) + (third + term);
        converged = term <= SERIES_TOLERANCE * falls.w * sum;
    }
    return Series(sum, upward, converged);
}
