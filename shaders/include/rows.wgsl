// Weighted observations, and what each one adds to a sum.
//
// `Kernel::source` prepends CERTAIN (the logit beyond which the unlikely bit counts as impossible). The
// includes supply `exponential`, `quotient` (elementary.wgsl).

// Consecutive rows, and the factor by which each one's gradient is weighted.
struct RowRange {
    // The index of the loaded sample. Only the host reads it.
    sample: u32,
    // The first row, counted over all loaded samples.
    start: u32,
    count: u32,
    // A `Factor` of src/engine/jobs.rs: 0 for σ′(z), 1 for σ(z) and 2 for σ(−z).
    factor: u32,
}

// The rows whose jobs this dispatch does. The table holds them and one range's worth more.
struct Page {
    first: u32,
    end: u32,
}

// The page of observations that is bound as the table.
@group(0) @binding(3) var<uniform> page: Page;

fn on_page(range: RowRange) -> bool {
    return range.start >= page.first && range.start < page.end;
}

// What a row of logit z and weight w adds to three sums: the ones w·σ(z), the zeros w·σ(−z), and the
// pull. The pull is w times the range's factor, and is the derivative that the backward pass starts
// from.
fn weighted_terms(logit: f32, weight: f32, factor: u32) -> vec3f {
    let size = abs(logit);
    let odds = select(exponential(-min(size, CERTAIN)), 0.0, size > CERTAIN);
    let likely = quotient(1.0, 1.0 + odds);
    let major = weight * likely;
    let minor = major * odds;
    let ones = select(minor, major, logit > 0.0);
    let zeros = select(major, minor, logit > 0.0);
    return vec3f(ones, zeros, select(select(zeros, ones, factor == 1u), minor * likely, factor == 0u));
}
