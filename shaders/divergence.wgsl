// A detector's KL divergence from the true posterior, averaged over the count of ones. The detector is
// the centre's small MLP from that count to the posterior. Each invocation takes a run of counts on
// which the detector's logit is a straight line.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply
// `LN_ZERO`, `excess_of`, `ln_mass`, `read_bernoulli` (binomial.wgsl); `exponential`, `ln`, `quotient`
// (elementary.wgsl); `LN_TINY`, `TINY`, `ln_one_plus` (functions.wgsl); `jobs`, `outcomes` (job.wgsl).

// A run of `count` counts of ones from `first` on, in a network of `k` sensors.
struct Job {
    // The index in the table of the bit's distributions under H0 and H1.
    pair: u32,
    k: u32,
    first: u32,
    count: u32,
    // The true logit at the first count, and its rise for each further one.
    truth: f32,
    truth_slope: f32,
    // The detector's logit less the true one at the first count, and its rise for each further one.
    gap: f32,
    gap_slope: f32,
}

// The logarithm of the run's part of the mean divergence.
struct Outcome {
    ln_sum: f32,
    completion: u32,
}

// ln(1 + x) / x.
fn ln_ratio(x: f32) -> f32 {
    let tiny = abs(x) < 1e-6;
    return select(quotient(ln_one_plus(x), select(x, 1.0, tiny)), 1.0, tiny);
}

// ln(KL / p), where p = σ(truth) ≤ 1/2 is the posterior of the less likely hypothesis. The
// division keeps it representable when p underflows.
fn ln_relative_divergence(truth: f32, gap: f32) -> f32 {
    let odds = exponential(max(truth, LN_TINY));
    let p = quotient(odds, 1.0 + odds);
    // For a small gap the closed form would cancel, so its Taylor series is used.
    if abs(gap) < 0.2 {
        let third = (1.0 - 2.0 * p) * 0.33333333;
        let fourth = (1.0 - 6.0 * p * (1.0 - p)) * 0.08333333;
        let series = 0.5 * (1.0 - p) * (1.0 + gap * (third + gap * fourth));
        return select(2.0 * ln(max(abs(gap), TINY)) + ln(series), LN_ZERO, gap == 0.0);
    }
    // KL = ln(1 + p·(e^gap − 1)) − p·gap, while e^gap is of moderate size.
    if gap < 15.0 {
        let grown = exponential(max(gap, LN_TINY)) - 1.0;
        return ln(grown * ln_ratio(p * grown) - gap);
    }
    // KL = softplus(logit) − softplus(truth) − p·gap, of which the first term is the largest.
    let logit = truth + gap;
    let small = exponential(max(-abs(logit), LN_TINY));
    let above = ln(max(logit, 0.0) + ln_one_plus(small)) - truth;
    let ln_first = select(gap + ln(ln_ratio(small)), above, logit > 0.0) + ln_one_plus(odds);
    let rest = gap + ln_ratio(odds) * (1.0 + odds);
    return ln_first + ln_one_plus(-rest * exponential(max(-ln_first, LN_TINY)));
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    // A running log-sum-exp: the total so far is sum · exp(scale).
    var scale = LN_ZERO;
    var sum = 1.0;
    var done = 0u;
    for (; done < job.count; done++) {
        let truth = job.truth + job.truth_slope * f32(done);
        let gap = job.gap + job.gap_slope * f32(done);
        let pmf = read_bernoulli(job.pair, u32(truth < 0.0));
        let ones = job.first + done;
        let ln_term = pmf.ln_prior
            + ln_mass(pmf, f32(ones), f32(job.k - ones), excess_of(pmf, job.k, ones))
            + ln_relative_divergence(-abs(truth), select(-gap, gap, truth < 0.0));
        let ratio = exponential(max(-abs(ln_term - scale), LN_TINY));
        sum = select(sum + ratio, sum * ratio + 1.0, ln_term > scale);
        scale = max(scale, ln_term);
    }
    outcomes[id.x] = Outcome(scale + ln(sum), jobs.stamp + done);
}
