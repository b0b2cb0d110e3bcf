// The bindings that every kernel has. A kernel declares its own `Job` and `Outcome`.
//
// Constants in capitals that no shader declares, such as LANES (the invocations in a workgroup), are
// prepended by `Kernel::source` in src/engine/gpu/kernel.rs. TABLE_WIDTH is the width of the table's
// texture, in texels.

// The work of one submission.
struct Jobs {
    // The number of jobs in `list`.
    count: u32,
    // A number that differs between submissions. Each outcome ends in a `completion`, which is the
    // stamp plus the items done, so the host notices stale results and loops that a driver cut short.
    stamp: u32,
    list: array<Job>,
}

// The kernel's input, which the host writes.
@group(0) @binding(0) var<storage, read> jobs: Jobs;
// The kernel's output, which the host reads back.
@group(0) @binding(1) var<storage, read_write> outcomes: array<Outcome>;
// Observations, or a lookup table. It is a texture because lavapipe gathers from one about ten
// times faster than from a storage buffer, and hardware caches it well.
@group(0) @binding(2) var table: texture_2d<f32>;

// Reads four floats from the table, as if it were one long row.
fn texel(index: u32) -> vec4f {
    return textureLoad(table, vec2u(index % TABLE_WIDTH, index / TABLE_WIDTH), 0);
}
