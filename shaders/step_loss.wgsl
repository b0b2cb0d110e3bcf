// A training step's loss, and the factors that turn each hypothesis's sums into its gradient. Each
// invocation takes one learner. Twin of `Learner::gains` and src/math/loss.rs.

// A rarer bit counts as this likely.
const LEAST_RATE = 1e-25;

struct Goal {
    k: u32,
    ln_priors: vec2f,
    // P(1 arrives | 0 is sent) and P(0 arrives | 1 is sent).
    crossovers: vec2f,
    ln_limit: f32,
}

struct Loss {
    ln_value: f32,
    // By the logits of the two rates.
    slopes: vec2f,
    converged: bool,
}

// `chances` are those of a one and of a zero.
fn bernoulli(chances: vec2f, ln_prior: f32) -> Bernoulli {
    let coarse = floor(128.0 * chances.x + 0.5);
    let share = coarse * 0.0078125;
    let fine = select((1.0 - share) - chances.y, chances.x - share, chances.x < 0.5);
    return Bernoulli(chances.x, chances.y, 0.0, 0.0, coarse, fine, ln_prior, 0.0);
}

// The least count whose posterior favours H1.
fn map_threshold(idle: Bernoulli, busy: Bernoulli, k: u32) -> u32 {
    let gap = select(idle.q - busy.q, busy.p - idle.p, idle.p < 0.5);
    let against_zero = ln_one_plus(quotient(gap, busy.q));
    let per_count = ln_one_plus(quotient(gap, idle.p)) + against_zero;
    let needed = idle.ln_prior - busy.ln_prior + f32(k) * against_zero;
    if gap <= 0.0 {
        return select(k + 1u, 0u, busy.ln_prior >= idle.ln_prior);
    }
    return u32(clamp(ceil(quotient(needed, max(per_count, 1e-30))), 0.0, f32(k + 1u)));
}

fn least_error(idle: Bernoulli, busy: Bernoulli, k: u32) -> Loss {
    let best = fused(idle, busy, FusionJob(0u, k, map_threshold(idle, busy, k)));
    return Loss(best.ln_error, vec2f(best.slope0, best.slope1), best.converged);
}

// The threshold whose false alarms are nearest the limit. In a large network the last halvings,
// which are the long sums, are left out: the loss makes up for the distance that remains.
fn threshold_nearest_limit(idle: Bernoulli, goal: Goal) -> u32 {
    var beyond = 0u;
    var within = goal.k + 1u;
    var excess = -LN_ZERO;
    var room = -LN_ZERO;
    while within - beyond > 1u + (goal.k >> 15u) {
        let middle = (beyond + within) >> 1u;
        let ln_ratio = tail(idle, FusionJob(0u, goal.k, middle), true).ln_value - goal.ln_limit;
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

// With the misses that it would cost to meet the limit by shifting both logits alike.
fn fewest_misses(idle: Bernoulli, busy: Bernoulli, goal: Goal) -> Loss {
    let rule = FusionJob(0u, goal.k, threshold_nearest_limit(idle, goal));
    let false_alarm = tail(idle, rule, true);
    let miss = tail(busy, rule, false);
    let price = quotient(miss.slope, max(false_alarm.slope, 1e-9));
    return Loss(
        miss.ln_value + price * (false_alarm.ln_value - goal.ln_limit),
        vec2f(price * false_alarm.slope, -miss.slope),
        false_alarm.converged && miss.converged,
    );
}

// Twin of `Link::gain`.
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

fn loss_of(sent0: vec2f, sent1: vec2f, goal: Goal) -> Loss {
    // A bit whose ones favour H0 will be sent inverted, so that is the bit whose error counts.
    let reversed = sent0.x * sent1.y > sent1.x * sent0.y;
    let upright0 = select(sent0, sent0.yx, reversed);
    let upright1 = select(sent1, sent1.yx, reversed);
    let idle = bernoulli(through_link(upright0, goal.crossovers), goal.ln_priors.x);
    let busy = bernoulli(through_link(upright1, goal.crossovers), goal.ln_priors.y);
    var loss: Loss;
    if goal.ln_limit < 0.0 {
        loss = fewest_misses(idle, busy, goal);
    } else {
        loss = least_error(idle, busy, goal.k);
    }
    loss.slopes *= select(1.0, -1.0, reversed) * vec2f(link_slope(upright0, goal.crossovers), link_slope(upright1, goal.crossovers));
    return loss;
}

fn chances_of(masses: vec2f, total: f32) -> vec2f {
    return max(vec2f(quotient(masses.x, total), quotient(masses.y, total)), vec2f(LEAST_RATE));
}

// How far the rate's logit moves as weight passes from zeros to ones.
fn sensitivity(chances: vec2f, total: f32) -> f32 {
    return quotient(1.0, total * chances.x * chances.y);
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
            let place = jobs.list[job].first_outcome + index * PARTS + part;
            let sums = outcomes[place].masses.xy;
            masses += select(vec4f(sums, 0.0, 0.0), vec4f(0.0, 0.0, sums), batch.hypothesis == 1u);
            rows += outcomes[place].completion - jobs.stamp;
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
    let sent0 = chances_of(masses.xy, totals.x);
    let sent1 = chances_of(masses.zw, totals.y);
    let loss = loss_of(sent0, sent1, goal);
    // Far from a false-alarm limit the loss can exceed 1 by any factor. The cap keeps the gains finite.
    let size = select(1.0, exponential(clamp(loss.ln_value, -80.0, 20.0)), objective == ERROR);
    let gains = size * loss.slopes * vec2f(sensitivity(sent0, totals.x), sensitivity(sent1, totals.y));
    reports[job] = Report(gains, loss.ln_value, jobs.stamp + select(0u, rows, loss.converged));
}
