// Forward and backward pass for software adapters, at any size. Each invocation takes four rows
// and writes their gradient block by block, so it never holds one. The host adds them up.
//
// A *block* is four neurons (units), or the 4×4 weights between two such blocks. A row's *pull* is the
// derivative by its logit from which the backward pass starts. `Kernel::source` prepends LANES
// (invocations, or lanes, in a workgroup), WIDTH (blocks of four neurons in a hidden layer), DEPTH
// (hidden layers) and INPUTS (blocks of four inputs). The includes supply `jobs`, `outcomes` (job.wgsl);
// `forward_quad`, `inputs`, `opaque`, `pushed`, `stack` (looped.wgsl); `outer`, `through_activation`
// (network.wgsl); `on_page`, `weighted_terms` (rows.wgsl); `networks`, `open_network`
// (weights_uniform.wgsl).

fn block_through_activation(slopes: mat4x4f, values: mat4x4f) -> mat4x4f {
    return mat4x4f(
        through_activation(slopes[0], values[0]),
        through_activation(slopes[1], values[1]),
        through_activation(slopes[2], values[2]),
        through_activation(slopes[3], values[3]),
    );
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    let part = group.x * LANES + lane;
    let net = open_network(job.network);
    let quad = forward_quad(job, 4u * lane);
    let terms = mat4x3f(
        weighted_terms(quad.logits.x, quad.weights.x, job.range.factor),
        weighted_terms(quad.logits.y, quad.weights.y, job.range.factor),
        weighted_terms(quad.logits.z, quad.weights.z, job.range.factor),
        weighted_terms(quad.logits.w, quad.weights.w, job.range.factor),
    );
    // Each row's derivative by its logit, from which the backward pass starts.
    let pulls = transpose(terms)[2];

    // From here on, the top of the stack holds its layer's derivatives in place of activations.
    for (var i = 0u; i < opaque(WIDTH); i++) {
        outcomes[part].gradient.last[i] = stack[0][0] * pulls;
        let slopes = outer(networks[net].last[i], pulls);
        stack[0] = pushed(stack[0], block_through_activation(slopes, stack[0][0]));
    }
    for (var above = opaque(DEPTH) - 1u; DEPTH > 1u && above > 0u; above--) {
        let layer = above - 1u;
        var old = stack;
        for (var i = 0u; i < DEPTH; i++) {
            stack[i] = old[(i + 1u) % DEPTH];
        }
        for (var o = 0u; o < WIDTH; o++) {
            outcomes[part].gradient.hidden[layer].biases[o] = old[0][o] * vec4f(1.0);
        }
        for (var i = 0u; i < opaque(WIDTH); i++) {
            var slopes = mat4x4f();
            for (var o = 0u; o < WIDTH; o++) {
                outcomes[part].gradient.hidden[layer].weights[o][i] = old[0][o] * transpose(stack[0][0]);
                slopes += transpose(networks[net].hidden[layer].weights[o][i]) * old[0][o];
            }
            stack[0] = pushed(stack[0], block_through_activation(slopes, stack[0][0]));
        }
    }
    for (var o = 0u; o < opaque(WIDTH); o++) {
        for (var i = 0u; i < INPUTS; i++) {
            outcomes[part].gradient.first.weights[o][i] = stack[0][0] * transpose(inputs[i]);
        }
        outcomes[part].gradient.first.biases[o] = stack[0][0] * vec4f(1.0);
        stack[0] = pushed(stack[0], stack[0][0]);
    }
    let totals = terms * vec4f(1.0);
    outcomes[part].gradient.bias = vec4f(totals.z, 0.0, 0.0, 0.0);
    outcomes[part].masses = totals;
    outcomes[part].completion = jobs.stamp + quad.rows;
}
