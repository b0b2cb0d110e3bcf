// Readings of any model, before their location and scale. Twin of src/source/sampler.rs.
//
// `Kernel::source` prepends NOISE (the number of the family of noise) and FADING (the number of the kind
// of fading, 0 for none). The includes supply `exponential`, `ln`, `quotient` (elementary.wgsl); `texel`
// (job.wgsl); `NORMAL`, `draw_noise`, `gammas`, `normals` (noise.wgsl); `Trial`, `random_words`,
// `uniforms` (random.wgsl).

// The numbers that a model's sampler needs, beside the constants NOISE and FADING that choose it.
struct SamplerParameters {
    // The shape of gamma noise, or the number of samples of a tone.
    noise_shape: f32,
    // The parameter of the fading, as `Fading::shader_parameter` gives it.
    gain_shape: f32,
    // The signal-to-noise ratio under H1, as a ratio and not in dB.
    snr: f32,
    // For tabulated densities, the number of points that each hypothesis has at the start of the table.
    points: u32,
}

// The value of NOISE that draws the energy of a tone in noise. It follows the values in noise.wgsl.
const TONE = 5u;
// The value of NOISE that draws from tabulated densities.
const TABLE = 6u;
const_assert NOISE <= TABLE;
const_assert FADING < 5u;
// A counter is the index that picks a pair of random words from a trial's sequence. Fading gains add
// this offset to theirs, so that they never use the same words as the noise.
const GAIN_COUNTERS = 0x80000000u;

// Two draws of the energy of a complex sample: unit noise, plus a signal whose energy is in `signals`.
fn complex_energies(signals: vec2f, trial: Trial, counter: u32) -> vec2f {
    let amplitudes = sqrt(2.0 * signals);
    let first = normals(random_words(trial, counter)) + vec2f(amplitudes.x, 0.0);
    let second = normals(random_words(trial, counter + 1u)) + vec2f(amplitudes.y, 0.0);
    return 0.5 * vec2f(dot(first, first), dot(second, second));
}

fn exponentials(x: vec2f) -> vec2f {
    return vec2f(exponential(x.x), exponential(x.y));
}

// Two draws of the power gain of a fading channel, whose kind has the number `fading`.
// Twin of `Fading::draw` in src/source/fading.rs.
fn draw_gains(fading: u32, shape: f32, trial: Trial, counter: u32) -> vec2f {
    let words = random_words(trial, counter);
    let u = uniforms(words);
    // An inexact logarithm of 1 may be above zero.
    let lns = min(vec2f(ln(u.x), ln(u.y)), vec2f());
    switch fading {
        // Rayleigh fading: the power gain is exponential.
        case 1u: {
            return -lns;
        }
        // Nakagami fading: the power gain is a gamma variable of mean 1.
        case 2u: {
            // The rejection method needs a shape of 1 or more, and a uniform's root takes one off.
            let inverse = quotient(1.0, shape);
            return max(gammas(shape + 1.0, trial, counter + 1u), vec2f()) * exponentials(lns * inverse) * inverse;
        }
        // Rician fading, in which `shape` is the K factor.
        case 3u: {
            return complex_energies(vec2f(shape), trial, counter) * quotient(1.0, shape + 1.0);
        }
        // Lognormal shadowing, in which `shape` is the standard deviation in nats.
        case 4u: {
            return exponentials(shape * normals(words));
        }
        default: {
            return vec2f(1.0);
        }
    }
}

// Draws from a piecewise-linear density. The alias method picks a gap between two points, and the
// position in it comes from a mixture of a falling and a rising triangle.
//
// A texel holds a point, the falling triangle's share of the next gap's area, the probability that a
// draw of that gap stays there, and the gap that it goes to otherwise.
fn draw_from_table(first: u32, points: u32, trial: Trial, counter: u32) -> f32 {
    let words = random_words(trial, counter);
    let within = uniforms(random_words(trial, counter + 1u));
    let drawn = words.x % (points - 1u);
    let choice = texel(first + drawn);
    let gap = first + select(drawn, u32(choice.w), uniforms(words).y > choice.z);
    let start = texel(gap);
    let share = select(sqrt(within.y), 1.0 - sqrt(within.y), within.x <= start.y);
    return start.x + share * (texel(gap + 1u).x - start.x);
}

// Two draws, from fewer than twice NOISE_COUNTERS counters that start at `counter`. A signal's SNR is
// multiplied by the `further` gains.
fn draw_readings(parameters: SamplerParameters, trial: Trial, counter: u32, event: bool, further: vec2f) -> vec2f {
    let shape = parameters.noise_shape;
    if NOISE == TABLE {
        let first = select(0u, parameters.points, event);
        return vec2f(
            draw_from_table(first, parameters.points, trial, counter),
            draw_from_table(first, parameters.points, trial, counter + 2u),
        );
    }
    if NOISE != TONE && FADING == 0u && parameters.snr == 0.0 {
        return draw_noise(shape, trial, counter);
    }
    let gains = further * draw_gains(FADING, parameters.gain_shape, trial, counter + GAIN_COUNTERS);
    let snrs = gains * select(0.0, parameters.snr, event);
    if NOISE == TONE {
        // The samples are rotated so that all of the signal lies in one, and the others hold noise
        // alone.
        let others = gammas(max(shape - 1.0, 1.0), trial, counter + 2u);
        return complex_energies(shape * snrs, trial, counter) + select(vec2f(), others, shape > 1.0);
    }
    // Normal noise is an amplitude, and gamma noise an energy.
    return draw_noise(shape, trial, counter) * select(1.0 + snrs, sqrt(1.0 + snrs), NOISE == NORMAL);
}
