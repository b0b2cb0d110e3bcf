// The logit of each row, for software adapters.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `jobs`,
// `outcomes` (job.wgsl); `first_row` (logits.wgsl); `forward_quad` (looped.wgsl); `on_page` (rows.wgsl).

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    let part = group.x * LANES + lane;
    let first = first_row(job.range, lane);
    let end = first_row(job.range, lane + 1u);
    var done = 0u;
    while first + done < end {
        let quad = forward_quad(job, first + done);
        for (var row = 0u; row < 4u; row++) {
            outcomes[part].logits[done + row] = quad.logits[row];
        }
        done += quad.rows;
    }
    outcomes[part].completion = jobs.stamp + done;
}
