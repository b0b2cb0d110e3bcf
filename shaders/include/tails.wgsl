// The exact errors of one counting rule, and their gradient.

struct Query {
    pair: u32,
    k: u32,
    threshold: u32,
}

struct Sums {
    ln_error: f32,
    ln_false_alarm: f32,
    ln_miss: f32,
    // The derivatives of `ln_error` by the logits of the two rates.
    slope0: f32,
    slope1: f32,
}

struct Fused {
    sums: Sums,
    converged: bool,
}

struct Tail {
    ln_value: f32,
    // The size of its derivative by the rate's logit.
    slope: f32,
    converged: bool,
}

// P(count ≥ threshold) if `upper`, else P(count < threshold). It sums the side that falls away
// from the mean, a few √k terms at most, and takes the complement if that is the other one.
fn tail(coin: Coin, query: Query, upper: bool) -> Tail {
    let threshold = clamp(query.threshold, 1u, query.k);
    let excess = excess_of(coin, query.k, threshold);
    // Split at half a count, so that the side summed is never close to certain.
    let upward = excess > 0.5;
    let ones = f32(select(threshold - 1u, threshold, upward));
    let zeros = f32(query.k) - ones;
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

    if threshold != query.threshold {
        return Tail(select(LN_ZERO, 0.0, upper == (query.threshold == 0u)), 0.0, true);
    }
    let ln_side = ln_first + ln(sum);
    let slope = quotient(count * q, sum);
    if upward == upper {
        return Tail(min(ln_side, 0.0), slope, converged);
    }
    let side = exponential(max(ln_side, -80.0));
    return Tail(ln_one_plus(-side), quotient(slope * side, max(1.0 - side, 1e-30)), converged);
}

fn fused(idle: Coin, busy: Coin, query: Query) -> Fused {
    let false_alarm = tail(idle, query, true);
    let miss = tail(busy, query, false);
    let a = idle.ln_prior + false_alarm.ln_value;
    let b = busy.ln_prior + miss.ln_value;
    let odds = exponential(max(-abs(a - b), -80.0));
    let major = quotient(1.0, 1.0 + odds);
    let sums = Sums(
        max(a, b) + ln_one_plus(odds),
        false_alarm.ln_value,
        miss.ln_value,
        false_alarm.slope * select(major * odds, major, a > b),
        -miss.slope * select(major, major * odds, a > b),
    );
    return Fused(sums, false_alarm.converged && miss.converged);
}
