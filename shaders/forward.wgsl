// The logit of each row.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `jobs`,
// `outcomes` (job.wgsl); `first_row` (logits.wgsl); `read_row` (network.wgsl); `on_page`, `page`
// (rows.wgsl); `forward` (unrolled.wgsl); `open_network` (weights_*.wgsl).

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    let net = open_network(job.network);
    let first = first_row(job.range, lane);
    let count = first_row(job.range, lane + 1u) - first;
    let part = group.x * LANES + lane;
    var done = 0u;
    for (; done < count; done++) {
        let row = read_row(job.range.start - page.first + first + done);
        outcomes[part].logits[done] = forward(net, row.inputs).logit;
    }
    outcomes[part].completion = jobs.stamp + done;
}
