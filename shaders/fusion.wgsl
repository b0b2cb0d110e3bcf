// The series of a counting rule's two tails. Each invocation takes one network. The host multiplies
// each by its first term, in f64: that term's logarithm can run to millions, where f32 is off by 1.

alias Job = FusionJob;

struct TailSum {
    sum: f32,
    upward: u32,
}

struct Outcome {
    // Under H0 and under H1.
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
    let idle = tail_series(read_law(job.pair, 0u), job.k, threshold);
    let busy = tail_series(read_law(job.pair, 1u), job.k, threshold);
    let tails = array(TailSum(idle.sum, u32(idle.upward)), TailSum(busy.sum, u32(busy.upward)));
    outcomes[id.x] = Outcome(tails, jobs.stamp + u32(idle.converged && busy.converged));
}
