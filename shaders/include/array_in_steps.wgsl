// Lets array_gradient.wgsl find its arrays on the device, where array_update.wgsl changes them.

// The state of every array in training.
@group(0) @binding(5) var<storage, read> state: array<vec4f>;
// The index of the step within its submission, in x.
@group(0) @binding(7) var<uniform> step_index: vec4u;

fn array_texel(index: u32) -> vec4f {
    return state[index];
}

// The jobs are listed by step, and `jobs.count` is the number of arrays.
fn job_index(group: u32) -> u32 {
    return step_index.x * jobs.count + group;
}
