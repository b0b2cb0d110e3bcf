// The series of a binomial tail: the sum of its terms, in units of the first and largest.

struct FusionJob {
    pair: u32,
    k: u32,
    threshold: u32,
}

struct Series {
    sum: f32,
    // Whether it runs up from the threshold, or down from the count below it.
    upward: bool,
    converged: bool,
}

// Sums the side that falls away from the mean, a few √k terms at most. `threshold` is 1 to k.
fn tail_series(law: Bernoulli, k: u32, threshold: u32) -> Series {
    let excess = excess_of(law, k, threshold);
    // Split at half a count, so that the side summed is never close to certain.
    let upward = excess > 0.5;
    // Downward is upward for the opposite bit.
    let count = f32(select(k + 1u - threshold, threshold, upward));
    let room = f32(k) - count;
    let q = select(law.p, law.q, upward);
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
        converged = term <= 2e-6 * fall * sum || step + 1.0 >= room;
    }
    return Series(sum, upward, converged);
}
