// Every inexact built-in that the kernels use. Tests swap this file for one that errs as far as
// the WGSL specification allows, so kernels call these and never `log`, `exp` or a float `/`.

fn ln(x: f32) -> f32 {
    return log(x);
}

fn exponential(x: f32) -> f32 {
    return exp(x);
}

fn quotient(a: f32, b: f32) -> f32 {
    return a / b;
}
