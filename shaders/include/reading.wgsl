// Readings of any model, before their location and scale. Twin of src/source/sampler.rs.

struct SamplerParameters {
    noise_shape: f32,
    gain_shape: f32,
    // Under H1, as a ratio.
    snr: f32,
    // Of each hypothesis, at the start of the table.
    points: u32,
}

// The cases of NOISE that follow those of `draw_noise`.
const TONE = 5u;
const TABLE = 6u;
const_assert NOISE <= TABLE;
const_assert FADING < 5u;
// The gains' counters lie this far above those of the noise.
const GAIN_COUNTERS = 0x80000000u;

// Twice, the energy of a complex sample of unit noise plus a signal of that energy.
fn complex_energies(signals: vec2f, trial: Trial, counter: u32) -> vec2f {
    let amplitudes = sqrt(2.0 * signals);
    let first = normals(random_words(trial, counter)) + vec2f(amplitudes.x, 0.0);
    let second = normals(random_words(trial, counter + 1u)) + vec2f(amplitudes.y, 0.0);
    return 0.5 * vec2f(dot(first, first), dot(second, second));
}

fn exponentials(x: vec2f) -> vec2f {
    return vec2f(exponential(x.x), exponential(x.y));
}

// Two power gains.
fn draw_gains(shape: f32, trial: Trial, counter: u32) -> vec2f {
    let words = random_words(trial, counter);
    let u = uniforms(words);
    // An inexact logarithm of 1 may be above zero.
    let lns = min(vec2f(ln(u.x), ln(u.y)), vec2f());
    switch FADING {
        case 1u: {
            return -lns;
        }
        case 2u: {
            // The rejection method needs a shape of 1 or more, and a uniform's root takes one off.
            let inverse = quotient(1.0, shape);
            return max(gammas(shape + 1.0, trial, counter + 1u), vec2f()) * exponentials(lns * inverse) * inverse;
        }
        case 3u: {
            return complex_energies(vec2f(shape), trial, counter) * quotient(1.0, shape + 1.0);
        }
        case 4u: {
            return exponentials(shape * normals(words));
        }
        default: {
            return vec2f(1.0);
        }
    }
}

// By the alias method. A texel is a point, the share of the next gap's area that falls away from
// it, the chance that a draw of that gap stays there, and the gap that it goes to otherwise.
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

// Two draws, from fewer than twice NOISE_COUNTERS counters that start at `counter`.
fn draw_readings(parameters: SamplerParameters, trial: Trial, counter: u32, event: bool) -> vec2f {
    let shape = parameters.noise_shape;
    if NOISE == TABLE {
        let first = select(0u, parameters.points, event);
        return vec2f(
            draw_from_table(first, parameters.points, trial, counter),
            draw_from_table(first, parameters.points, trial, counter + 2u),
        );
    }
    if NOISE != TONE && FADING == 0u {
        return draw_noise(shape, trial, counter);
    }
    let gains = draw_gains(parameters.gain_shape, trial, counter + GAIN_COUNTERS);
    let snrs = gains * select(0.0, parameters.snr, event);
    if NOISE == TONE {
        // Turned so that all of the signal lies in one sample, the others hold noise alone.
        let others = gammas(max(shape - 1.0, 1.0), trial, counter + 2u);
        return complex_energies(shape * snrs, trial, counter) + select(vec2f(), others, shape > 1.0);
    }
    // Normal noise is an amplitude, and gamma noise an energy.
    return draw_noise(shape, trial, counter) * select(1.0 + snrs, sqrt(1.0 + snrs), NOISE == 0u);
}
