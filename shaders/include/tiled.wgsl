// Forward and backward pass for hardware. A workgroup takes a tile of LANES rows, one for each
// invocation. Layer by layer it stages their inputs and derivatives in workgroup memory, and each
// invocation adds the tile's product to the few blocks of the gradient that it owns.
//
// The kernel supplies `row_at(index)`, and `terms_of(logit, weight)` in the form of `weighted_terms`.
//
// A *block* is four neurons (units), or the 4×4 weights between two such blocks. A row's *pull* is the
// derivative by its logit from which the backward pass starts. `Kernel::source` prepends LANES
// (invocations, or lanes, in a workgroup), WIDTH (blocks of four neurons in a hidden layer), DEPTH
// (hidden layers), INPUTS (blocks of four inputs), STAGED (the greater of WIDTH and INPUTS) and OWNED
// (4×4 blocks of a layer's gradient that one invocation sums). The includes supply `jobs`, `outcomes`
// (job.wgsl); `Inputs`, `Units`, `outer`, `through_activation` (network.wgsl); `forward`,
// `last_backward` (unrolled.wgsl); `networks`, `open_network` (weights_uniform.wgsl or
// step_gradient.wgsl).

// The part of one layer's gradient that an invocation owns. Its i-th block of weights is the layer's
// block `lane + LANES · i`, and its biases are those of block `lane`.
struct Share {
    blocks: array<mat4x4f, OWNED>,
    biases: vec4f,
}

// For each row of the tile, the derivatives by the current layer's sums.
var<workgroup> staged_deltas: array<array<vec4f, WIDTH>, LANES>;
// For each row of the tile, the current layer's inputs.
var<workgroup> staged_inputs: array<array<vec4f, STAGED>, LANES>;
// The number of rows in the tile. Loops run to this and not to LANES: unrolled, they would hold a whole
// tile in registers.
var<private> staged_rows: u32;

// Puts this invocation's derivatives in the tile. The barrier lets the last product finish before
// anything is overwritten.
fn stage_deltas(lane: u32, given: Units) {
    var deltas = given;
    workgroupBarrier();
    for (var o = 0u; o < WIDTH; o++) {
        staged_deltas[lane][o] = deltas[o];
    }
}

// The tile's sum of one block of staged derivatives, in a fixed order.
fn column_sum(lane: u32) -> vec4f {
    var sum = vec4f();
    for (var row = 0u; row < staged_rows; row++) {
        sum += staged_deltas[row][min(lane, WIDTH - 1u)];
    }
    return sum;
}

// Adds the staged tile of a layer with `inputs` blocks of inputs.
fn add_tile(lane: u32, inputs: u32, given: Share) -> Share {
    var share = given;
    workgroupBarrier();
    for (var i = 0u; i < OWNED; i++) {
        let block = min(lane + LANES * i, WIDTH * inputs - 1u);
        var sum = share.blocks[i];
        for (var row = 0u; row < staged_rows; row++) {
            sum += outer(staged_deltas[row][block / inputs], staged_inputs[row][block % inputs]);
        }
        share.blocks[i] = sum;
    }
    share.biases += column_sum(lane);
    return share;
}

// Stages the first layer's derivatives and inputs, and adds the tile's gradient to `share`.
fn add_first(lane: u32, deltas: Units, given: Inputs, share: Share) -> Share {
    var inputs = given;
    stage_deltas(lane, deltas);
    for (var i = 0u; i < INPUTS; i++) {
        staged_inputs[lane][i] = inputs[i];
    }
    return add_tile(lane, INPUTS, share);
}

// Stages a hidden layer's derivatives and inputs, and adds the tile's gradient to `share`.
fn add_hidden(lane: u32, deltas: Units, given: Units, share: Share) -> Share {
    var inputs = given;
    stage_deltas(lane, deltas);
    for (var i = 0u; i < WIDTH; i++) {
        staged_inputs[lane][i] = inputs[i];
    }
    return add_tile(lane, WIDTH, share);
}

