// The bindings that every kernel has. A kernel declares its own `Job` and `Outcome`.

struct Jobs {
    count: u32,
    // Differs between submissions. Each outcome ends in a completion, this plus the items done, so
    // the host notices stale results and loops that a driver cut short.
    stamp: u32,
    list: array<Job>,
}

@group(0) @binding(0) var<storage, read> jobs: Jobs;
@group(0) @binding(1) var<storage, read_write> outcomes: array<Outcome>;
// Observations, or a lookup table. It is a texture because lavapipe gathers from one about ten
// times faster than from a storage buffer, and hardware caches it well.
@group(0) @binding(2) var table: texture_2d<f32>;

fn texel(index: u32) -> vec4f {
    return textureLoad(table, vec2u(index % TABLE_WIDTH, index / TABLE_WIDTH), 0);
}
