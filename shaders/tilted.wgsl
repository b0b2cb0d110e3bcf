// Importance sampling of P(count ≥ threshold). Bits are drawn at a rate that makes the threshold
// typical, and each hit is weighted back. A workgroup shares a job's trials.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply
// `exponential` (elementary.wgsl); `jobs`, `outcomes` (job.wgsl); `Trial`, `random_words` (random.wgsl).

// A log weight is clamped to ± this, so that the weight's square is a normal f32.
const MAX_LN_WEIGHT = 40.0;

// A run of trials of one tail. `TiltedJob` in src/engine/jobs.rs describes the fields.
struct Job {
    key: vec2u,
    first_trial: u32,
    trials: u32,
    k: u32,
    threshold: u32,
    // The tilted rate is numerator / 2^digits, with an even number of digits.
    numerator: u32,
    digits: u32,
    // A count's weight is exp(−tilt · (count − anchor)), relative to the anchor's, which the host
    // holds.
    anchor: u32,
    tilt: f32,
}

// Over one invocation's trials that reach the threshold: the sum of their weights, the sum of the
// squared weights, and their number.
struct Outcome {
    sum: f32,
    squares: f32,
    hits: u32,
    completion: u32,
}

// Thirty-two sensors' bits at once. From the rate's lowest digit up, a one ORs in a random word
// and a zero ANDs it, which halves the rate so far and adds half the digit.
fn tilted_bits(job: Job, trial: Trial, counter: u32) -> u32 {
    var bits = 0u;
    for (var digit = 0u; digit < job.digits; digit += 2u) {
        let words = random_words(trial, counter + digit);
        bits = select(bits & words.x, bits | words.x, ((job.numerator >> digit) & 1u) == 1u);
        bits = select(bits & words.y, bits | words.y, ((job.numerator >> digit) & 2u) == 2u);
    }
    return bits;
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = jobs.list[group.x];
    var outcome = Outcome(0.0, 0.0, 0u, jobs.stamp);
    for (var index = lane; index < job.trials; index += LANES) {
        let trial = Trial(job.key, job.first_trial + index);
        var ones = 0u;
        var sensor = 0u;
        for (; sensor < job.k; sensor += 32u) {
            let spare = 32u - min(job.k - sensor, 32u);
            ones += countOneBits(tilted_bits(job, trial, sensor) >> spare);
        }
        let hit = ones >= job.threshold;
        let ln_weight = clamp(-job.tilt * (f32(ones) - f32(job.anchor)), -MAX_LN_WEIGHT, MAX_LN_WEIGHT);
        let weight = select(0.0, exponential(ln_weight), hit);
        outcome.sum += weight;
        outcome.squares += weight * weight;
        outcome.hits += u32(hit);
        outcome.completion += u32(sensor >= job.k);
    }
    outcomes[group.x * LANES + lane] = outcome;
}
