// The probability that fewer than a threshold of the sensors send a one, for one place of the source.
//
// The bits are independent and unequal. They are tilted exponentially, so that the mean count lies on the
// threshold. The tilted probabilities of the counts near it then follow from the characteristic function
// at 16 frequencies, and are weighted back.
//
// `Kernel::source` prepends LANES (invocations in a workgroup). The includes supply `exponential`, `ln`,
// `quotient` (elementary.wgsl); `TINY`, `ln_one_plus` (functions.wgsl); `jobs`, `outcomes`, `texel`
// (job.wgsl); `over`, `times`, `wave_less_one` (phasor.wgsl).

// `PlacedCount` in src/engine/placed_jobs.rs describes the fields. The table holds each sensor's x and y,
// and then each logit with its rise to the next.
struct Job {
    place: vec2f,
    sensors: u32,
    threshold: u32,
    steps_per_nat: f32,
    last_step: f32,
}

struct Outcome {
    ln_tail: f32,
    completion: u32,
}

// The frequencies above 0 that are summed, in groups of four. Beyond them the characteristic function of
// a count is below 1e-6, at the period that is chosen.
const QUADS = 4u;
// The counts this many standard deviations below the threshold are summed, and the period is twice that.
const WINDOW_DEVIATIONS = 6.0;
// The most steps of the search for the tilt. With 2,000 sensors they stay within lavapipe's loop limit.
const MOST_STEPS = 22u;
// The tilt is at most this, so that the geometric series of its weights keeps its digits.
const GREATEST_TILT = -0.02;
// A tilt this far below the greatest logit leaves a mean count of under a half.
const TILT_MARGIN = 10.0;
// A Newton step must land this share of the bracket away from its ends, or the bracket is bisected.
const BRACKET_MARGIN = 1e-3;
// Beyond this logit a bit counts as certain, which keeps products clear of subnormals.
const SURE = 40.0;

// The logit of one sensor's rate.
fn logit_of(job: Job, sensor: u32) -> f32 {
    let offset = texel(sensor).xy - job.place;
    let step = clamp(job.steps_per_nat * ln(max(dot(offset, offset), 1.0)), 0.0, job.last_step);
    let entry = texel(job.sensors + u32(step));
    return entry.x + fract(step) * entry.y;
}

// The odds of a bit's less likely value.
fn odds_of(logit: f32) -> f32 {
    return exponential(-min(abs(logit), SURE));
}

fn rate_of(logit: f32, odds: f32) -> f32 {
    return quotient(select(odds, 1.0, logit > 0.0), 1.0 + odds);
}

// The count's mean and variance, and the greatest size of a logit, when each logit is multiplied by `side`
// and raised by `tilt`.
fn moments(job: Job, side: f32, tilt: f32) -> vec3f {
    var sums = vec3f();
    for (var sensor = 0u; sensor < job.sensors; sensor++) {
        let logit = side * logit_of(job, sensor) + tilt;
        let odds = odds_of(logit);
        let rate = rate_of(logit, odds);
        // An inexact division could leave 1 − rate below 0.
        sums = vec3f(sums.x + rate, sums.y + rate * rate_of(-logit, odds), max(sums.z, abs(logit)));
    }
    return sums;
}

// The tilt that brings the mean count down to `wanted`, and the variance there. `untilted` are the moments
// with no tilt.
fn saddle_point(job: Job, side: f32, wanted: f32, untilted: vec3f) -> vec2f {
    var bracket = vec2f(-untilted.z - TILT_MARGIN, 0.0);
    var tilt = 0.0;
    var at = untilted;
    for (var step = 0u; step < MOST_STEPS && abs(at.x - wanted) > 0.25 * (1.0 + sqrt(at.y)); step++) {
        bracket = select(vec2f(tilt, bracket.y), vec2f(bracket.x, tilt), at.x > wanted);
        // Newton's step on the mean's logarithm, which is linear in the tilt where ones are rare.
        let mean = max(at.x, 1e-10);
        let newton = tilt + ln(quotient(wanted, mean)) * quotient(mean, max(at.y, 1e-10));
        let margin = BRACKET_MARGIN * (bracket.y - bracket.x);
        let is_inside = newton > bracket.x + margin && (newton < bracket.y - margin || step == 0u);
        tilt = select(0.5 * (bracket.x + bracket.y), newton, is_inside);
        at = moments(job, side, tilt);
    }
    return vec2f(min(tilt, GREATEST_TILT), at.y);
}

