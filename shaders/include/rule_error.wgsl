// The error of one counting rule and its gradient, wholly in f32.

struct Fused {
    ln_error: f32,
    // The derivatives of `ln_error` by the logits of the two rates.
    slope0: f32,
    slope1: f32,
    converged: bool,
}

struct Tail {
    ln_value: f32,
    // The size of its derivative by the rate's logit.
    slope: f32,
    converged: bool,
}

// P(count ≥ threshold) if `upper`, else P(count < threshold).
fn tail(law: Bernoulli, job: FusionJob, upper: bool) -> Tail {
    let threshold = clamp(job.threshold, 1u, job.k);
    if threshold != job.threshold {
        return Tail(select(LN_ZERO, 0.0, upper == (job.threshold == 0u)), 0.0, true);
    }
    let series = tail_series(law, job.k, threshold);
    let first = select(threshold - 1u, threshold, series.upward);
    let ones = f32(first);
    let zeros = f32(job.k - first);
    let ln_side = ln_mass(law, ones, zeros, excess_of(law, job.k, first)) + ln(series.sum);
    let slope = quotient(select(zeros * law.p, ones * law.q, series.upward), series.sum);
    if series.upward == upper {
        return Tail(min(ln_side, 0.0), slope, series.converged);
    }
    let side = exponential(max(ln_side, -80.0));
    return Tail(ln_one_plus(-side), quotient(slope * side, max(1.0 - side, 1e-30)), series.converged);
}

fn fused(idle: Bernoulli, busy: Bernoulli, job: FusionJob) -> Fused {
    let false_alarm = tail(idle, job, true);
    let miss = tail(busy, job, false);
    let a = idle.ln_prior + false_alarm.ln_value;
    let b = busy.ln_prior + miss.ln_value;
    let odds = exponential(max(-abs(a - b), -80.0));
    let major = quotient(1.0, 1.0 + odds);
    return Fused(
        max(a, b) + ln_one_plus(odds),
        false_alarm.slope * select(major * odds, major, a > b),
        -miss.slope * select(major, major * odds, a > b),
        false_alarm.converged && miss.converged,
    );
}
