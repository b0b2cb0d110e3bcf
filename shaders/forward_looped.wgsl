// The logit of each row, for software adapters. An invocation takes LANE_ROWS consecutive ones.

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    let part = group.x * LANES + lane;
    var done = 0u;
    while done < LANE_ROWS && lane * LANE_ROWS + done < job.range.count {
        let quad = forward_quad(job, lane * LANE_ROWS + done);
        for (var row = 0u; row < 4u; row++) {
            outcomes[part].logits[done + row] = quad.logits[row];
        }
        done += quad.rows;
    }
    outcomes[part].completion = jobs.stamp + done;
}
