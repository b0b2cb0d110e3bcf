// Adds up a training step's gradient in a fixed order, and takes Adam's step. Each invocation takes
// four parameters of one learner. Twin of src/network/adam.rs.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), PARTS (the most workgroups
// that share a mini-batch) and QUADS (an MLP's padded parameters, counted in fours). The includes supply
// `quotient` (elementary.wgsl); `TINY` (functions.wgsl); `jobs`, `outcomes` (job.wgsl); `job_of`,
// `parts_of` (step.wgsl); `networks`, `reports` (step_update.wgsl).

// Adam's β1: the decay of the gradient's running mean.
const MEAN_DECAY = 0.9f;
// Adam's β2: the decay of the running mean of the gradient's square.
const SQUARE_DECAY = 0.999f;
// Adam's ε, which keeps the divisor of a step from being zero.
const EPSILON = 1e-8;
// A parameter stays as it is in a step where its slope reaches this size, as the slope's square must
// stay finite in f32.
const MAX_SLOPE = 1e18;

// The objective's gradient by four parameters: each mini-batch's sums, times its hypothesis's gain.
fn gradient_of(job: u32, quad: u32) -> vec4f {
    let gains = jobs.list[job].step.gain * reports[job].gains;
    var gradient = vec4f();
    for (var index = 0u; index < jobs.list[job].batches; index++) {
        let batch = jobs.list[job].step.batches[index];
        let first = jobs.list[job].first_outcome + index * PARTS;
        let end = first + parts_of(batch.count);
        var sum = vec4f();
        for (var outcome = first; outcome < end; outcome++) {
            sum += outcomes[outcome].gradient[quad];
        }
        gradient += select(gains.x, gains.y, batch.hypothesis == 1u) * sum;
    }
    return gradient;
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let quad = id.x;
    if quad >= QUADS {
        return;
    }
    let job = job_of(id.y);
    let network = jobs.list[job].network;
    let found = gradient_of(job, quad);
    // Padding must stay zero, and a slope's square must stay finite. The host would skip the whole
    // step for such a slope; here that parameter alone stays.
    let moves = (networks[0][quad] > vec4f()) & (abs(found) < vec4f(MAX_SLOPE));
    let slope = select(vec4f(), found, moves);
    // The tiny terms keep a dead unit's moments from decaying into slow subnormals.
    let mean = MEAN_DECAY * networks[network + 1u][quad] + (1.0 - MEAN_DECAY) * slope + TINY;
    let square = SQUARE_DECAY * networks[network + 2u][quad] + (1.0 - SQUARE_DECAY) * slope * slope + TINY;
    let scale = sqrt(square * jobs.list[job].step.unbias) + EPSILON;
    let direction = vec4f(
        quotient(mean.x, scale.x),
        quotient(mean.y, scale.y),
        quotient(mean.z, scale.z),
        quotient(mean.w, scale.w),
    );
    let before = networks[network][quad];
    let after = jobs.list[job].step.keep * before - jobs.list[job].step.stride * direction;
    networks[network][quad] = select(before, after, moves);
    networks[network + 1u][quad] = mean;
    networks[network + 2u][quad] = square;
}
