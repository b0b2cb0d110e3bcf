// Ends a training step of an array: adds up its gradient in a fixed order, takes Adam's step, and builds
// the words for the next one. A workgroup takes one sensor of one array, with a word for each invocation.
// Twin of `ArrayLearner::learn` and `ArrayLearner::model` in src/design/array/learner.rs, which gives the
// reasons for each constant.
//
// `Kernel::source` prepends LANES (invocations in a workgroup), which equals SYMBOLS. The includes supply
// `Job`, `Outcome` and the layout of a word (array.wgsl); `adam` (adam.wgsl); `jobs`, `outcomes`
// (job.wgsl); `exponential`, `quotient` (elementary.wgsl).

// The texels of one of Adam's moments for a word: four for its weights, then its shape's and its cut's.
const MOMENT_TEXELS = 6u;
// The precision of the Gaussian prior on each of a shape's coefficients, in units of one row's weight.
const SHAPE_PRIORS = vec4f(0.0, 5.0, 20.0, 45.0);
// The precision of the prior on the linear unit's weights, in the same units. The hidden units' is 1.
const LINEAR_PRIOR = 0.3;
// How far a step without false alarms raises the logit of H1's weight, under a limit.
const CLASS_WEIGHT_RATE = 0.03;
// Under a limit, that logit stays within this distance of 0.
const MAX_CLASS_LOGIT = 4.0;
// One step lowers that logit by at most this many times what it can raise it.
const MOST_FALL = 10.0;

// The link's transition matrix, with four texels for each sent symbol. Then, for each array: its row
// weights and the logit of H1's weight, once for even and once for odd steps; the two texels of its
// `ArraySchedule`; its words; and each word's two moments.
@group(0) @binding(5) var<storage, read_write> state: array<vec4f>;
// For each job, the stamp plus the words that its gradient's invocations did.
@group(0) @binding(6) var<storage, read_write> reports: array<u32>;
// The index of the step within its submission, in x.
@group(0) @binding(7) var<uniform> step_index: vec4u;

// What the invocations hand each other: each word's new weights, its slopes by the shape and its new cut,
// and the false alarms and the work that it counted.
var<workgroup> new_weights: array<mat4x4f, SYMBOLS>;
var<workgroup> shape_slopes: array<vec4f, SYMBOLS>;
var<workgroup> new_cuts: array<f32, SYMBOLS>;
var<workgroup> false_alarms: array<f32, SYMBOLS>;
var<workgroup> words_done: array<u32, SYMBOLS>;

// Four of a word's slopes from `offset` on, added up over the tiles. The cut's slope comes four times.
fn slopes_of(job: Job, first_outcome: u32, word: u32, offset: u32) -> vec4f {
    let at = word / TILE * SLOPES + min(offset + vec4u(0u, 1u, 2u, 3u), vec4u(SLOPES - 1u));
    var sum = vec4f();
    for (var tile = 0u; tile < job.tiles; tile++) {
        let outcome = first_outcome + tile * TILE + word % TILE;
        sum += vec4f(
            outcomes[outcome].slopes[at.x],
            outcomes[outcome].slopes[at.y],
            outcomes[outcome].slopes[at.z],
            outcomes[outcome].slopes[at.w],
        );
    }
    return sum;
}

// Updates one texel of a word's moments, and gives how far a learning rate of 1 lowers its parameters.
fn descend(job: Job, word: u32, moment: u32, slope: vec4f) -> vec4f {
    let first = job.first_word_texel + job.words * WORD_TEXELS + 2u * word * MOMENT_TEXELS + moment;
    let moved = adam(state[first], state[first + MOMENT_TEXELS], slope, job.unbias);
    state[first] = moved.mean;
    state[first + MOMENT_TEXELS] = moved.square;
    return job.stride * moved.direction;
}

// The weight of H0 and of H1 in the loss.
fn class_weights(logit: f32) -> vec2f {
    return vec2f(quotient(1.0, 1.0 + exponential(logit)), quotient(1.0, 1.0 + exponential(-logit)));
}

// What sending the symbol after `sent` in its place adds to each unit, on average over the link.
fn rise_of(sent: u32) -> mat4x4f {
    var rise = mat4x4f();
    for (var received = 0u; received < SYMBOLS; received++) {
        let change = state[4u * (sent + 1u) + received / 4u] - state[4u * sent + received / 4u];
        rise += new_weights[received] * change[received % 4u];
    }
    return rise;
}

