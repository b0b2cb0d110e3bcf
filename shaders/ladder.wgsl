// The MAP error of one pair of rates at up to RUN consecutive sizes. Each invocation sums the tails
// of the largest network, and climbs from there to larger errors by taking sensors away.
//
// The last of n sensors matters only if the others are one short of the threshold. Let A and B be
// the chances of that count together with H0 and with H1. Without the sensor, deciding H0 there
// adds B·p1 − A·p0 to the error, and deciding H1 adds A·q0 − B·q1. The MAP rule takes the less, so
// the error is a sum of positive terms. The same two amounts for n − 1 follow from those for n.

struct Job {
    top: FusionJob,
    // A multiple of BLOCK.
    count: u32,
}

struct Outcome {
    // From the smallest network up.
    ln_errors: array<vec4f, RUN / 4>,
    unused: vec3u,
    completion: u32,
}

struct Rung {
    // The error and the two amounts, in a unit that keeps them in range.
    error: f32,
    for_h0: f32,
    for_h1: f32,
    // How many other sensors there are, and their count of ones.
    others: f32,
    ones: f32,
}

// `both` is (p0·p1, q0·q1). Deciding H1 lowers the threshold, so the others lose a one; deciding H0
// takes a zero from them.
fn climbed(rung: Rung, both: vec2f) -> Rung {
    let lower = rung.for_h1 < rung.for_h0;
    let least = min(rung.for_h0, rung.for_h1);
    let gap = abs(rung.for_h0 - rung.for_h1);
    let lost = select(both.yx, both, lower);
    let share = quotient(select(rung.others - rung.ones, rung.ones, lower), max(rung.others, 1.0) * lost.x);
    let same = share * (least + lost.y * gap);
    let other = share * lost.x * gap;
    return Rung(
        rung.error + least,
        select(same, other, lower),
        select(other, same, lower),
        rung.others - 1.0,
        rung.ones - f32(lower),
    );
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let idle = read_law(job.top.pair, 0u);
    let busy = read_law(job.top.pair, 1u);
    let top = fused(idle, busy, job.top);

    // The slopes are k·p·q times A and B, in units of the error.
    let k = f32(job.top.k);
    let a = quotient(top.slope0, k * idle.p * idle.q);
    let b = quotient(-top.slope1, k * busy.p * busy.q);
    let amounts = max(vec2f(b * busy.p - a * idle.p, a * idle.q - b * busy.q), vec2f());
    var rung = Rung(1.0, amounts.x, amounts.y, k - 1.0, f32(job.top.threshold) - 1.0);
    let both = vec2f(idle.p * busy.p, idle.q * busy.q);
    var doublings = 0u;
    var done = 0u;
    while done < job.count {
        let ln_unit = top.ln_error + 0.69314718 * f32(doublings);
        for (var quad = 0u; quad < BLOCK / 4u; quad++) {
            let second = climbed(rung, both);
            let third = climbed(second, both);
            let fourth = climbed(third, both);
            done += 4u;
            outcomes[id.x].ln_errors[(job.count - done) / 4u] =
                ln_unit + vec4f(ln(fourth.error), ln(third.error), ln(second.error), ln(rung.error));
            rung = climbed(fourth, both);
        }
        // Scaling by a power of two is exact.
        let exponent = bitcast<u32>(rung.error) >> 23u;
        let scale = bitcast<f32>((254u - exponent) << 23u);
        rung = Rung(scale * rung.error, scale * rung.for_h0, scale * rung.for_h1, rung.others, rung.ones);
        doublings += exponent - 127u;
    }
    outcomes[id.x].completion = jobs.stamp + select(0u, done, top.converged);
}
