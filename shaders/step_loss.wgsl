// A training step's loss, and the factors that turn each hypothesis's sums into its gradient. Each
// invocation takes one learner. Twin of src/math/loss.rs, and of `gains` in
// src/design/training/host_steps.rs.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup) and PARTS (the most workgroups
// that share a mini-batch). The includes supply `Bernoulli`, `LN_ZERO` (binomial.wgsl); `exponential`,
// `quotient` (elementary.wgsl); `LN_TINY`, `TINY`, `ln_one_plus` (functions.wgsl); `jobs`, `outcomes`
// (job.wgsl); `rule_error`, `tail` (rule_error.wgsl); `CROSS_ENTROPY`, `ERROR`, `Report`, `job_of`,
// `parts_of` (step.wgsl); `reports` (step_update.wgsl).

// The floor on the probability of a one, and on that of a zero.
const LEAST_RATE = 1e-25;
// Far from a false-alarm limit the loss can exceed 1 by any factor. This cap on its logarithm keeps
// the gains finite.
const MAX_LN_LOSS = 20.0;

// The network whose error is the loss.
struct Goal {
    // The number of sensors.
    k: u32,
    ln_priors: vec2f,
    // P(1 arrives | 0 is sent) and P(0 arrives | 1 is sent).
    crossovers: vec2f,
    // The logarithm of the false-alarm limit, or 0 if there is none.
    ln_limit: f32,
}

// The logarithm of the loss, with its gradient.
struct Loss {
    ln_value: f32,
    // The derivatives of `ln_value` by the logits of the rates under H0 and H1.
    slopes: vec2f,
    // Whether every series ran to its end.
    converged: bool,
}

// `probs` holds the probabilities of a one and of a zero. Twin of `Bernoulli::new` in
// src/engine/jobs.rs.
fn bernoulli(probs: vec2f, ln_prior: f32) -> Bernoulli {
    let coarse = floor(128.0 * probs.x + 0.5);
    let share = coarse * 0.0078125;
    let fine = select((1.0 - share) - probs.y, probs.x - share, probs.x < 0.5);
    return Bernoulli(probs.x, probs.y, 0.0, 0.0, coarse, fine, ln_prior, 0.0);
}

// The least count whose posterior favours H1.
fn map_threshold(h0: Bernoulli, h1: Bernoulli, k: u32) -> u32 {
    let gap = select(h0.q - h1.q, h1.p - h0.p, h0.p < 0.5);
    let against_zero = ln_one_plus(quotient(gap, h1.q));
    let per_count = ln_one_plus(quotient(gap, h0.p)) + against_zero;
    let needed = h0.ln_prior - h1.ln_prior + f32(k) * against_zero;
    if gap <= 0.0 {
        return select(k + 1u, 0u, h1.ln_prior >= h0.ln_prior);
    }
    return u32(clamp(ceil(quotient(needed, max(per_count, TINY))), 0.0, f32(k + 1u)));
}

// The loss without a false-alarm limit: the error of the MAP rule.
fn least_error(h0: Bernoulli, h1: Bernoulli, k: u32) -> Loss {
    let best = rule_error(h0, h1, CountRule(k, map_threshold(h0, h1, k)));
    return Loss(best.ln_error, vec2f(best.slope0, best.slope1), best.converged);
}

// Bisects for the threshold whose false alarms are nearest the limit. In a large network the last
// halvings, which are the long sums, are left out: the loss makes up for the distance that remains.
fn threshold_nearest_limit(h0: Bernoulli, goal: Goal) -> u32 {
    var beyond = 0u;
    var within = goal.k + 1u;
    var excess = -LN_ZERO;
    var room = -LN_ZERO;
    while within - beyond > 1u + (goal.k >> 15u) {
        let middle = (beyond + within) >> 1u;
        let ln_ratio = tail(h0, CountRule(goal.k, middle), true).ln_value - goal.ln_limit;
        if ln_ratio <= 0.0 {
            within = middle;
            room = -ln_ratio;
        } else {
            beyond = middle;
            excess = ln_ratio;
        }
    }
    return select(max(beyond, 1u), within, room < excess);
}

// The loss under a false-alarm limit: the miss probability, corrected to first order for meeting the
// limit exactly by shifting both logits alike. `price` is the Lagrange multiplier of the limit.
fn fewest_misses(h0: Bernoulli, h1: Bernoulli, goal: Goal) -> Loss {
    let rule = CountRule(goal.k, threshold_nearest_limit(h0, goal));
    let false_alarm = tail(h0, rule, true);
    let miss = tail(h1, rule, false);
    let price = quotient(miss.slope, max(false_alarm.slope, 1e-9));
    return Loss(
        miss.ln_value + price * (false_alarm.ln_value - goal.ln_limit),
        vec2f(price * false_alarm.slope, -miss.slope),
        false_alarm.converged && miss.converged,
    );
}

