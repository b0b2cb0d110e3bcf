// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup) and LANE_ROWS (the most rows
// for one invocation). The includes supply `RowRange` (rows.wgsl).

// What a forward kernel gives for each invocation.
struct Outcome {
    logits: array<f32, LANE_ROWS>,
    completion: u32,
}

// An invocation's first row within the range. Invocations take equal runs of rows, in whole fours. Twin
// of `rows_per_lane` in src/engine/gpu/kernel.rs.
fn first_row(range: RowRange, lane: u32) -> u32 {
    let each = 4u * ((range.count + 4u * LANES - 1u) / (4u * LANES));
    return min(lane * each, range.count);
}
