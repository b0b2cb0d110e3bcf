// The series of a counting rule's two tails. Each invocation takes one network. The host multiplies
// each by its first term, in f64: that term's logarithm can run to millions, where f32 is off by 1.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply
// `read_bernoulli` (binomial.wgsl); `jobs`, `outcomes` (job.wgsl); `FusionJob`, `tail_series`
// (tails.wgsl).

// A job is one count rule.
alias Job = FusionJob;

// A `Series` of tails.wgsl in a form that the host can read.
struct TailSum {
    sum: f32,
    // 1 if the terms run up from the threshold, 0 if down from the count below it.
    upward: u32,
}

// What the kernel gives for each rule.
struct Outcome {
    // The series under H0 and under H1.
    tails: array<TailSum, 2>,
    completion: u32,
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let threshold = clamp(job.threshold, 1u, job.k);
    let h0 = tail_series(read_bernoulli(job.pair, 0u), job.k, threshold);
    let h1 = tail_series(read_bernoulli(job.pair, 1u), job.k, threshold);
    let tails = array(TailSum(h0.sum, u32(h0.upward)), TailSum(h1.sum, u32(h1.upward)));
    outcomes[id.x] = Outcome(tails, jobs.stamp + u32(h0.converged && h1.converged));
}
