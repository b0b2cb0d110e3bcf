// Terms of the Fourier series for the tail of a weighted sum. Twin of `TailSeries::sum` in
// src/math/weighted/series.rs. An invocation takes some frequencies of a small network, or one
// frequency of part of a large one.
//
// `Kernel::source` prepends LANES (invocations, or lanes, in a workgroup). The includes supply `jobs`,
// `outcomes`, `texel` (job.wgsl); `from_polar`, `ln_of_one_plus`, `over`, `wave_less_one` (phasor.wgsl).

// A run of frequencies, and the terms of the sum to take at each.
struct Job {
    // Where the terms start in the table. Each texel holds a symbol's tilted probability and its
    // weight's offset modulo the period. The last texel of a kind also holds its number of sensors.
    first_texel: u32,
    texels: u32,
    first_frequency: u32,
    frequencies: u32,
    // The period is 2^(32 − shift), so a phase shifted by this wraps around with its word.
    shift: u32,
    // The sum's threshold, modulo 2^32.
    threshold: u32,
    // 1 − exp(−tilt).
    loss: f32,
}

// A job's share of the series, with what the host needs to bound its rounding error.
struct Outcome {
    // The sum of the terms' real parts.
    sum: f32,
    // The sum of the terms' sizes, each times the radians that went into its phase.
    sizes: f32,
    // The logarithm of the characteristic function at the last frequency, and those radians.
    ln_size: f32,
    phase: f32,
    radians: f32,
    completion: u32,
}

// The phase offset · frequency / period in turns, reduced exactly to within ±½.
fn turns(job: Job, offset: u32, frequency: u32) -> f32 {
    return f32(bitcast<i32>((offset * frequency) << job.shift)) * 0x1p-32f;
}

@compute @workgroup_size(LANES)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if id.x >= jobs.count {
        return;
    }
    let job = jobs.list[id.x];
    var outcome = Outcome(0.0, 0.0, 0.0, 0.0, 0.0, jobs.stamp);
    for (var frequency = job.first_frequency; frequency < job.first_frequency + job.frequencies; frequency++) {
        var logarithm = vec2f();
        var radians = 0.0;
        var wave_sum = vec2f();
        for (var index = 0u; index < job.texels; index++) {
            let term = texel(job.first_texel + index);
            wave_sum += term.x * wave_less_one(turns(job, u32(term.y), frequency));
            if term.z > 0.0 {
                let part = term.z * ln_of_one_plus(wave_sum);
                logarithm += part;
                radians += abs(part.y) + term.z * abs(wave_sum.x);
                wave_sum = vec2f();
            }
            outcome.completion++;
        }
        let centred = from_polar(logarithm.x, logarithm.y - 6.28318531 * turns(job, job.threshold, frequency));
        let wave = wave_less_one(-turns(job, 1u, frequency));
        // Each frequency also stands for its negative, unless it is 0 or half the period.
        let is_self_conjugate = ((frequency << job.shift) << 1u) == 0u;
        let term = select(2.0, 1.0, is_self_conjugate) * over(centred, vec2f(job.loss, 0.0) - (1.0 - job.loss) * wave);
        outcome.sum += term.x;
        outcome.sizes += (abs(term.x) + abs(term.y)) * (8.0 + radians);
        outcome.ln_size = logarithm.x;
        outcome.phase = logarithm.y;
        outcome.radians = radians;
    }
    outcomes[id.x] = outcome;
}
