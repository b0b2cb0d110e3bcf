// What the kernels that train an array share. An array has a quantizer for each sensor, and a centre of
// sixteen units. A *word* here is one symbol of one sensor, with its parameters. One more sensor, whose
// only symbol always arrives, holds the centre's biases. src/engine/array_jobs.rs has the twins.
//
// `Kernel::source` prepends SYMBOLS (the words of each sensor), TILE (the rows in a workgroup of the
// gradient) and OWNED (the most words whose slopes one of its invocations adds up).

// Tiles of rows, and the array that they go through.
struct Job {
    // Where the rows start in the table. A row is a texel with its hypothesis and fold, then one for
    // each sensor: the reading's rank among that sensor's readings (−1 to 1), its dither, what the link
    // does to its symbol, and 0 if the sensor is silent or else 1.
    first_row_texel: u32,
    tiles: u32,
    // Where the array's texel with the loss's weights of a row of H0 and of H1 lies.
    weights_texel: u32,
    // Where the array's words start.
    first_word_texel: u32,
    sensors: u32,
    // The number of words of all sensors together.
    words: u32,
    // The fold whose rows count for nothing.
    left_out: f32,
    // The most that the dither moves a score.
    spread: f32,
    // q of the generalised cross-entropy (1 − p^q) / q; 0 is cross-entropy.
    loss_q: f32,
    // The rest is for array_update.wgsl. This is where it puts the next step's row weights.
    next_weights_texel: u32,
    // The number of symbols that a sensor sends.
    levels: u32,
    // The share of the full learning rates that this step takes.
    pace: f32,
    // The share of the learning rates, corrected for the bias of Adam's first moment.
    stride: f32,
    // The factor that corrects the bias of Adam's second moment.
    unbias: f32,
}

// The size of a word in texels. It starts with the sixteen weights that it adds to the centre's units.
const WORD_TEXELS = 10u;
// The offset of the word's rise: what sending the next symbol instead adds to each unit, on average over
// the link.
const RISE = 4u;
// The offset of its sensor's shape: four coefficients that give the sensor's score from the rank.
const SHAPE = 8u;
// The offset of its cut: the score above which the next symbol is sent.
const CUT = 9u;
// The number of floats in one word's slopes: by its sixteen weights, by the shape and by its cut.
const SLOPES = 21u;

// What one invocation of the gradient gives.
struct Outcome {
    // The slopes of each word that it owns, which is every TILEth.
    slopes: array<f32, SLOPES * OWNED>,
    // 1 if its row is of H0 and the centre decided H1, else 0.
    false_alarm: f32,
    completion: u32,
}
