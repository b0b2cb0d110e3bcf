// The exact errors of a counting rule and their gradient. Each invocation takes one network.

alias Job = Query;

struct Outcome {
    sums: Sums,
    receipt: u32,
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let found = fused(read_coin(job.pair, 0u), read_coin(job.pair, 1u), job);
    outcomes[id.x] = Outcome(found.sums, jobs.stamp + u32(found.converged));
}
