// Noise of unit scale. Twin of `Noise::draw` in src/source/noise.rs.
//
// `Kernel::source` prepends NOISE_COUNTERS (the random generator's counters that one draw of noise may
// use) and NOISE (the number of the family of noise). The includes supply `ln`, `quotient`
// (elementary.wgsl); `quarter_sines` (functions.wgsl); `Trial`, `random_words`, `uniforms`, `with_signs`
// (random.wgsl).

// The value of NOISE for standard normal noise. `Noise::shader_case` gives the host the same numbers.
const NORMAL = 0u;
// The value of NOISE for Laplace noise.
const LAPLACE = 1u;
// The value of NOISE for Cauchy noise.
const CAUCHY = 2u;
// The value of NOISE for impulsive noise, the Gaussian mixture 0.9 N(0, 1) + 0.1 N(0, 100).
const BURSTS = 3u;
// The value of NOISE for gamma noise, whose shape is given at run time.
const GAMMA = 4u;

// Two standard normal draws by the Box–Muller transform, on one quadrant with random signs.
fn normals(words: vec2u) -> vec2f {
    let u = uniforms(words);
    let radius = sqrt(max(-2.0 * ln(u.x), 0.0));
    return with_signs(radius * quarter_sines(vec2f(u.y, 1.0 - u.y)), words);
}

// Two gamma draws of a shape of 1 or more, by Marsaglia and Tsang's rejection method. All eight tries
// fail less than once in 10¹⁰ draws.
fn gammas(shape: f32, trial: Trial, counter: u32) -> vec2f {
    let d = shape - 0.33333333;
    var draws = vec2f(-1.0);
    for (var used = 0u; used < NOISE_COUNTERS && min(draws.x, draws.y) < 0.0; used += 2u) {
        let y = normals(random_words(trial, counter + used)) * inverseSqrt(9.0 * d);
        let tests = uniforms(random_words(trial, counter + used + 1u));
        // ln(1 + y) less its first three terms, which cancel for a large shape.
        let series = y * y * y * y * (-0.25 + y * (0.2 + y * (-0.16666667 + y * 0.14285714)));
        let base = max(1.0 + y, vec2f(1e-20));
        let whole = vec2f(ln(base.x), ln(base.y)) - y * (1.0 + y * (-0.5 + y * 0.33333333));
        let bound = 3.0 * d * select(whole, series, abs(y) < vec2f(0.1));
        let accepted = (vec2f(ln(tests.x), ln(tests.y)) < bound) & (draws < vec2f());
        // A y below −1 gives a negative draw, which counts as none.
        draws = select(draws, d * (1.0 + y) * (1.0 + y) * (1.0 + y), accepted);
    }
    return draws;
}

// Two draws, from the NOISE_COUNTERS counters that start at `counter`.
fn draw_noise(shape: f32, trial: Trial, counter: u32) -> vec2f {
    let words = random_words(trial, counter);
    let u = uniforms(words);
    switch NOISE {
        case LAPLACE: {
            return with_signs(vec2f(ln(u.x), ln(u.y)), words);
        }
        case CAUCHY: {
            let cosines = quarter_sines(1.0 - u);
            let sines = quarter_sines(u);
            return with_signs(vec2f(quotient(cosines.x, sines.x), quotient(cosines.y, sines.y)), words);
        }
        case BURSTS: {
            // One draw in ten is a burst, with ten times the standard deviation.
            let bursts = uniforms(random_words(trial, counter + 1u)) < vec2f(0.1);
            return normals(words) * select(vec2f(1.0), vec2f(10.0), bursts);
        }
        case GAMMA: {
            return gammas(shape, trial, counter);
        }
        default: {
            return normals(words);
        }
    }
}
