// The includes supply `RowRange` (rows.wgsl).

// One workgroup's rows, and the MLP that they go through.
struct Job {
    // The rows to take through the MLP.
    range: RowRange,
    // The MLP's index in the uniform binding of weights.
    network: u32,
}
