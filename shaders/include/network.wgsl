// The MLP in 4×4 blocks. Every hidden layer is padded with zeros to WIDTH blocks of four units.
//
// Each loop runs over exactly one array, and kernels write out the layers one by one. Mesa unrolls
// only such loops; any other form leaves arrays in memory and takes minutes to compile.

alias Inputs = array<vec4f, INPUTS>;
alias Units = array<vec4f, WIDTH>;

// A block's column holds one input's weights on four units.
struct FirstLayer {
    weights: array<array<mat4x4f, INPUTS>, WIDTH>,
    biases: Units,
}

struct HiddenLayer {
    weights: array<array<mat4x4f, WIDTH>, WIDTH>,
    biases: Units,
}

struct Network {
    first: FirstLayer,
    hidden: array<HiddenLayer, HIDDEN>,
    last: Units,
    bias: vec4f,
}

// One workgroup's rows.
struct Job {
    span: Span,
    network: u32,
}

struct Row {
    inputs: Inputs,
    weight: f32,
}

// Each layer's activations. Those past DEPTH stay zero.
struct Trace {
    layers: array<Units, 4>,
    logit: f32,
}

fn read_row(index: u32) -> Row {
    var row: Row;
    if ROW_TEXELS == 0u {
        let pair = texel(index >> 1u);
        let scalar = select(pair.xy, pair.zw, (index & 1u) == 1u);
        row.inputs[0] = vec4f(scalar.x, 0.0, 0.0, 0.0);
        row.weight = scalar.y;
    } else {
        for (var i = 0u; i < INPUTS; i++) {
            row.inputs[i] = texel(index * ROW_TEXELS + i);
        }
        row.weight = texel((index + 1u) * ROW_TEXELS - 1u).w;
    }
    return row;
}

// Not the built-in, which gives NaN for large arguments on Metal and is coarse near 0.
fn hyperbolic_tangent(x: f32) -> f32 {
    let grown = exponential(2.0 * clamp(x, -10.0, 10.0));
    let s = min(x * x, 1.0);
    let series = x * (1.0 + s * (-0.33333333 + s * (0.13333333 - s * 0.05396825)));
    return select(quotient(grown - 1.0, grown + 1.0), series, abs(x) < 0.15);
}

fn activate(sums: vec4f) -> vec4f {
    if TANH == 1u {
        return vec4f(
            hyperbolic_tangent(sums.x),
            hyperbolic_tangent(sums.y),
            hyperbolic_tangent(sums.z),
            hyperbolic_tangent(sums.w),
        );
    }
    return max(sums, vec4f());
}

// Takes a derivative back through the activation that gave `values`.
fn through_activation(slopes: vec4f, values: vec4f) -> vec4f {
    if TANH == 1u {
        return slopes * (1.0 - values * values);
    }
    return select(vec4f(), slopes, values > vec4f());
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

// The same for the layer below hidden layer `layer`, given that one's derivatives.
fn hidden_backward(net: u32, layer: u32, given_above: Units, given: Units) -> Units {
    var above = given_above;
    var values = given;
    var deltas: Units;
    for (var i = 0u; i < WIDTH; i++) {
        var sums = vec4f();
        for (var o = 0u; o < WIDTH; o++) {
            sums += above[o] * networks[net].hidden[layer].weights[o][i];
        }
        deltas[i] = through_activation(sums, values[i]);
    }
    return deltas;
}

// The block of weight gradients that one row gives.
fn outer(deltas: vec4f, inputs: vec4f) -> mat4x4f {
    return mat4x4f(deltas * inputs.x, deltas * inputs.y, deltas * inputs.z, deltas * inputs.w);
}