// The derivatives of the layer below hidden layer `layer`. Reading that layer's derivatives and inputs
// back from the tile frees their registers during the product.
fn staged_backward(lane: u32, net: u32, layer: u32) -> Units {
    var deltas: Units;
    for (var o = 0u; o < WIDTH; o++) {
        let above = staged_deltas[lane][o];
        for (var i = 0u; i < WIDTH; i++) {
            deltas[i] += above * networks[net].hidden[layer].weights[o][i];
        }
    }
    for (var i = 0u; i < WIDTH; i++) {
        deltas[i] = through_activation(deltas[i], staged_inputs[lane][i]);
    }
    return deltas;
}

// The tile's gradient by block `lane` of the last layer's weights.
fn last_weights(lane: u32, pull: f32, given: Units) -> vec4f {
    var products = given;
    for (var i = 0u; i < WIDTH; i++) {
        products[i] *= pull;
    }
    stage_deltas(lane, products);
    workgroupBarrier();
    return column_sum(lane);
}

fn write_first(outcome: u32, lane: u32, given: Share) {
    var share = given;
    for (var i = 0u; i < OWNED; i++) {
        let block = lane + LANES * i;
        if block < WIDTH * INPUTS {
            outcomes[outcome].gradient.first.weights[block / INPUTS][block % INPUTS] = share.blocks[i];
        }
    }
    if lane < WIDTH {
        outcomes[outcome].gradient.first.biases[lane] = share.biases;
    }
}

fn write_hidden(outcome: u32, lane: u32, layer: u32, given: Share) {
    var share = given;
    for (var i = 0u; i < OWNED; i++) {
        let block = lane + LANES * i;
        if block < WIDTH * WIDTH {
            outcomes[outcome].gradient.hidden[layer].weights[block / WIDTH][block % WIDTH] = share.blocks[i];
        }
    }
    if lane < WIDTH {
        outcomes[outcome].gradient.hidden[layer].biases[lane] = share.biases;
    }
}

// Takes `count` rows through an MLP, and writes `outcomes[outcome]`. With no rows it writes nothing.
fn tiled_pass(outcome: u32, lane: u32, network: u32, count: u32) {
    var shares: array<Share, 4>;
    var last = vec4f();
    // The sums of the ones, the zeros, the last bias's gradient and the rows done.
    var totals = vec4f();
    for (var first = 0u; first < count; first += LANES) {
        let net = open_network(network);
        staged_rows = min(count - first, LANES);
        let inside = lane < staged_rows;
        let row = row_at(select(0u, first + lane, inside));
        let trace = forward(net, row.inputs);
        let terms = terms_of(trace.logit, select(0.0, row.weight, inside));
        last += last_weights(lane, terms.z, trace.layers[DEPTH - 1u]);
        // `back` equals `net`, but the compiler cannot tell. Otherwise it keeps every weight from the
        // forward pass in registers, and spills.
        let back = net + (first >> 31u);
        var deltas = last_backward(back, terms.z, trace.layers[DEPTH - 1u]);
        if DEPTH > 3u {
            shares[3] = add_hidden(lane, deltas, trace.layers[2], shares[3]);
            deltas = staged_backward(lane, back, 2u);
        }
        if DEPTH > 2u {
            shares[2] = add_hidden(lane, deltas, trace.layers[1], shares[2]);
            deltas = staged_backward(lane, back, 1u);
        }
        if DEPTH > 1u {
            shares[1] = add_hidden(lane, deltas, trace.layers[0], shares[1]);
            deltas = staged_backward(lane, back, 0u);
        }
        shares[0] = add_first(lane, deltas, row.inputs, shares[0]);
        totals += vec4f(terms, f32(inside));
    }
    workgroupBarrier();
    staged_deltas[lane][0] = totals;
    staged_rows = min(count, LANES);
    workgroupBarrier();
    if count > 0u {
        write_first(outcome, lane, shares[0]);
        if DEPTH > 1u { write_hidden(outcome, lane, 0u, shares[1]); }
        if DEPTH > 2u { write_hidden(outcome, lane, 1u, shares[2]); }
        if DEPTH > 3u { write_hidden(outcome, lane, 2u, shares[3]); }
        if lane < WIDTH {
            outcomes[outcome].gradient.last[lane] = last;
        }
        if lane == 0u {
            let sums = column_sum(0u);
            outcomes[outcome].gradient.bias = vec4f(sums.z, 0.0, 0.0, 0.0);
            outcomes[outcome].masses = sums.xyz;
            outcomes[outcome].completion = jobs.stamp + u32(sums.w);
        }
    }
}
