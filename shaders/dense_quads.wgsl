// Forward and backward pass for software adapters that have subgroups. The four invocations of a quad
// take one row together, and each keeps one unit of every block: a quarter of the weights and of the
// gradient. A whole MLP in each invocation would overflow a CPU's caches of code and data.
//
// A *unit* is a neuron. A *block* is four consecutive units of a layer, or the 4×4 weights between two
// such blocks. `Units` holds a whole layer as WIDTH vectors of four, so a layer has 4 · WIDTH units. The
// *pull* is the derivative by a row's logit from which the backward pass starts. Loops have the form
// that `unrolled.wgsl` explains. The host adds up the quads.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), WIDTH (blocks of four neurons
// in a hidden layer), DEPTH (hidden layers), HIDDEN (DEPTH − 1 sets of weights between hidden layers,
// but at least 1), INPUTS (blocks of four inputs) and NETWORKS (MLPs in one binding). The includes
// supply `jobs`, `outcomes` (job.wgsl); `Inputs`, `Network`, `Units`, `activate_unit`, `read_row`,
// `through_unit` (network.wgsl); `on_page`, `page`, `weighted_terms` (rows.wgsl).

// An invocation's quarter of a layer's values: from each of the WIDTH blocks, the unit at `quad_lane`.
alias LaneUnits = array<f32, WIDTH>;

// An invocation's quarter of the first layer.
struct FirstShare {
    // For each of the invocation's units, its weights from the inputs.
    weights: array<Inputs, WIDTH>,
    biases: LaneUnits,
}

// An invocation's quarter of the parameters from one hidden layer to the next.
struct HiddenShare {
    // `weights[o][i]` is one column of a 4×4 block: the weights from the invocation's unit in block i of
    // the layer below to the four units in block o of this layer.
    weights: array<Units, WIDTH>,
    biases: LaneUnits,
}

// An invocation's quarter of a whole `Network`, or of its gradient.
struct Share {
    first: FirstShare,
    hidden: array<HiddenShare, HIDDEN>,
    last: LaneUnits,
    bias: f32,
}

// The parameters of every MLP in the dispatch.
@group(0) @binding(4) var<uniform> networks: array<Network, NETWORKS>;
// The invocation's position in its quad, which is also the unit of each block that it keeps.
var<private> quad_lane: u32;
// The invocation's copy of its parameters.
var<private> share: Share;
// The gradient by those parameters, summed over the rows so far.
var<private> gradient: Share;

// Gathers `x` from the quad's four invocations.
fn quad_values(x: f32) -> vec4f {
    return vec4f(quadBroadcast(x, 0u), quadBroadcast(x, 1u), quadBroadcast(x, 2u), quadBroadcast(x, 3u));
}

// Adds up `x` over the quad's four invocations.
fn quad_sums(x: vec4f) -> vec4f {
    let pairs = x + quadSwapX(x);
    return pairs + quadSwapY(pairs);
}

// Copies the first and the last layer. lavapipe checks bounds on every read of a uniform.
fn open_ends(net: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < INPUTS; i++) {
            let block = &networks[net].first.weights[o][i];
            share.first.weights[o][i] = vec4f(block[0][quad_lane], block[1][quad_lane], block[2][quad_lane], block[3][quad_lane]);
        }
        share.first.biases[o] = networks[net].first.biases[o][quad_lane];
        share.last[o] = networks[net].last[o][quad_lane];
    }
    share.bias = networks[net].bias.x;
}

fn open_hidden(net: u32, layer: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < WIDTH; i++) {
            share.hidden[layer].weights[o][i] = networks[net].hidden[layer].weights[o][i][quad_lane];
        }
        share.hidden[layer].biases[o] = networks[net].hidden[layer].biases[o][quad_lane];
    }
}

fn first_forward(given: Inputs) -> LaneUnits {
    var inputs = given;
    var units: LaneUnits;
    for (var o = 0u; o < WIDTH; o++) {
        var sum = share.first.biases[o];
        for (var i = 0u; i < INPUTS; i++) {
            sum += dot(share.first.weights[o][i], inputs[i]);
        }
        units[o] = activate_unit(sum);
    }
    return units;
}

fn hidden_forward(layer: u32, given: LaneUnits) -> LaneUnits {
    var inputs = given;
    var units: LaneUnits;
    for (var o = 0u; o < WIDTH; o++) {
        var sums = vec4f();
        for (var i = 0u; i < WIDTH; i++) {
            sums += share.hidden[layer].weights[o][i] * inputs[i];
        }
        units[o] = activate_unit(quad_sums(sums)[quad_lane] + share.hidden[layer].biases[o]);
    }
    return units;
}

fn last_forward(given: LaneUnits) -> f32 {
    var inputs = given;
    var sum = 0.0;
    for (var i = 0u; i < WIDTH; i++) {
        sum += share.last[i] * inputs[i];
    }
    return quad_sums(vec4f(sum)).x + share.bias;
}

