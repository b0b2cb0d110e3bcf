// What the kernels that follow a step's gradient read and write. To them a network is a flat list.

alias Quads = array<vec4f, QUADS>;

struct Outcome {
    gradient: Quads,
    // Ones and zeros.
    masses: vec3f,
    completion: u32,
}

// The first holds 1 for each parameter and 0 for padding.
@group(0) @binding(5) var<storage, read_write> networks: array<Quads>;
@group(0) @binding(6) var<storage, read_write> reports: array<Report>;
