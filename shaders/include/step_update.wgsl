// What the kernels that follow a step's gradient read and write. To them an MLP is a flat list.
//
// `Kernel::source` prepends QUADS (an MLP's padded parameters, counted in fours). The includes supply
// `Report` (step.wgsl).

// A `Network` of network.wgsl as a flat list, four parameters at a time.
alias Quads = array<vec4f, QUADS>;

// What `step_gradient` wrote for one part of a mini-batch. It has the layout of gradient.wgsl.
struct Outcome {
    gradient: Quads,
    // The weight of the ones is in `x`, and the weight of the zeros in `y`.
    masses: vec3f,
    completion: u32,
}

// Each learner's parameters and Adam's two moments. Entry 0 is a mask, with 1 for each parameter and 0
// for padding.
@group(0) @binding(5) var<storage, read_write> networks: array<Quads>;
// One report for each job, which `step_loss` writes, and `step_adam` and the host read.
@group(0) @binding(6) var<storage, read_write> reports: array<Report>;
