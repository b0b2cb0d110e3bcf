// Forward and backward pass for small networks on software adapters. Each invocation keeps a whole
// gradient, which a CPU holds in cache and a GPU would spill. The host adds up the invocations.

var<private> gradient: Network;

fn add_first(given_deltas: Units, given: Inputs) {
    var deltas = given_deltas;
    var inputs = given;
    for (var o = 0u; o < WIDTH; o++) {
        gradient.first.biases[o] += deltas[o];
        for (var i = 0u; i < INPUTS; i++) {
            gradient.first.weights[o][i] += outer(deltas[o], inputs[i]);
        }
    }
}

// Adds hidden layer `layer`'s gradient, and returns the derivatives of the layer below.
fn add_hidden(net: u32, layer: u32, given_deltas: Units, given: Units) -> Units {
    var deltas = given_deltas;
    var inputs = given;
    for (var o = 0u; o < WIDTH; o++) {
        gradient.hidden[layer].biases[o] += deltas[o];
        for (var i = 0u; i < WIDTH; i++) {
            gradient.hidden[layer].weights[o][i] += outer(deltas[o], inputs[i]);
        }
    }
    var below: Units;
    for (var i = 0u; i < WIDTH; i++) {
        var sums = vec4f();
        for (var o = 0u; o < WIDTH; o++) {
            sums += deltas[o] * networks[net].hidden[layer].weights[o][i];
        }
        below[i] = through_activation(sums, inputs[i]);
    }
    return below;
}

fn add_last(net: u32, pull: f32, given: Units) -> Units {
    var inputs = given;
    gradient.bias.x += pull;
    for (var i = 0u; i < WIDTH; i++) {
        gradient.last[i] += pull * inputs[i];
    }
    return last_backward(net, pull, given);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    if !on_page(job.range) {
        return;
    }
    let net = open_network(job.network);
    var masses = vec3f();
    var done = 0u;
    // Every lane runs the same number of times, so no sum needs a mask: spare lanes weigh nothing.
    for (var first = 0u; first < job.range.count; first += LANES) {
        let inside = first + lane < job.range.count;
        let row = read_row(job.range.start - page.first + select(0u, first + lane, inside));
        let trace = forward(net, row.inputs);
        let terms = weighted_terms(trace.logit, select(0.0, row.weight, inside), job.range.factor);
        var deltas = add_last(net, terms.z, trace.layers[DEPTH - 1u]);
        if DEPTH > 3u { deltas = add_hidden(net, 2u, deltas, trace.layers[2]); }
        if DEPTH > 2u { deltas = add_hidden(net, 1u, deltas, trace.layers[1]); }
        if DEPTH > 1u { deltas = add_hidden(net, 0u, deltas, trace.layers[0]); }
        add_first(deltas, row.inputs);
        masses += terms;
        done += u32(inside);
    }
    outcomes[group.x * LANES + lane] = Outcome(gradient, masses, jobs.stamp + done);
}
