// The MLP in 4×4 blocks. Every hidden layer is padded with zeros to WIDTH blocks of four units.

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

struct Row {
    inputs: Inputs,
    weight: f32,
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
        row.weight = 1.0;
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

// The block of weight gradients that one row gives.
fn outer(deltas: vec4f, inputs: vec4f) -> mat4x4f {
    return mat4x4f(deltas * inputs.x, deltas * inputs.y, deltas * inputs.z, deltas * inputs.w);
}
