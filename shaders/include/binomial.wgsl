// Binomial probabilities in f32, by Loader's saddle-point form: no two large terms cancel.
//
// The includes supply `ln`, `quotient` (elementary.wgsl); `texel` (job.wgsl).

// Stands for the logarithm of zero, since infinities are not portable.
const LN_ZERO = -1e30;

// The distribution of a received bit under one hypothesis: a one has probability p, and a zero q. It
// fills two texels of the table.
struct Bernoulli {
    // Both probabilities are raised to a floor. Each `lift` is the logarithm of the factor that did so.
    p: f32,
    q: f32,
    lift_p: f32,
    lift_q: f32,
    // p = coarse / 128 + fine, with a whole `coarse`. `excess_of` needs this split.
    coarse: f32,
    fine: f32,
    // The logarithm of the hypothesis's prior probability.
    ln_prior: f32,
    unused: f32,
}

// Reads one hypothesis's distribution from the table, which holds them in pairs for H0 and H1.
fn read_bernoulli(pair: u32, hypothesis: u32) -> Bernoulli {
    let a = texel(4u * pair + 2u * hypothesis);
    let b = texel(4u * pair + 2u * hypothesis + 1u);
    return Bernoulli(a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w);
}

// The count's excess over its mean, ones − k·p. The bulk is taken in integers, as f32 would lose a
// whole count at ten million.
fn excess_of(pmf: Bernoulli, k: u32, ones: u32) -> f32 {
    return f32(i32(128u * ones) - i32(k * u32(pmf.coarse))) * 0.0078125 - f32(k) * pmf.fine;
}

// ln n! less Stirling's approximation of it, for n ≥ 1.
fn stirling_error(n: f32) -> f32 {
    let r = quotient(1.0, n);
    let s = r * r;
    return select(r * (0.08333333 - s * (0.00277778 - s * 0.00069)), 0.08106147, n < 1.5);
}

// Loader's deviance term x·ln(x / mean) − excess, where excess = x − mean. Near the mean it is summed
// as a series in v = excess / (x + mean).
fn deviance(x: f32, mean: f32, excess: f32, lift: f32) -> f32 {
    let v = quotient(excess, x + mean);
    let s = v * v;
    let high = 0.07692308 + s * (0.06666667 + s * (0.05882353 + s * (0.05263158 + s * 0.0615)));
    let odd = 0.33333333 + s * (0.2 + s * (0.14285714 + s * (0.11111111 + s * (0.09090909 + s * high))));
    let far = x * (ln(quotient(max(x, 1.0), mean)) + lift) - excess;
    return select(far, v * (excess + 2.0 * x * s * odd), s < 0.25);
}

// ln P(`ones` ones and `zeros` zeros, in any order).
fn ln_mass(pmf: Bernoulli, ones: f32, zeros: f32, excess: f32) -> f32 {
    let k = ones + zeros;
    let x = max(ones, 1.0);
    let y = max(zeros, 1.0);
    let width = 0.5 * ln(quotient(k, 6.2831853 * x * y));
    let ways = stirling_error(k) - stirling_error(x) - stirling_error(y) + width;
    return select(ways, 0.0, min(ones, zeros) == 0.0)
        - deviance(ones, k * pmf.p, excess, pmf.lift_p)
        - deviance(zeros, k * pmf.q, -excess, pmf.lift_q);
}
