// The exact errors of a counting rule and their gradient. Each invocation takes up to RUN networks
// of consecutive sizes. It sums the tails of the largest, and gets each smaller one from the last.

struct Job {
    pair: u32,
    // The largest network.
    k: u32,
    threshold: u32,
    count: u32,
    // From the lowest bit up: whether the threshold falls by one as each sensor is taken away.
    drops: u32,
}

struct Sums {
    ln_error: f32,
    ln_false_alarm: f32,
    ln_miss: f32,
    // The derivatives of `ln_error` by the logits of the two rates.
    slope0: f32,
    slope1: f32,
}

struct Outcome {
    // From the smallest network up.
    sums: array<Sums, RUN>,
    receipt: u32,
}

struct Tail {
    ln_value: f32,
    // The size of its derivative by the rate's logit.
    slope: f32,
    converged: bool,
}

// P(count ≥ threshold) if `upper`, else P(count < threshold). It sums the side that falls away
// from the mean, a few √k terms at most, and takes the complement if that is the other one.
fn tail(coin: Coin, k: u32, wanted: u32, upper: bool) -> Tail {
    let threshold = clamp(wanted, 1u, k);
    let excess = excess_of(coin, k, threshold);
    // Split at half a count, so that the side summed is never close to certain.
    let upward = excess > 0.5;
    let ones = f32(select(threshold - 1u, threshold, upward));
    let zeros = f32(k) - ones;
    let ln_first = ln_mass(coin, ones, zeros, select(excess - 1.0, excess, upward));

    // Downward is upward for the opposite bit.
    let count = select(zeros, ones, upward);
    let room = select(ones, zeros, upward);
    let q = select(coin.p, coin.q, upward);
    let ahead = select(1.0 - excess, excess, upward) + q;
    var term = 1.0;
    var sum = 1.0;
    var converged = room == 0.0;
    for (var step = 0.0; !converged; step += 1.0) {
        // One less the ratio of neighbouring terms. The ratio itself would round the same way
        // thousands of times.
        let fall = min(quotient(ahead + step, q * (count + 1.0 + step)), 1.0);
        term -= term * fall;
        sum += term;
        converged = term <= 2e-6 * fall * sum || step + 1.0 >= room;
    }

    if threshold != wanted {
        return Tail(select(LN_ZERO, 0.0, upper == (wanted == 0u)), 0.0, true);
    }
    let ln_side = ln_first + ln(sum);
    let slope = quotient(count * q, sum);
    if upward == upper {
        return Tail(min(ln_side, 0.0), slope, converged);
    }
    let side = exponential(max(ln_side, -80.0));
    return Tail(ln_one_plus(-side), quotient(slope * side, max(1.0 - side, 1e-30)), converged);
}

// A tail, P(count ≥ edge), as sensors are taken away.
struct Walk {
    slope: f32,
    // How far its logarithm has moved since it was summed.
    moved: f32,
    // How much a rounding error may have been magnified since then.
    growth: f32,
}

// Takes one of `k` sensors away. The tail gains or loses one term, which its slope gives.
fn walked(walk: Walk, p: f32, q: f32, k: f32, edge: f32, drop: bool) -> Walk {
    let share = quotient(walk.slope, k * select(q, p, drop));
    let factor = max(select(1.0 - share, 1.0 + share, drop), 1e-3);
    let inverse = quotient(1.0, factor);
    let slope = select(k - edge, edge - 1.0, drop) * (share * inverse);
    // A slope too small to be accurate spoils the step, as a large cancellation does.
    let growth = select(max(walk.growth * inverse, 1.0), 1e3, walk.slope < 1e-3 || min(p, q) < 1e-20);
    return Walk(slope, walk.moved + ln(factor), growth);
}

fn combined(ln_priors: vec2f, ln_tails: vec2f, slopes: vec2f) -> Sums {
    let parts = ln_priors + ln_tails;
    let odds = exponential(max(-abs(parts.x - parts.y), -80.0));
    let shares = select(vec2f(odds, 1.0), vec2f(1.0, odds), parts.x > parts.y) * quotient(1.0, 1.0 + odds);
    let ln_error = max(parts.x, parts.y) + ln_one_plus(odds);
    return Sums(ln_error, ln_tails.x, ln_tails.y, slopes.x * shares.x, -slopes.y * shares.y);
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    let idle = read_coin(job.pair, 0u);
    let busy = read_coin(job.pair, 1u);
    var threshold = job.threshold;
    var done = 0u;
    var converged = true;
    while done < job.count {
        let false_alarm = tail(idle, job.k - done, threshold, true);
        let miss = tail(busy, job.k - done, threshold, false);
        converged = converged && false_alarm.converged && miss.converged;
        var upper = Walk(false_alarm.slope, 0.0, 1.0);
        var lower = Walk(miss.slope, 0.0, 1.0);
        loop {
            let ln_tails = vec2f(false_alarm.ln_value + upper.moved, miss.ln_value + lower.moved);
            outcomes[id.x].sums[job.count - 1u - done] =
                combined(vec2f(idle.ln_prior, busy.ln_prior), ln_tails, vec2f(upper.slope, lower.slope));
            let k = f32(job.k - done);
            let drop = ((job.drops >> done) & 1u) == 1u;
            upper = walked(upper, idle.p, idle.q, k, f32(threshold), drop);
            lower = walked(lower, busy.q, busy.p, k, k + 1.0 - f32(threshold), !drop);
            threshold -= u32(drop);
            done++;
            // Sum afresh before rounding can add up to the tolerance.
            if done == job.count || max(upper.growth, lower.growth) > 8.0 || max(upper.moved, lower.moved) > 64.0 {
                break;
            }
        }
    }
    outcomes[id.x].receipt = jobs.stamp + select(0u, done, converged);
}
