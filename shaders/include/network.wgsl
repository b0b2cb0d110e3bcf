// The MLP in 4×4 blocks. It has INPUTS blocks of four inputs and DEPTH hidden layers, each padded with
// zeros to WIDTH blocks of four units.
//
// `Kernel::source` prepends WIDTH (blocks of four neurons in a hidden layer), HIDDEN (DEPTH − 1 sets of
// weights between hidden layers, but at least 1), INPUTS (blocks of four inputs), ROW_TEXELS (texels in
// a row of several features) and TANH (1 for tanh, 0 for ReLU). The includes supply `exponential`,
// `quotient` (elementary.wgsl); `texel` (job.wgsl).

// The MLP inputs of one row, padded with zeros.
alias Inputs = array<vec4f, INPUTS>;
// One value for each unit of a hidden layer.
alias Units = array<vec4f, WIDTH>;

// The parameters from the inputs to the first hidden layer. Weights are indexed by the block of units
// and then by the block of inputs. A block's column holds one input's weights on four units.
struct FirstLayer {
    weights: array<array<mat4x4f, INPUTS>, WIDTH>,
    biases: Units,
}

// The parameters from one hidden layer to the next, laid out as in `FirstLayer`.
struct HiddenLayer {
    weights: array<array<mat4x4f, WIDTH>, WIDTH>,
    biases: Units,
}

// All of an MLP's parameters, or a gradient by them. src/engine/gpu/packed_weights.rs packs it.
struct Network {
    first: FirstLayer,
    hidden: array<HiddenLayer, HIDDEN>,
    // The weights from the top hidden layer to the logit.
    last: Units,
    // The logit's bias is in `x`, and the rest is padding.
    bias: vec4f,
}

// One observation, with its weight in every sum.
struct Row {
    inputs: Inputs,
    weight: f32,
}

// Reads a row of the table. Scalar rows lie two to a texel, each as its input and its weight. A row of
// several features takes ROW_TEXELS texels, and has a weight of 1.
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

// tanh(x). The built-in gives NaN for large arguments on Metal, and is coarse near 0.
fn hyperbolic_tangent(x: f32) -> f32 {
    let grown = exponential(2.0 * clamp(x, -10.0, 10.0));
    let s = min(x * x, 1.0);
    let series = x * (1.0 + s * (-0.33333333 + s * (0.13333333 - s * 0.05396825)));
    return select(quotient(grown - 1.0, grown + 1.0), series, abs(x) < 0.15);
}

// The activation function: tanh or ReLU.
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
