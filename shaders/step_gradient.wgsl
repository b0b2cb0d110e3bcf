// A training step's forward and backward pass. The workgroups run over the parts of a mini-batch,
// the step's mini-batches and the learners. A model's rows are drawn here, and never stored.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup), PARTS (the most workgroups
// that share a mini-batch) and DRAWN (1 if rows are drawn, 0 if they are stored). The includes supply
// `Band`, `drawn_share`, `input_at`, `ln_weight_at` (band.wgsl); `exponential` (elementary.wgsl);
// `jobs`, `texel` (job.wgsl); `Network`, `Row`, `read_row` (network.wgsl); `Trial` (random.wgsl);
// `page`, `weighted_terms` (rows.wgsl); `CROSS_ENTROPY`, `job_of`, `rows_per_part` (step.wgsl);
// `tiled_pass` (tiled.wgsl).

// A drawn row whose log weight is below this counts for nothing, which keeps products clear of
// subnormals.
const LN_LEAST_WEIGHT = -60.0;

// Each learner's parameters and Adam's two moments, which `step_adam` updates between steps.
@group(0) @binding(5) var<storage, read> networks: array<Network>;

// What this workgroup's rows share.
struct Part {
    // The index of the first row, or of the first band, within the page.
    first_row: u32,
    // For drawn rows: the generator at the first band, the stratum to draw, and the strata in a band.
    trial: Trial,
    stratum: u32,
    strata: u32,
    // A sensor sends a one with probability σ(gain · (logit − cut)).
    cut: f32,
    gain: f32,
    // The factor on each row's gradient, as in `RowRange`.
    factor: u32,
}

// This workgroup's part, for the functions that tiled.wgsl calls.
var<private> part: Part;

fn open_network(index: u32) -> u32 {
    return index;
}

// Reads a stored row or, if DRAWN is 1, draws one from a band of the table.
fn row_at(index: u32) -> Row {
    if DRAWN == 0u {
        return read_row(part.first_row + index);
    }
    let a = texel(2u * (part.first_row + index));
    let b = texel(2u * (part.first_row + index) + 1u);
    let band = Band(a.x, a.y, a.z, a.w, array(b.x, b.y, b.z), b.w);
    let share = drawn_share(Trial(part.trial.key, part.trial.index + index), part.stratum, part.strata);
    let ln_weight = band.ln_scale + ln_weight_at(band, share);
    var row: Row;
    row.inputs[0] = vec4f(input_at(band, share), 0.0, 0.0, 0.0);
    row.weight = select(exponential(clamp(ln_weight, LN_LEAST_WEIGHT, 10.0)), 0.0, ln_weight < LN_LEAST_WEIGHT);
    return row;
}

fn terms_of(logit: f32, weight: f32) -> vec3f {
    return weighted_terms(part.gain * (logit - part.cut), weight, part.factor);
}

@compute @workgroup_size(LANES)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let job = job_of(group.z);
    let batch = jobs.list[job].step.batches[group.y];
    let skipped = min(group.x * rows_per_part(batch.count), batch.count);
    let first_row = jobs.list[job].first_row + batch.start;
    let key = vec2u(jobs.list[job].step.key[0], jobs.list[job].step.key[1]);
    part = Part(
        first_row + skipped - page.first,
        Trial(key, batch.start + skipped),
        batch.stratum,
        jobs.list[job].step.strata_per_band,
        jobs.list[job].step.cut,
        jobs.list[job].step.gain,
        select(0u, 1u + batch.hypothesis, jobs.list[job].step.objective == CROSS_ENTROPY),
    );
    let count = min(batch.count - skipped, rows_per_part(batch.count));
    let is_here = first_row >= page.first && first_row < page.end;
    let outcome = jobs.list[job].first_outcome + group.y * PARTS + group.x;
    tiled_pass(outcome, lane, jobs.list[job].network, select(0u, count, is_here));
}
