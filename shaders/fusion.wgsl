// The series of binomial tails. Each invocation takes a run of count rules on one pair of rates, and sums
// both tails of each. The host multiplies by the leading terms, in src/engine/fusion_jobs.rs.
//
// `Kernel::source` prepends LANES (invocations in a workgroup) and JOB_RULES (the most rules in a run).
// The includes supply `read_bernoulli` (binomial.wgsl); `jobs`, `outcomes` (job.wgsl); `tail_series`
// (tails.wgsl).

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
}

// What the kernel gives for a run.
struct Outcome {
    // Each rule's series under H0, and then each one's under H1. One that runs downward is negated.
    sums: array<f32, 2u * JOB_RULES>,
    completion: u32,
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let h0 = read_bernoulli(job.pair, 0u);
    let h1 = read_bernoulli(job.pair, 1u);
    var threshold = job.threshold;
    var done = 0u;
    for (var rule = 0u; rule < job.rules; rule++) {
        let k = job.k + rule;
        let idle = tail_series(h0, k, clamp(threshold, 1u, k));
        let busy = tail_series(h1, k, clamp(threshold, 1u, k));
        outcomes[id.x].sums[rule] = select(-idle.sum, idle.sum, idle.upward);
        outcomes[id.x].sums[JOB_RULES + rule] = select(-busy.sum, busy.sum, busy.upward);
        done += u32(idle.converged && busy.converged);
        threshold += (job.rises >> rule) & 1u;
    }
    outcomes[id.x].completion = jobs.stamp + done;
}
