// Adam's update of four parameters. Twin of src/network/adam.rs.
//
// The includes supply `TINY`, `quotients` (functions.wgsl).

// Adam's β1: the decay of the gradient's running mean.
const MEAN_DECAY = 0.9f;
// Adam's β2: the decay of the running mean of the gradient's square.
const SQUARE_DECAY = 0.999f;
// Adam's ε, which keeps the divisor of a step from being zero.
const EPSILON = 1e-8;

// The two moments after a step, and the direction against which the parameters move.
struct AdamStep {
    mean: vec4f,
    square: vec4f,
    direction: vec4f,
}

// `unbias` corrects the bias of the second moment. The caller's stride corrects that of the first.
fn adam(old_mean: vec4f, old_square: vec4f, slope: vec4f, unbias: f32) -> AdamStep {
    // The tiny terms keep a dead unit's moments from decaying into slow subnormals.
    let mean = MEAN_DECAY * old_mean + (1.0 - MEAN_DECAY) * slope + TINY;
    let square = SQUARE_DECAY * old_square + (1.0 - SQUARE_DECAY) * slope * slope + TINY;
    return AdamStep(mean, square, quotients(mean, sqrt(square * unbias) + EPSILON));
}
