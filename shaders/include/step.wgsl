// What the three kernels of a training step share: `step_gradient`, `step_loss` and `step_adam`.
// A submission runs them in turn for many steps. Its jobs are listed by step, and then by learner.
//
// `Kernel::source` prepends PARTS (the most workgroups that share a mini-batch), STEP_BATCHES (the most
// mini-batches in a step) and TILE (rows that a workgroup takes at once). The includes supply `jobs`
// (job.wgsl).

// The `objective` of a step that minimises cross-entropy, as in `Objective` in src/engine/trainer.rs.
const CROSS_ENTROPY = 0u;
// The `objective` of a step that minimises the paper's loss itself. The value 1 means its logarithm.
const ERROR = 2u;

// The rows of one hypothesis in a step. `StepBatch` in src/engine/trainer.rs describes the fields.
struct MiniBatch {
    start: u32,
    count: u32,
    hypothesis: u32,
    stratum: u32,
}

// The settings of one step of one learner. `Step` in src/engine/trainer.rs describes the fields.
struct Step {
    sample: u32,
    key: array<u32, 2>,
    strata_per_band: u32,
    cut: f32,
    gain: f32,
    objective: u32,
    k: u32,
    ln_priors: array<f32, 2>,
    crossovers: array<f32, 2>,
    ln_limit: f32,
    pseudo_count: f32,
    stride: f32,
    unbias: f32,
    keep: f32,
    batches: array<MiniBatch, STEP_BATCHES>,
}

// One step of one learner, with the positions of its data in the buffers.
struct Job {
    // The index of the learner's parameters in `networks`. Adam's two moments follow them.
    network: u32,
    // The sample's first row among all those loaded.
    first_row: u32,
    // The index of the job's first outcome. Each of its mini-batches has PARTS outcomes from there on.
    first_outcome: u32,
    // How many of the step's mini-batches are used.
    batches: u32,
    step: Step,
}

// What the loss kernel gives for each job.
struct Report {
    // The factor on each hypothesis's part of the gradient.
    gains: vec2f,
    ln_loss: f32,
    completion: u32,
}

// `x` says which of the submission's steps this dispatch belongs to.
@group(0) @binding(7) var<uniform> step_index: vec4u;

// The index of a learner's job in this step. `jobs.count` is the number of learners.
fn job_of(learner: u32) -> u32 {
    return step_index.x * jobs.count + learner;
}

// A mini-batch is shared among up to PARTS workgroups, in whole tiles. The split depends on nothing
// else, so a learner's sums are the same beside any others.
fn rows_per_part(count: u32) -> u32 {
    return TILE * max((count + PARTS * TILE - 1u) / (PARTS * TILE), 1u);
}

// The number of workgroups that share a mini-batch of `count` rows.
fn parts_of(count: u32) -> u32 {
    return (count + rows_per_part(count) - 1u) / rows_per_part(count);
}
