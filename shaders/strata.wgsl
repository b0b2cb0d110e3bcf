// Draws a model's observations and adds up their weights, for the sample's histogram. Each
// invocation takes some strata of one band.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `Band`,
// `drawn_share`, `ln_weight_at` (band.wgsl); `exponential` (elementary.wgsl); `LN_TINY`
// (functions.wgsl); `jobs`, `outcomes` (job.wgsl); `Trial` (random.wgsl).

// The cap on a draw's log weight above the job's unit, which keeps the sum finite.
const MAX_LN_WEIGHT = 60.0;

// A run of one band's strata. `BandJob` in src/engine/jobs.rs describes the fields.
struct Job {
    band: Band,
    key: vec2u,
    index: u32,
    first_stratum: u32,
    count: u32,
    strata: u32,
}

// The total weight of a job's draws is sum · exp(ln_unit), times the band's scale.
struct Outcome {
    ln_unit: f32,
    sum: f32,
    completion: u32,
}

fn drawn_ln_weight(job: Job, stratum: u32) -> f32 {
    return ln_weight_at(job.band, drawn_share(Trial(job.key, job.index), stratum, job.strata));
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    // Deep in a tail the weights span more than f32 does, and the largest is at one end.
    let last = job.first_stratum + job.count - 1u;
    let ln_unit = max(drawn_ln_weight(job, job.first_stratum), drawn_ln_weight(job, last));
    var sum = 0.0;
    var done = 0u;
    for (; done < job.count; done++) {
        sum += exponential(clamp(drawn_ln_weight(job, job.first_stratum + done) - ln_unit, LN_TINY, MAX_LN_WEIGHT));
    }
    outcomes[id.x] = Outcome(ln_unit, sum, jobs.stamp + done);
}
