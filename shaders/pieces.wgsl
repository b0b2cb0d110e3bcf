// Forward and backward sums for a scalar ReLU MLP. Each invocation takes one job: sorted observations on
// which the logit is a straight line.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `jobs`,
// `outcomes`, `texel` (job.wgsl); `RowRange`, `on_page`, `page`, `weighted_terms` (rows.wgsl).

// Rows on which the logit is value + slope · (input − anchor).
struct Job {
    range: RowRange,
    anchor: f32,
    // The logit at the anchor.
    value: f32,
    slope: f32,
}

// The sums over a job's rows, of weight w and logit z.
struct Outcome {
    // Σ w·σ(z) and Σ w·σ(−z).
    ones: f32,
    zeros: f32,
    // Σ w·factor and Σ w·factor·(x − anchor), from which the host gets the whole gradient.
    pull: f32,
    moment: f32,
    completion: u32,
}

// What one row, an input and its weight, adds to the four sums. A row outside the job adds nothing.
fn terms(job: Job, row: vec2f, inside: bool) -> vec4f {
    let offset = row.x - job.anchor;
    let weight = select(0.0, row.y, inside);
    let sums = weighted_terms(job.value + job.slope * offset, weight, job.range.factor);
    return vec4f(sums, sums.z * offset);
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    if !on_page(job.range) {
        return;
    }
    let start = job.range.start - page.first;
    let end = start + job.range.count;
    var sums = vec4f();
    // A texel holds two rows, and the range may begin or end between them. Two texels are fetched
    // at a time, so that their latencies overlap.
    var row = start & ~1u;
    for (; row < end; row += 4u) {
        let pair = texel(row >> 1u);
        let next = texel(min(row + 2u, end - 1u) >> 1u);
        sums += terms(job, pair.xy, row >= start) + terms(job, pair.zw, row + 1u < end);
        sums += terms(job, next.xy, row + 2u < end) + terms(job, next.zw, row + 3u < end);
    }
    outcomes[id.x] = Outcome(sums.x, sums.y, sums.z, sums.w, jobs.stamp + min(row, end) - start);
}