// The cut that has this position among the sensor's `count` new ones, in rising order.
fn sorted_cut(position: u32, count: u32) -> f32 {
    var cut = 0.0;
    for (var index = 0u; index < count; index++) {
        var below = 0u;
        for (var other = 0u; other < count; other++) {
            below += u32(new_cuts[other] < new_cuts[index] || (new_cuts[other] == new_cuts[index] && other < index));
        }
        cut = select(cut, new_cuts[index], below == position);
    }
    return cut;
}

// Sets the next step's row weights, which under a limit follow the false alarms, and reports the work.
fn finish_array(job: Job, index: u32) {
    var alarms = 0.0;
    var done = 0u;
    for (var lane = 0u; lane < LANES; lane++) {
        alarms += false_alarms[lane];
        done += words_done[lane];
    }
    reports[index] = jobs.stamp + done;
    var logit = state[job.weights_texel].z;
    let wanted = state[job.first_word_texel - 2u].w;
    if wanted > 0.0 {
        logit += CLASS_WEIGHT_RATE * job.pace * max(1.0 - quotient(alarms, wanted), -MOST_FALL);
        logit = clamp(logit, -MAX_CLASS_LOGIT, MAX_CLASS_LOGIT);
    }
    let weights = class_weights(logit);
    let batch_rows = state[job.first_word_texel - 1u].zw;
    state[job.next_weights_texel] = vec4f(quotient(weights.x, batch_rows.x), quotient(weights.y, batch_rows.y), logit, 0.0);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) symbol: u32) {
    let index = step_index.x * jobs.count + group.x;
    let job = jobs.list[index];
    let first_outcome = group.x * job.tiles * TILE;
    let word = group.y * SYMBOLS + symbol;
    let first = job.first_word_texel + word * WORD_TEXELS;
    let holds_biases = group.y + 1u == job.sensors;
    let learning_rates = state[job.first_word_texel - 2u];
    let rows = state[job.first_word_texel - 1u];
    // The priors weigh as much as a few rows do. Cuts and biases have none.
    let classes = class_weights(state[job.weights_texel].z);
    let per_row = quotient(classes.x * classes.x, rows.x) + quotient(classes.y * classes.y, rows.y);
    let row_weight = select(2.0 * min(classes.x, classes.y) * per_row, 0.0, holds_biases);

    for (var part = 0u; part < 4u; part++) {
        let is_linear = vec4<bool>(part == 0u, false, false, false);
        let prior = row_weight * select(vec4f(1.0), vec4f(LINEAR_PRIOR), is_linear) * state[first + part];
        let fall = descend(job, word, part, slopes_of(job, first_outcome, word, 4u * part) + prior);
        state[first + part] -= select(learning_rates.zzzz, learning_rates.yyyy, is_linear) * fall;
    }
    new_weights[symbol] = mat4x4f(state[first], state[first + 1u], state[first + 2u], state[first + 3u]);
    shape_slopes[symbol] = slopes_of(job, first_outcome, word, 16u);
    let cut_fall = descend(job, word, 5u, slopes_of(job, first_outcome, word, 20u));
    new_cuts[symbol] = state[first + CUT].x - learning_rates.x * cut_fall.x;
    var alarms = 0.0;
    var done = 0u;
    for (var row = symbol; holds_biases && row < job.tiles * TILE; row += LANES) {
        alarms += outcomes[first_outcome + row].false_alarm;
        done += outcomes[first_outcome + row].completion - jobs.stamp;
    }
    false_alarms[symbol] = alarms;
    words_done[symbol] = done;
    workgroupBarrier();

    if holds_biases && symbol == 0u {
        finish_array(job, index);
    }
    // Each word with a cut keeps a copy of its sensor's shape, and they all take the same step.
    if !holds_biases && symbol + 1u < job.levels {
        var slope = row_weight * SHAPE_PRIORS * state[first + SHAPE];
        for (var other = 0u; other + 1u < job.levels; other++) {
            slope += shape_slopes[other];
        }
        let shape = state[first + SHAPE] - learning_rates.x * descend(job, word, 4u, slope);
        // The score is scaled back to a norm of 1, or it could outgrow the dither.
        let scale = quotient(1.0, length(shape));
        state[first + SHAPE] = scale * shape;
        state[first + CUT] = vec4f(scale * sorted_cut(symbol, job.levels - 1u), 0.0, 0.0, 0.0);
        let rise = rise_of(symbol);
        state[first + RISE] = rise[0];
        state[first + RISE + 1u] = rise[1];
        state[first + RISE + 2u] = rise[2];
        state[first + RISE + 3u] = rise[3];
    }
}