// exp(2πi · steps / period) − 1.
fn wave_at(steps: u32, period: u32) -> vec2f {
    let turns = quotient(f32(steps % period), f32(period));
    return wave_less_one(turns - round(turns));
}

// The term at one frequency, from the characteristic function there. It sums the tilted probabilities of
// the `window` counts from `highest` down, each weighted back by exp(tilt) for each count below it.
fn term(characteristic: vec2f, frequency: u32, highest: u32, window: u32, tilt: f32) -> f32 {
    let period = 2u * window + 1u;
    let one = vec2f(1.0, 0.0);
    let centred = times(characteristic, wave_at(frequency * (period - highest % period), period) + one);
    let ratio = exponential(max(tilt, -SURE)) * (wave_at(frequency, period) + one);
    let last = exponential(max(tilt * f32(window), -SURE)) * (wave_at(frequency * window, period) + one);
    return over(times(centred, one - last), one - ratio).x;
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    var untilted = moments(job, 1.0, 0.0);
    // A threshold above the mean is reached from the other side, as a lower tail of the zeros.
    let is_opposite = untilted.x < f32(job.threshold) - 0.5;
    let side = select(1.0, -1.0, is_opposite);
    let highest = select(job.threshold - 1u, job.sensors - job.threshold, is_opposite);
    untilted.x = select(untilted.x, f32(job.sensors) - untilted.x, is_opposite);
    let saddle = saddle_point(job, side, f32(highest) + 0.5, untilted);
    let tilt = saddle.x;
    let window = max(4u * QUADS, u32(ceil(WINDOW_DEVIATIONS * sqrt(saddle.y))));
    let period = 2u * window + 1u;

    var wave_re: array<vec4f, QUADS>;
    var wave_im: array<vec4f, QUADS>;
    var re: array<vec4f, QUADS>;
    var im: array<vec4f, QUADS>;
    for (var quad = 0u; quad < QUADS; quad++) {
        let first = 4u * quad + 1u;
        let waves = transpose(mat4x2f(
            wave_at(first, period), wave_at(first + 1u, period), wave_at(first + 2u, period), wave_at(first + 3u, period)
        ));
        wave_re[quad] = waves[0];
        wave_im[quad] = waves[1];
        re[quad] = vec4f(1.0);
        im[quad] = vec4f();
    }
    // The logarithm of Chernoff's bound is `ln_bound` + tilt · (`likely_ones` − `highest`).
    var ln_bound = 0.0;
    var likely_ones = 0u;
    var sensor = 0u;
    for (; sensor < job.sensors; sensor++) {
        let logit = side * logit_of(job, sensor);
        let odds = odds_of(logit + tilt);
        let is_likely = logit + tilt > 0.0;
        likely_ones += u32(is_likely);
        ln_bound += ln_one_plus(odds) - ln_one_plus(odds_of(logit)) - select(max(logit, 0.0), 0.0, is_likely);
        let rate = rate_of(logit + tilt, odds);
        for (var quad = 0u; quad < QUADS; quad++) {
            let factor_re = 1.0 + rate * wave_re[quad];
            let factor_im = rate * wave_im[quad];
            let before = re[quad];
            re[quad] = before * factor_re - im[quad] * factor_im;
            im[quad] = before * factor_im + im[quad] * factor_re;
        }
    }
    var sum = term(vec2f(1.0, 0.0), 0u, highest, window, tilt);
    var done = 0u;
    for (; done < 4u * QUADS; done++) {
        let characteristic = vec2f(re[done / 4u][done % 4u], im[done / 4u][done % 4u]);
        sum += 2.0 * term(characteristic, done + 1u, highest, window, tilt);
    }
    let ln_mean = ln(max(quotient(sum, f32(period)), TINY));
    let ln_side = min(ln_bound + tilt * (f32(likely_ones) - f32(highest)) + ln_mean, 0.0);
    let ln_tail = select(ln_side, ln_one_plus(-exponential(max(ln_side, -SURE))), is_opposite);
    outcomes[id.x] = Outcome(ln_tail, jobs.stamp + select(0u, sensor, done == 4u * QUADS));
}
