// Complex numbers near the unit circle, kept so that a millionth power of one still has digits.
//
// The includes supply `exponential`, `ln`, `quotient` (elementary.wgsl); `TINY`, `ln_one_plus`,
// `quarter_sines` (functions.wgsl).

// 1 / 2π, which turns an angle in radians into whole turns.
const TURNS_PER_RADIAN = 0.159154943;
// A complex number whose modulus has a logarithm below this counts as zero. That modulus is about 1e-26,
// which is still a normal f32.
const LN_LEAST_SIZE = -60.0;

// exp(2πi·turns) − 1, for turns within ±½.
fn wave_less_one(turns: f32) -> vec2f {
    let size = 2.0 * abs(turns);
    let half = quarter_sines(vec2f(size, 1.0 - size));
    return 2.0 * half.x * vec2f(-half.x, select(half.y, -half.y, turns < 0.0));
}

// exp(ln_size + i·radians).
fn from_polar(ln_size: f32, radians: f32) -> vec2f {
    let turns = radians * TURNS_PER_RADIAN;
    let size = select(exponential(max(ln_size, LN_LEAST_SIZE)), 0.0, ln_size < LN_LEAST_SIZE);
    return size * (wave_less_one(turns - round(turns)) + vec2f(1.0, 0.0));
}

// The argument of a complex number. The built-in may be off by 4096 units in the last place.
fn argument(z: vec2f) -> f32 {
    let size = abs(z);
    let ratio = quotient(min(size.x, size.y), max(max(size.x, size.y), TINY));
    // Above tan(π/8), the angle is measured from π/4, so that the arctangent's series stays short.
    let is_wide = ratio > 0.41421356;
    let t = select(ratio, quotient(ratio - 1.0, ratio + 1.0), is_wide);
    let s = t * t;
    // The coefficients are those of the series t − t³/3 + t⁵/5 − …, but for the last. In place of 1/15,
    // 0.0580 is about 1/15 − s/17 + s²/19 − … at the greatest s, and so stands for the omitted terms
    // too.
    let high = 0.11111111 + s * (-0.09090909 + s * (0.07692308 - s * 0.0580));
    let eighth = t * (1.0 + s * (-0.33333333 + s * (0.2 + s * (-0.14285714 + s * high)))) + select(0.0, 0.78539816, is_wide);
    let quarter = select(eighth, 1.57079633 - eighth, size.y > size.x);
    let half = select(quarter, 3.14159265 - quarter, z.x < 0.0);
    return select(half, -half, z.y < 0.0);
}

// The complex logarithm of 1 + z.
fn ln_of_one_plus(z: vec2f) -> vec2f {
    let whole = z + vec2f(1.0, 0.0);
    let growth = z.x * (2.0 + z.x) + z.y * z.y;
    // `growth` is |1 + z|² − 1, formed without cancellation. Above −0.25 its `ln_one_plus` keeps the
    // digits of a small z. Below that the modulus is well away from 1, and its square is taken directly.
    let ln_square = select(ln(max(dot(whole, whole), TINY)), ln_one_plus(growth), growth > -0.25);
    return vec2f(0.5 * ln_square, argument(whole));
}

// The complex product a · b.
fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

// The complex quotient a / b.
fn over(a: vec2f, b: vec2f) -> vec2f {
    return times(a, vec2f(b.x, -b.y)) * quotient(1.0, dot(b, b));
}
