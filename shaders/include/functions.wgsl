// Functions whose built-ins are missing, or too inexact, and the guards that all kernels share.
//
// The includes supply `ln`, `quotient` (elementary.wgsl).

// The floor on a divisor or on a logarithm's argument. It is well above f32's subnormals.
const TINY = 1e-30;
// The floor on the argument of `exponential`. Below about −87 the result would be subnormal.
const LN_TINY = -80.0;

// sin(x·π/2) on [0, 1]. The built-in may be off by 2⁻¹¹, which would cut off Cauchy's tails.
fn quarter_sines(x: vec2f) -> vec2f {
    let angle = x * 1.57079633;
    let s = angle * angle;
    let high = -1.98412698e-4 + s * (2.75573192e-6 - s * 2.50521084e-8);
    return angle * (1.0 + s * (-0.166666667 + s * (8.33333333e-3 + s * high)));
}

// ln(1 + x). The built-in logarithm has only an absolute accuracy near 1.
fn ln_one_plus(x: f32) -> f32 {
    let near = clamp(x, -0.25, 0.25);
    let v = quotient(near, 2.0 + near);
    let s = v * v;
    // The series of 2·atanh(v), which equals ln(1 + x).
    let series = v * (2.0 + s * (0.66666667 + s * (0.4 + s * 0.28571429)));
    return select(ln(max(1.0 + x, TINY)), series, abs(x) < 0.25);
}

// Four quotients side by side.
fn quotients(a: vec4f, b: vec4f) -> vec4f {
    return vec4f(quotient(a.x, b.x), quotient(a.y, b.y), quotient(a.z, b.z), quotient(a.w, b.w));
}
