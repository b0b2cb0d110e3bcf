// The error of one counting rule and its gradient, wholly in f32.
//
// The includes supply `Bernoulli`, `LN_ZERO`, `excess_of`, `ln_mass` (binomial.wgsl); `exponential`,
// `ln`, `quotient` (elementary.wgsl); `LN_TINY`, `TINY`, `ln_one_plus` (functions.wgsl);
// `tail_series` (tails.wgsl).

// A count rule: the centre decides H1 if at least `threshold` of `k` bits are ones.
struct CountRule {
    k: u32,
    threshold: u32,
}

// The logarithm of a count rule's error probability, with its gradient.
struct RuleError {
    ln_error: f32,
    // The derivatives of `ln_error` by the logits of the two rates.
    slope0: f32,
    slope1: f32,
    // Whether both series ran to their ends. A driver may cut a loop short.
    converged: bool,
}

// The logarithm of one binomial tail probability, with its derivative.
struct Tail {
    ln_value: f32,
    // The absolute value of the derivative of `ln_value` by the rate's logit.
    slope: f32,
    converged: bool,
}

// P(count ≥ threshold) if `upper`, else P(count < threshold).
fn tail(pmf: Bernoulli, rule: CountRule, upper: bool) -> Tail {
    let threshold = clamp(rule.threshold, 1u, rule.k);
    // A rule that always or never decides H1 has tails of 0 and 1.
    if threshold != rule.threshold {
        return Tail(select(LN_ZERO, 0.0, upper == (rule.threshold == 0u)), 0.0, true);
    }
    let series = tail_series(pmf, rule.k, threshold);
    let first = select(threshold - 1u, threshold, series.upward);
    let ones = f32(first);
    let zeros = f32(rule.k - first);
    let ln_side = ln_mass(pmf, ones, zeros, excess_of(pmf, rule.k, first)) + ln(series.sum);
    let slope = quotient(select(zeros * pmf.p, ones * pmf.q, series.upward), series.sum);
    if series.upward == upper {
        return Tail(min(ln_side, 0.0), slope, series.converged);
    }
    // The series summed the opposite tail, so the answer is its complement.
    let side = exponential(max(ln_side, LN_TINY));
    return Tail(ln_one_plus(-side), quotient(slope * side, max(1.0 - side, TINY)), series.converged);
}

// P(H0)·P(false alarm) + P(H1)·P(miss), for bits that follow `h0` under H0 and `h1` under H1.
fn rule_error(h0: Bernoulli, h1: Bernoulli, rule: CountRule) -> RuleError {
    let false_alarm = tail(h0, rule, true);
    let miss = tail(h1, rule, false);
    let a = h0.ln_prior + false_alarm.ln_value;
    let b = h1.ln_prior + miss.ln_value;
    let odds = exponential(max(-abs(a - b), LN_TINY));
    let major = quotient(1.0, 1.0 + odds);
    return RuleError(
        max(a, b) + ln_one_plus(odds),
        false_alarm.slope * select(major * odds, major, a > b),
        -miss.slope * select(major, major * odds, a > b),
        false_alarm.converged && miss.converged,
    );
}
