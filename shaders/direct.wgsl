// Monte-Carlo of the whole chain: draw a hypothesis and each sensor's reading, quantize with
// dither, count and decide. A workgroup shares a job's trials.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), NOISE_COUNTERS (the random
// generator's counters that one draw of noise may use) and HELD (pieces of the logit kept in registers).
// The includes supply `exponential`, `quotient` (elementary.wgsl); `LN_TINY` (functions.wgsl); `jobs`,
// `outcomes`, `texel` (job.wgsl); `Trial`, `random_words`, `uniforms` (random.wgsl);
// `SamplerParameters`, `draw_readings` (reading.wgsl).

// A run of trials of one network. `DirectJob` in src/engine/jobs.rs describes the fields.
struct Job {
    key: vec2u,
    first_trial: u32,
    trials: u32,
    k: u32,
    threshold: u32,
    prior: f32,
    squash: f32,
    // Under each hypothesis, the scaled reading is location + scale · draw.
    location: vec2f,
    scale: vec2f,
    parameters: SamplerParameters,
    // P(1 arrives | 0 is sent) and P(0 arrives | 1 is sent).
    crossovers: vec2f,
    // The quantizer's pieces in the table, each (start, anchor, logit at the anchor, slope).
    first_line: u32,
    lines: u32,
}

// The number of wrong decisions in one invocation's trials.
struct Outcome {
    errors: u32,
    completion: u32,
}

// The quantizer's pieces. A trained quantizer is certain almost everywhere and has few, which then stay
// in registers. If HELD is 1, each reading searches the table instead.
var<private> held: array<vec4f, HELD>;

// The piece of the quantizer's logit on which `input` lies.
fn line_at(job: Job, input: f32) -> vec4f {
    var line = held[0];
    if HELD > 1u {
        for (var i = 0u; i < HELD; i++) {
            line = select(line, held[i], input >= held[i].x);
        }
        return line;
    }
    var index = job.first_line;
    for (var left = job.lines; left > 1u; left -= left >> 1u) {
        let middle = index + (left >> 1u);
        let candidate = texel(middle);
        index = select(index, middle, input >= candidate.x);
        line = select(line, candidate, input >= candidate.x);
    }
    return line;
}

// The bit that reaches the centre. One draw serves the dither and the link.
fn received_bit(job: Job, reading: f32, dither: f32) -> u32 {
    let input = quotient(reading, 1.0 + job.squash * abs(reading));
    let line = line_at(job, input);
    let logit = line.z + line.w * (input - line.y);
    let odds = exponential(max(-abs(logit), LN_TINY));
    // The crossover of the likelier bit comes first.
    let crossovers = select(job.crossovers, job.crossovers.yx, logit > 0.0);
    let unlikely = dither * (1.0 + odds) < crossovers.x + (1.0 - crossovers.y) * odds;
    return u32((logit > 0.0) != unlikely);
}

// The first counter of the pair that starts at `sensor`. It gives the dithers; the readings follow.
fn pair_counter(sensor: u32) -> u32 {
    return 1u + sensor * NOISE_COUNTERS;
}

// Draws the readings of `sensor` and the next one, in the job's trial `index`.
fn draw_pair(job: Job, index: u32, sensor: u32, event: bool) -> vec2f {
    return draw_readings(job.parameters, Trial(job.key, job.first_trial + index), pair_counter(sensor) + 1u, event, vec2f(1.0));
}

// Draws the hypothesis of the job's trial `index`: true for H1.
fn draw_event(job: Job, index: u32) -> bool {
    return uniforms(random_words(Trial(job.key, job.first_trial + index), 0u)).x <= job.prior;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    for (var i = 0u; i < HELD; i++) {
        held[i] = texel(job.first_line + min(i, job.lines - 1u));
    }
    // Readings are drawn one pair ahead, so that drawing overlaps with quantizing.
    var next_event = draw_event(job, lane);
    var draws = draw_pair(job, lane, 0u, next_event);
    var errors = 0u;
    var done = 0u;
    for (var index = lane; index < job.trials; index += LANES) {
        let trial = Trial(job.key, job.first_trial + index);
        let event = next_event;
        next_event = draw_event(job, index + LANES);
        let location = select(job.location.x, job.location.y, event);
        let scale = select(job.scale.x, job.scale.y, event);
        var ones = 0u;
        var sensor = 0u;
        for (; sensor < job.k; sensor += 2u) {
            let dithers = uniforms(random_words(trial, pair_counter(sensor)));
            let readings = location + scale * draws;
            let last = sensor + 2u >= job.k;
            let next_sensor = select(sensor + 2u, 0u, last);
            draws = draw_pair(job, index + LANES * u32(last), next_sensor, select(event, next_event, last));
            ones += received_bit(job, readings.x, dithers.x);
            ones += received_bit(job, readings.y, dithers.y) & u32(sensor + 1u < job.k);
        }
        errors += u32((ones >= job.threshold) != event);
        done += u32(sensor >= job.k);
    }
    outcomes[group.x * LANES + lane] = Outcome(errors, jobs.stamp + done);
}
