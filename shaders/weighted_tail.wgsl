// Terms of the Fourier series for the tail of a weighted sum. Twin of `Series::sum` in
// src/math/weighted/series.rs. An invocation takes some frequencies of a small network, or one
// frequency of part of a large one.

struct Job {
    // Each is a tilted term: its chance, its offset modulo the period, and for a kind's last the count.
    first_texel: u32,
    texels: u32,
    first_frequency: u32,
    frequencies: u32,
    // The period is 2^(32 − shift), so a phase shifted by this wraps around with its word.
    shift: u32,
    threshold: u32,
    // 1 − exp(−tilt).
    loss: f32,
}

struct Outcome {
    sum: f32,
    // The terms' sizes, each times the radians that went into its phase.
    sizes: f32,
    // The logarithm of the characteristic function at the last frequency, and those radians.
    ln_size: f32,
    phase: f32,
    radians: f32,
    completion: u32,
}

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
        var own = vec2f();
        for (var index = 0u; index < job.texels; index++) {
            let term = texel(job.first_texel + index);
            own += term.x * wave_less_one(turns(job, u32(term.y), frequency));
            if term.z > 0.0 {
                let part = term.z * ln_of_one_plus(own);
                logarithm += part;
                radians += abs(part.y) + term.z * abs(own.x);
                own = vec2f();
            }
            outcome.completion++;
        }
        let centred = from_polar(logarithm.x, logarithm.y - 6.28318531 * turns(job, job.threshold, frequency));
        let wave = wave_less_one(-turns(job, 1u, frequency));
        let is_own_mirror = ((frequency << job.shift) << 1u) == 0u;
        let term = select(2.0, 1.0, is_own_mirror) * over(centred, vec2f(job.loss, 0.0) - (1.0 - job.loss) * wave);
        outcome.sum += term.x;
        outcome.sizes += (abs(term.x) + abs(term.y)) * (8.0 + radians);
        outcome.ln_size = logarithm.x;
        outcome.phase = logarithm.y;
        outcome.radians = radians;
    }
    outcomes[id.x] = outcome;
}