// Adds the last layer's gradient, and returns the derivatives of the layer below.
fn add_last(pull: f32, given: LaneUnits) -> LaneUnits {
    var inputs = given;
    var below: LaneUnits;
    for (var i = 0u; i < WIDTH; i++) {
        gradient.last[i] += pull * inputs[i];
        below[i] = through_unit(pull * share.last[i], inputs[i]);
    }
    return below;
}

// Adds a hidden layer's gradient, and returns the derivatives of the layer below.
fn add_hidden(layer: u32, given_deltas: LaneUnits, given: LaneUnits) -> LaneUnits {
    var deltas = given_deltas;
    var inputs = given;
    var below: LaneUnits;
    for (var o = 0u; o < WIDTH; o++) {
        gradient.hidden[layer].biases[o] += deltas[o];
        let block = quad_values(deltas[o]);
        for (var i = 0u; i < WIDTH; i++) {
            gradient.hidden[layer].weights[o][i] += block * inputs[i];
            below[i] += dot(block, share.hidden[layer].weights[o][i]);
        }
    }
    for (var i = 0u; i < WIDTH; i++) {
        below[i] = through_unit(below[i], inputs[i]);
    }
    return below;
}

fn add_first(given_deltas: LaneUnits, given: Inputs) {
    var deltas = given_deltas;
    var inputs = given;
    for (var o = 0u; o < WIDTH; o++) {
        gradient.first.biases[o] += deltas[o];
        for (var i = 0u; i < INPUTS; i++) {
            gradient.first.weights[o][i] += deltas[o] * inputs[i];
        }
    }
}

// Writes this invocation's gradient of the first and the last layer.
fn write_ends(part: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < INPUTS; i++) {
            let block = &outcomes[part].gradient.first.weights[o][i];
            block[0][quad_lane] = gradient.first.weights[o][i].x;
            block[1][quad_lane] = gradient.first.weights[o][i].y;
            block[2][quad_lane] = gradient.first.weights[o][i].z;
            block[3][quad_lane] = gradient.first.weights[o][i].w;
        }
        outcomes[part].gradient.first.biases[o][quad_lane] = gradient.first.biases[o];
        outcomes[part].gradient.last[o][quad_lane] = gradient.last[o];
    }
}

fn write_hidden(part: u32, layer: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < WIDTH; i++) {
            outcomes[part].gradient.hidden[layer].weights[o][i][quad_lane] = gradient.hidden[layer].weights[o][i];
        }
        outcomes[part].gradient.hidden[layer].biases[o][quad_lane] = gradient.hidden[layer].biases[o];
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    quad_lane = lane % 4u;
    let quad = lane / 4u;
    open_ends(job.network);
    if DEPTH > 1u { open_hidden(job.network, 0u); }
    if DEPTH > 2u { open_hidden(job.network, 1u); }
    if DEPTH > 3u { open_hidden(job.network, 2u); }
    var masses = vec3f();
    var done = 0u;
    // Every quad runs the same number of times, and a spare one weighs nothing.
    for (var first = 0u; first < job.range.count; first += LANES / 4u) {
        let inside = first + quad < job.range.count;
        let row = read_row(job.range.start - page.first + select(0u, first + quad, inside));
        var layers: array<LaneUnits, 4>;
        layers[0] = first_forward(row.inputs);
        if DEPTH > 1u { layers[1] = hidden_forward(0u, layers[0]); }
        if DEPTH > 2u { layers[2] = hidden_forward(1u, layers[1]); }
        if DEPTH > 3u { layers[3] = hidden_forward(2u, layers[2]); }
        let logit = last_forward(layers[DEPTH - 1u]);
        let terms = weighted_terms(logit, select(0.0, row.weight, inside), job.range.factor);
        var deltas = add_last(terms.z, layers[DEPTH - 1u]);
        if DEPTH > 3u { deltas = add_hidden(2u, deltas, layers[2]); }
        if DEPTH > 2u { deltas = add_hidden(1u, deltas, layers[1]); }
        if DEPTH > 1u { deltas = add_hidden(0u, deltas, layers[0]); }
        add_first(deltas, row.inputs);
        masses += terms;
        done += u32(inside);
    }
    let part = group.x * (LANES / 4u) + quad;
    write_ends(part);
    if DEPTH > 1u { write_hidden(part, 0u); }
    if DEPTH > 2u { write_hidden(part, 1u); }
    if DEPTH > 3u { write_hidden(part, 2u); }
    // Drivers form quads from consecutive invocations, but need not. Other quads count as no work.
    let in_order = all(quad_values(f32(lane)) == f32(4u * quad) + vec4f(0.0, 1.0, 2.0, 3.0));
    if quad_lane == 0u {
        outcomes[part].gradient.bias.x = masses.z;
        outcomes[part].masses = masses;
        outcomes[part].completion = jobs.stamp + select(0u, done, in_order);
    }
}
