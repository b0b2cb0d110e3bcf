// Adds up a training step's gradient in a fixed order, and takes Adam's step. Each invocation takes
// four parameters of one learner.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), PARTS (the most workgroups
// that share a mini-batch) and QUADS (an MLP's padded parameters, counted in fours). The includes supply
// `adam` (adam.wgsl); `jobs`, `outcomes` (job.wgsl); `job_of`,
// `parts_of` (step.wgsl); `networks`, `reports` (step_update.wgsl).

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
    let moved = adam(networks[network + 1u][quad], networks[network + 2u][quad], slope, jobs.list[job].step.unbias);
    let before = networks[network][quad];
    let after = jobs.list[job].step.keep * before - jobs.list[job].step.stride * moved.direction;
    networks[network][quad] = select(before, after, moves);
    networks[network + 1u][quad] = moved.mean;
    networks[network + 2u][quad] = moved.square;
}
