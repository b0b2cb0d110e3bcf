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

fn activate_unit(sum: f32) -> f32 {
    if TANH == 1u {
        return hyperbolic_tangent(sum);
    }
    return max(sum, 0.0);
}

fn activate(sums: vec4f) -> vec4f {
    return vec4f(activate_unit(sums.x), activate_unit(sums.y), activate_unit(sums.z), activate_unit(sums.w));
}

// Takes a derivative back through the activation that gave `value`.
fn through_unit(slope: f32, value: f32) -> f32 {
    if TANH == 1u {
        return slope * (1.0 - value * value);
    }
    return select(0.0, slope, value > 0.0);
}

fn through_activation(slopes: vec4f, values: vec4f) -> vec4f {
    return vec4f(
        through_unit(slopes.x, values.x),
        through_unit(slopes.y, values.y),
        through_unit(slopes.z, values.z),
        through_unit(slopes.w, values.w),
    );
}

// The block of weight gradients that one row gives.
fn outer(deltas: vec4f, inputs: vec4f) -> mat4x4f {
    return mat4x4f(deltas * inputs.x, deltas * inputs.y, deltas * inputs.z, deltas * inputs.w);
}
