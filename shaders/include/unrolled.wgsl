// The passes over one row, in a form that compilers unroll into registers.
//
// Each loop runs over exactly one array, and kernels write out the layers one by one. Mesa unrolls
// only such loops; any other form leaves arrays in memory and takes minutes to compile.
//
// A *block* is four neurons (units), or the 4×4 weights between two such blocks. A row's *pull* is the
// derivative by its logit from which the backward pass starts. `Kernel::source` prepends WIDTH (blocks
// of four neurons in a hidden layer), DEPTH (hidden layers) and INPUTS (blocks of four inputs). The
// includes supply `Inputs`, `Units`, `activate`, `through_activation` (network.wgsl); `networks`
// (weights_*.wgsl or step_gradient.wgsl).

// What a forward pass leaves for the backward pass.
struct Trace {
    // Each hidden layer's activations. Layers past DEPTH stay zero.
    layers: array<Units, 4>,
    logit: f32,
}

fn first_forward(net: u32, given: Inputs) -> Units {
    var inputs = given;
    var units: Units;
    for (var o = 0u; o < WIDTH; o++) {
        var sums = networks[net].first.biases[o];
        for (var i = 0u; i < INPUTS; i++) {
            sums += networks[net].first.weights[o][i] * inputs[i];
        }
        units[o] = activate(sums);
    }
    return units;
}

fn hidden_forward(net: u32, layer: u32, given: Units) -> Units {
    var inputs = given;
    var units: Units;
    for (var o = 0u; o < WIDTH; o++) {
        var sums = networks[net].hidden[layer].biases[o];
        for (var i = 0u; i < WIDTH; i++) {
            sums += networks[net].hidden[layer].weights[o][i] * inputs[i];
        }
        units[o] = activate(sums);
    }
    return units;
}

fn forward(net: u32, inputs: Inputs) -> Trace {
    var trace: Trace;
    trace.layers[0] = first_forward(net, inputs);
    if DEPTH > 1u { trace.layers[1] = hidden_forward(net, 0u, trace.layers[0]); }
    if DEPTH > 2u { trace.layers[2] = hidden_forward(net, 1u, trace.layers[1]); }
    if DEPTH > 3u { trace.layers[3] = hidden_forward(net, 2u, trace.layers[2]); }
    var sums = networks[net].bias;
    for (var i = 0u; i < WIDTH; i++) {
        sums += networks[net].last[i] * trace.layers[DEPTH - 1u][i];
    }
    trace.logit = dot(sums, vec4f(1.0));
    return trace;
}

// The derivative of `pull · logit` by the top hidden layer's sums, given its activations.
fn last_backward(net: u32, pull: f32, given: Units) -> Units {
    var values = given;
    var deltas: Units;
    for (var i = 0u; i < WIDTH; i++) {
        deltas[i] = through_activation(pull * networks[net].last[i], values[i]);
    }
    return deltas;
}
