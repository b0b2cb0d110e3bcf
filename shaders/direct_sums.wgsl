// The whole chain for some sensors of one kind: draw any shared state and then each reading, quantize it,
// send its word over the link and add the weight of what arrives. The host adds the kinds and decides.
// A workgroup shares a job's trials.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), LANE_TRIALS (trials for one
// invocation) and NOISE_COUNTERS (the random generator's counters that one draw of noise may use). The
// includes supply `exponential`, `ln` (elementary.wgsl); `LN_TINY` (functions.wgsl); `jobs`, `outcomes`,
// `texel` (job.wgsl); `normals` (noise.wgsl); `Trial`, `random_words`, `uniforms` (random.wgsl);
// `SamplerParameters`, `draw_gains`, `draw_readings` (reading.wgsl).

// A run of trials of one kind. `DirectSumJob` in src/engine/weighted_jobs.rs describes the fields.
struct Job {
    key: vec2u,
    // The key for the hypothesis and the shared state. Every kind has the same, so that they agree on
    // those in each trial.
    event_key: vec2u,
    first_trial: u32,
    trials: u32,
    sensors: u32,
    prior: f32,
    location: vec2f,
    scale: vec2f,
    parameters: SamplerParameters,
    // The greatest entry of the link's flip tree, which src/math/channel.rs describes.
    greatest_flip: f32,
    // The bits of a word that the link may flip: none on a perfect link.
    bits: u32,
    // The quantizer's steps in the table, each with its start first and its word third. The flip tree
    // follows them, with each entry third.
    first_line: u32,
    lines: u32,
    // The weight that the centre adds for each received word.
    weights: array<u32, 16>,
    // The probability that a word is lost, and the weight that the centre then adds.
    loss: f32,
    silence: u32,
    state: StateDraw,
}

// How the state that all sensors share is drawn. `StateDraw` in src/engine/weighted_jobs.rs describes the
// fields.
struct StateDraw {
    loadings: vec2f,
    sides: vec2f,
    fading: u32,
    gain_shape: f32,
    gain_exponent: f32,
    first_place: u32,
}

// The counters of the state, among a trial's random words that all kinds share. Counter 0 gives the
// hypothesis.
const FACTOR_COUNTER = 1u;
const PLACE_COUNTER = 2u;
const GAIN_COUNTER = 3u;

// Stands for a lost word.
const LOST = 16u;
// Stands for the word of a sensor that does not exist, and adds nothing.
const ABSENT = 17u;

// What one invocation gives.
struct Outcome {
    // The sum of the weights in each of its trials. The top bit is set under H1.
    sums: array<u32, LANE_TRIALS>,
    completion: u32,
}

// The word that a sensor sends for `reading`, by binary search among the quantizer's steps.
fn word_at(first_line: u32, lines: u32, reading: f32) -> u32 {
    var index = first_line;
    for (var left = lines; left > 1u; left -= left >> 1u) {
        let middle = index + (left >> 1u);
        index = select(index, middle, reading >= texel(middle).x);
    }
    return u32(texel(index).z);
}

// The gain at the sensor whose place the texel at `index` holds, from a source at `place`.
fn gain_at(index: u32, place: vec2f, exponent: f32) -> f32 {
    let offset = texel(index).xy - place;
    return exponential(max(exponent * ln(max(dot(offset, offset), 1.0)), LN_TINY));
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var job = jobs.list[group.x];
    let outcome = group.x * LANES + lane;
    var done = 0u;
    for (var slot = 0u; slot < LANE_TRIALS && slot * LANES + lane < job.trials; slot++) {
        let trial = Trial(job.key, job.first_trial + slot * LANES + lane);
        let of_all = Trial(job.event_key, trial.index);
        let event = uniforms(random_words(of_all, 0u)).x <= job.prior;
        var location = select(job.location.x, job.location.y, event);
        if any(job.state.loadings > vec2f()) {
            let loading = select(job.state.loadings.x, job.state.loadings.y, event);
            location += loading * normals(random_words(of_all, FACTOR_COUNTER)).x;
        }
        var gains = vec2f(1.0);
        if job.state.fading != 0u {
            gains = draw_gains(job.state.fading, job.state.gain_shape, of_all, GAIN_COUNTER).xx;
        }
        var place = vec2f();
        if job.state.gain_exponent < 0.0 {
            place = job.state.sides * uniforms(random_words(of_all, PLACE_COUNTER));
        }
        let scale = select(job.scale.x, job.scale.y, event);
        var sum = 0u;
        var sensor = 0u;
        for (; sensor < job.sensors; sensor += 2u) {
            // The flips take the first counters of a pair of sensors, the readings follow, and the losses
            // take the last.
            let counter = sensor * NOISE_COUNTERS;
            var locations = vec2f(location);
            if job.state.gain_exponent < 0.0 {
                let first = job.first_line + job.state.first_place + sensor;
                gains = vec2f(gain_at(first, place, job.state.gain_exponent), gain_at(first + 1u, place, job.state.gain_exponent));
                // Where the signal is a shift, its amplitude falls.
                locations = job.location.x + (location - job.location.x) * sqrt(gains);
            }
            let readings = locations + scale * draw_readings(job.parameters, trial, counter + 4u, event, gains);
            var words = vec2u(word_at(job.first_line, job.lines, readings.x), word_at(job.first_line, job.lines, readings.y));
            let tree_rows = job.first_line + job.lines + (words << vec2u(job.bits));
            var flips = vec2u();
            for (var bit = 0u; bit < job.bits; bit++) {
                let nodes = tree_rows + (flips | vec2u(1u << bit));
                let draws = uniforms(random_words(trial, counter + bit));
                if any(draws < vec2f(job.greatest_flip)) {
                    flips |= select(vec2u(), vec2u(1u << bit), draws < vec2f(texel(nodes.x).z, texel(nodes.y).z));
                }
            }
            words ^= flips;
            if job.loss > 0.0 {
                let draws = uniforms(random_words(trial, counter + 2u * NOISE_COUNTERS - 1u));
                words = select(words, vec2u(LOST), draws < vec2f(job.loss));
            }
            // An odd number of sensors leaves the last pair half empty.
            words.y = select(ABSENT, words.y, sensor + 1u < job.sensors);
            sum += job.silence * (u32(words.x == LOST) + u32(words.y == LOST));
            for (var word = 0u; word < 16u; word++) {
                sum += job.weights[word] * (u32(words.x == word) + u32(words.y == word));
            }
        }
        outcomes[outcome].sums[slot] = sum | (u32(event) << 31u);
        done += u32(sensor >= job.sensors);
    }
    outcomes[outcome].completion = jobs.stamp + done;
}