// How far a received rate moves with the sent one. Twin of `Link::gain` in src/math/link.rs.
fn link_gain(crossovers: vec2f) -> f32 {
    return 1.0 - (crossovers.x + crossovers.y);
}

// The probabilities that a one and a zero arrive, from those that they are sent.
fn through_link(sent: vec2f, crossovers: vec2f) -> vec2f {
    return crossovers + link_gain(crossovers) * sent;
}

// How far the logit of the received rate moves with that of the sent one.
fn link_slope(sent: vec2f, crossovers: vec2f) -> f32 {
    let received = through_link(sent, crossovers);
    return link_gain(crossovers) * quotient(sent.x * sent.y, received.x * received.y);
}

// `sent0` and `sent1` hold the probabilities that a one and a zero are sent, under H0 and under H1.
fn loss_of(sent0: vec2f, sent1: vec2f, goal: Goal) -> Loss {
    // A bit whose ones favour H0 will be sent inverted, so that is the bit whose error counts.
    let reversed = sent0.x * sent1.y > sent1.x * sent0.y;
    let upright0 = select(sent0, sent0.yx, reversed);
    let upright1 = select(sent1, sent1.yx, reversed);
    let h0 = bernoulli(through_link(upright0, goal.crossovers), goal.ln_priors.x);
    let h1 = bernoulli(through_link(upright1, goal.crossovers), goal.ln_priors.y);
    var loss: Loss;
    if goal.ln_limit < 0.0 {
        loss = fewest_misses(h0, h1, goal);
    } else {
        loss = least_error(h0, h1, goal.k);
    }
    loss.slopes *= select(1.0, -1.0, reversed) * vec2f(link_slope(upright0, goal.crossovers), link_slope(upright1, goal.crossovers));
    return loss;
}

// The probabilities of a one and of a zero, from their weights.
fn probs_of(masses: vec2f, total: f32) -> vec2f {
    return max(vec2f(quotient(masses.x, total), quotient(masses.y, total)), vec2f(LEAST_RATE));
}

// How far the rate's logit moves as weight passes from zeros to ones.
fn sensitivity(probs: vec2f, total: f32) -> f32 {
    return quotient(1.0, total * probs.x * probs.y);
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = job_of(id.x);
    // The ones and the zeros under H0, then under H1.
    var masses = vec4f(jobs.list[job].step.pseudo_count);
    var rows = 0u;
    for (var index = 0u; index < jobs.list[job].batches; index++) {
        let batch = jobs.list[job].step.batches[index];
        for (var part = 0u; part < parts_of(batch.count); part++) {
            let outcome = jobs.list[job].first_outcome + index * PARTS + part;
            let sums = outcomes[outcome].masses.xy;
            masses += select(vec4f(sums, 0.0, 0.0), vec4f(0.0, 0.0, sums), batch.hypothesis == 1u);
            rows += outcomes[outcome].completion - jobs.stamp;
        }
    }
    let totals = max(masses.xz + masses.yw, vec2f(1e-6));
    let objective = jobs.list[job].step.objective;
    if objective == CROSS_ENTROPY {
        reports[job] = Report(vec2f(quotient(0.5, totals.x), quotient(-0.5, totals.y)), 0.0, jobs.stamp + rows);
        return;
    }
    let goal = Goal(
        jobs.list[job].step.k,
        vec2f(jobs.list[job].step.ln_priors[0], jobs.list[job].step.ln_priors[1]),
        vec2f(jobs.list[job].step.crossovers[0], jobs.list[job].step.crossovers[1]),
        jobs.list[job].step.ln_limit,
    );
    let sent0 = probs_of(masses.xy, totals.x);
    let sent1 = probs_of(masses.zw, totals.y);
    let loss = loss_of(sent0, sent1, goal);
    // The gradient of the loss itself is the loss times the gradient of its logarithm.
    let size = select(1.0, exponential(clamp(loss.ln_value, LN_TINY, MAX_LN_LOSS)), objective == ERROR);
    let gains = size * loss.slopes * vec2f(sensitivity(sent0, totals.x), sensitivity(sent1, totals.y));
    reports[job] = Report(gains, loss.ln_value, jobs.stamp + select(0u, rows, loss.converged));
}
