// The series of binomial tails. Each invocation takes a run of count rules on one pair of rates, and sums
// both tails of each. The host multiplies by the leading terms, in src/engine/fusion_jobs.rs.
//
// `Kernel::source` prepends LANES (invocations in a workgroup) and JOB_RULES (the most rules in a run).
// The includes supply `Bernoulli`, `excess_of`, `read_bernoulli` (binomial.wgsl); `quotient`
// (elementary.wgsl); `jobs`, `outcomes` (job.wgsl); `Series`, `tail_series` (tails.wgsl).

// A run of rules. Each has one sensor more than the rule before, and the same threshold or the next.
struct Job {
    // The index in the table of the bit's distributions under H0 and H1.
    pair: u32,
    // The first rule's number of sensors, and its threshold.
    k: u32,
    threshold: u32,
    rules: u32,
    // Bit i is set if the threshold rises after rule i.
    rises: u32,
    // 1 if a rule's sums may come from the next rule's.
    recurs: u32,
}

// What one step of the recurrence may round off, in units of SERIES_TOLERANCE.
const STEP_ROUNDING = 0.1;
// A sum from the recurrence is kept if the bound on its error is at most this many of those units.
const MOST_ERROR = 3.0;

// One rule's series under one hypothesis.
struct SideSum {
    series: Series,
    // The count at which it starts: of ones if it runs upward, and otherwise of zeros.
    count: f32,
    // A bound on its error, in units of SERIES_TOLERANCE.
    error: f32,
}

// What the kernel gives for a run.
struct Outcome {
    // Each rule's series under H0, and then each one's under H1. One that runs downward is negated.
    sums: array<f32, 2u * JOB_RULES>,
    completion: u32,
}

// Sums one rule's series, from that of the `next` rule if it `recurs` and that loses no digits.
//
// With T(k, c) = P(at least c of k) and b(k, c) = P(exactly c of k), the last sensor gives
// T(k, c) = T(k + 1, c) − p · b(k, c − 1) = T(k + 1, c + 1) + q · b(k, c). Here each T is divided by its b.
// Tails mostly grow as k falls, so in that direction errors mostly shrink.
fn side_sum(pmf: Bernoulli, k: u32, threshold: u32, next: SideSum, recurs: bool) -> SideSum {
    let upward = excess_of(pmf, k, threshold) > 0.5;
    let count = f32(select(k + 1u - threshold, threshold, upward));
    let p = select(pmf.q, pmf.p, upward);
    let q = select(pmf.p, pmf.q, upward);
    let rose = next.count > count;
    let factor = quotient(select(q, p, rose) * f32(k + 1u), select(f32(k + 1u) - count, count + 1.0, rose));
    let sum = q + factor * select(next.series.sum - 1.0, next.series.sum, rose);
    let error = factor * (next.error + STEP_ROUNDING * next.series.sum);
    if recurs && upward == next.series.upward && error <= MOST_ERROR * sum {
        return SideSum(Series(sum, upward, true), count, error);
    }
    let series = tail_series(pmf, k, threshold);
    return SideSum(series, count, series.sum);
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let h0 = read_bernoulli(job.pair, 0u);
    let h1 = read_bernoulli(job.pair, 1u);
    var idle = SideSum();
    var busy = SideSum();
    var done = 0u;
    for (var taken = 0u; taken < job.rules; taken++) {
        let rule = job.rules - 1u - taken;
        let k = job.k + rule;
        let threshold = clamp(job.threshold + countOneBits(job.rises & ((1u << rule) - 1u)), 1u, k);
        let recurs = job.recurs == 1u && taken > 0u;
        idle = side_sum(h0, k, threshold, idle, recurs);
        busy = side_sum(h1, k, threshold, busy, recurs);
        outcomes[id.x].sums[rule] = select(-idle.series.sum, idle.series.sum, idle.series.upward);
        outcomes[id.x].sums[JOB_RULES + rule] = select(-busy.series.sum, busy.series.sum, busy.series.upward);
        done += u32(idle.series.converged && busy.series.converged);
    }
    outcomes[id.x].completion = jobs.stamp + done;
}
