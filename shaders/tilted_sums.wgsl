// Importance sampling of a weighted sum. The weights of some sensors of one kind are drawn from an
// exponentially tilted distribution, and added up for each trial. The host adds the kinds and weights
// each trial back. A workgroup shares a job's trials.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), LANE_TRIALS (trials for one
// invocation) and SYMBOLS (symbols in a sensor's table). The includes supply `jobs`, `outcomes`
// (job.wgsl); `Trial`, `random_words` (random.wgsl).

// A run of trials of one kind. `TiltedSumJob` in src/engine/weighted_jobs.rs describes the fields.
struct Job {
    key: vec2u,
    first_trial: u32,
    trials: u32,
    sensors: u32,
    unused: u32,
    // A sensor adds each rise whose bound lies above its random word.
    bounds: array<u32, 16>,
    rises: array<u32, 16>,
}

// The sum of the weights in each of one invocation's trials.
struct Outcome {
    sums: array<u32, LANE_TRIALS>,
    completion: u32,
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    var job = jobs.list[group.x];
    let outcome = group.x * LANES + lane;
    var done = 0u;
    for (var slot = 0u; slot < LANE_TRIALS && slot * LANES + lane < job.trials; slot++) {
        let trial = Trial(job.key, job.first_trial + slot * LANES + lane);
        var sum = 0u;
        var sensor = 0u;
        for (; sensor < job.sensors; sensor += 2u) {
            let words = random_words(trial, sensor);
            // An odd number of sensors leaves the last pair half empty. No bound lies above the largest
            // word.
            let second = select(0xffffffffu, words.y, sensor + 1u < job.sensors);
            for (var step = 0u; step + 1u < SYMBOLS; step++) {
                sum += job.rises[step] * (u32(words.x < job.bounds[step]) + u32(second < job.bounds[step]));
            }
        }
        outcomes[outcome].sums[slot] = sum;
        done += u32(sensor >= job.sensors);
    }
    outcomes[outcome].completion = jobs.stamp + done;
}
