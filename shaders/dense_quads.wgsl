// Forward and backward pass for software adapters that have subgroups. The four invocations of a
// quad take one row together, and each keeps one unit of every block: a quarter of the weights and
// of the gradient. A whole network in each invocation would overflow a CPU's caches of code and data.
//
// Loops have the form that `unrolled.wgsl` explains. The host adds up the quads.

// One value for each of an invocation's units in a layer.
alias OwnUnits = array<f32, WIDTH>;

struct FirstShare {
    // Each own unit's weights from four inputs.
    weights: array<Inputs, WIDTH>,
    biases: OwnUnits,
}

struct HiddenShare {
    // Each block's column: the weights of an own unit below on four units of this layer.
    weights: array<Units, WIDTH>,
    biases: OwnUnits,
}

struct Share {
    first: FirstShare,
    hidden: array<HiddenShare, HIDDEN>,
    last: OwnUnits,
    bias: f32,
}

@group(0) @binding(4) var<uniform> networks: array<Network, NETWORKS>;
// Which unit of each block is this invocation's.
var<private> own: u32;
var<private> share: Share;
var<private> gradient: Share;

fn quad_values(x: f32) -> vec4f {
    return vec4f(quadBroadcast(x, 0u), quadBroadcast(x, 1u), quadBroadcast(x, 2u), quadBroadcast(x, 3u));
}

fn quad_sums(x: vec4f) -> vec4f {
    let pairs = x + quadSwapX(x);
    return pairs + quadSwapY(pairs);
}

// Copies the first and the last layer. lavapipe checks bounds on every read of a uniform.
fn open_ends(net: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < INPUTS; i++) {
            let block = &networks[net].first.weights[o][i];
            share.first.weights[o][i] = vec4f(block[0][own], block[1][own], block[2][own], block[3][own]);
        }
        share.first.biases[o] = networks[net].first.biases[o][own];
        share.last[o] = networks[net].last[o][own];
    }
    share.bias = networks[net].bias.x;
}

fn open_hidden(net: u32, layer: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < WIDTH; i++) {
            share.hidden[layer].weights[o][i] = networks[net].hidden[layer].weights[o][i][own];
        }
        share.hidden[layer].biases[o] = networks[net].hidden[layer].biases[o][own];
    }
}

fn first_forward(given: Inputs) -> OwnUnits {
    var inputs = given;
    var units: OwnUnits;
    for (var o = 0u; o < WIDTH; o++) {
        var sum = share.first.biases[o];
        for (var i = 0u; i < INPUTS; i++) {
            sum += dot(share.first.weights[o][i], inputs[i]);
        }
        units[o] = activate_unit(sum);
    }
    return units;
}

fn hidden_forward(layer: u32, given: OwnUnits) -> OwnUnits {
    var inputs = given;
    var units: OwnUnits;
    for (var o = 0u; o < WIDTH; o++) {
        var sums = vec4f();
        for (var i = 0u; i < WIDTH; i++) {
            sums += share.hidden[layer].weights[o][i] * inputs[i];
        }
        units[o] = activate_unit(quad_sums(sums)[own] + share.hidden[layer].biases[o]);
    }
    return units;
}

fn last_forward(given: OwnUnits) -> f32 {
    var inputs = given;
    var sum = 0.0;
    for (var i = 0u; i < WIDTH; i++) {
        sum += share.last[i] * inputs[i];
    }
    return quad_sums(vec4f(sum)).x + share.bias;
}

// Adds the last layer's gradient, and returns the derivatives of the layer below.
fn add_last(pull: f32, given: OwnUnits) -> OwnUnits {
    var inputs = given;
    var below: OwnUnits;
    for (var i = 0u; i < WIDTH; i++) {
        gradient.last[i] += pull * inputs[i];
        below[i] = through_unit(pull * share.last[i], inputs[i]);
    }
    return below;
}

// The same for a hidden layer.
fn add_hidden(layer: u32, given_deltas: OwnUnits, given: OwnUnits) -> OwnUnits {
    var deltas = given_deltas;
    var inputs = given;
    var below: OwnUnits;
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

fn add_first(given_deltas: OwnUnits, given: Inputs) {
    var deltas = given_deltas;
    var inputs = given;
    for (var o = 0u; o < WIDTH; o++) {
        gradient.first.biases[o] += deltas[o];
        for (var i = 0u; i < INPUTS; i++) {
            gradient.first.weights[o][i] += deltas[o] * inputs[i];
        }
    }
}

fn write_ends(part: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < INPUTS; i++) {
            let block = &outcomes[part].gradient.first.weights[o][i];
            block[0][own] = gradient.first.weights[o][i].x;
            block[1][own] = gradient.first.weights[o][i].y;
            block[2][own] = gradient.first.weights[o][i].z;
            block[3][own] = gradient.first.weights[o][i].w;
        }
        outcomes[part].gradient.first.biases[o][own] = gradient.first.biases[o];
        outcomes[part].gradient.last[o][own] = gradient.last[o];
    }
}

fn write_hidden(part: u32, layer: u32) {
    for (var o = 0u; o < WIDTH; o++) {
        for (var i = 0u; i < WIDTH; i++) {
            outcomes[part].gradient.hidden[layer].weights[o][i][own] = gradient.hidden[layer].weights[o][i];
        }
        outcomes[part].gradient.hidden[layer].biases[o][own] = gradient.hidden[layer].biases[o];
    }
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    own = lane % 4u;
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
        var layers: array<OwnUnits, 4>;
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
    if own == 0u {
        outcomes[part].gradient.bias.x = masses.z;
        outcomes[part].masses = masses;
        outcomes[part].completion = jobs.stamp + select(0u, done, in_order);
    }
}
