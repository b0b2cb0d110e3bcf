// Forward and backward sums over one range of rows, for hardware.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `jobs`
// (job.wgsl); `Row`, `read_row` (network.wgsl); `RowRange`, `on_page`, `page`, `weighted_terms`
// (rows.wgsl); `tiled_pass` (tiled.wgsl).

// The rows of this workgroup's job, for the two functions that tiled.wgsl calls.
var<private> range: RowRange;

fn row_at(index: u32) -> Row {
    return read_row(range.start - page.first + index);
}

fn terms_of(logit: f32, weight: f32) -> vec3f {
    return weighted_terms(logit, weight, range.factor);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    range = job.range;
    // FXC allows no return before a barrier, so a job for another page runs with no rows.
    tiled_pass(group.x, lane, job.network, select(0u, job.range.count, on_page(job.range)));
}
