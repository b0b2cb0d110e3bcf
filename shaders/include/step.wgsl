// What the three kernels of a training step share: `step_gradient`, `step_loss` and `step_adam`.
// A submission runs them in turn for many steps. Its jobs are listed by step, and then by learner.

const CROSS_ENTROPY = 0u;
const ERROR = 2u;

struct MiniBatch {
    start: u32,
    count: u32,
    hypothesis: u32,
    stratum: u32,
}

// src/engine/trainer.rs describes the fields.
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

struct Job {
    // The index of the learner's parameters in `networks`. Adam's two moments follow them.
    network: u32,
    // The sample's first row among all those loaded.
    first_row: u32,
    // Its mini-batches have `PARTS` outcomes each, from this one on.
    first_outcome: u32,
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

// Which of the submission's steps this dispatch belongs to.
@group(0) @binding(7) var<uniform> step_index: vec4u;

// `jobs.count` is the number of learners.
fn job_of(learner: u32) -> u32 {
    return step_index.x * jobs.count + learner;
}

// A mini-batch is shared among up to PARTS workgroups, in whole tiles. The split depends on nothing
// else, so a learner's sums are the same beside any others.
fn rows_per_part(count: u32) -> u32 {
    return TILE * max((count + PARTS * TILE - 1u) / (PARTS * TILE), 1u);
}

fn parts_of(count: u32) -> u32 {
    return (count + rows_per_part(count) - 1u) / rows_per_part(count);
}
