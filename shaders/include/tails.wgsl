// The series of a binomial tail: the sum of its terms, in units of the first and largest.
//
// The includes supply `Bernoulli`, `excess_of` (binomial.wgsl); `quotient` (elementary.wgsl).

// A series ends when a geometric bound on its remaining terms is below this share of the sum.
const SERIES_TOLERANCE = 2e-6;

// A count rule: the centre decides H1 if at least `threshold` of `k` bits are ones.
struct FusionJob {
    // The index in the table of the bit's distributions under H0 and H1.
    pair: u32,
    k: u32,
    threshold: u32,
}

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
    var term = 1.0;
    var sum = 1.0;
    var converged = room == 0.0;
    for (var step = 0.0; !converged; step += 1.0) {
        // One less the ratio of neighbouring terms. The ratio itself would round the same way
        // thousands of times.
        let fall = min(quotient(ahead + step, q * (count + 1.0 + step)), 1.0);
        term -= term * fall;
        sum += term;
        converged = term <= SERIES_TOLERANCE * fall * sum || step + 1.0 >= room;
    }
    return Series(sum, upward, converged);
}
