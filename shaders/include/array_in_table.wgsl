// Lets array_gradient.wgsl find its arrays in the table, where the host takes the training steps.

fn array_texel(index: u32) -> vec4f {
    return texel(index);
}

fn job_index(group: u32) -> u32 {
    return group;
}
