//! Every engine against plain f64 references. They fail, and never skip, without an adapter.

mod array;
mod binomial;
mod error_table;
mod placed;
mod rows;
mod simulation;
mod training;

use super::gpu::{self, Gpu};
use super::{Cpu, Engine, Profile};
use crate::math::simd::tests::FORCED;
use std::sync::{Mutex, OnceLock, PoisonError};

/// Gives a kernel's `source` a `log`, an `exp` and a division that are each wrong by as much as the
/// WGSL specification allows. Which way they err is set by `sign`, an expression in the bits of their
/// result.
fn worst_case(source: String, sign: &str) -> String {
    let inexact = format!(
        "fn off(value: f32, ulps: f32) -> f32 {{
            let bits = bitcast<u32>(value);
            return value + ({sign}) * ulps * bitcast<f32>(bits & 0x7f800000u) * 0x1p-23f;
        }}
        fn ln(x: f32) -> f32 {{
            let absolute = log(x) + (off(1.0 + x, 4.0) - (1.0 + x)) * select(1.0, 0.5, x >= 1.0);
            return select(off(log(x), 3.0), absolute, x >= 0.5 && x < 2.0);
        }}
        fn exponential(x: f32) -> f32 {{ return off(exp(x), 3.0 + 2.0 * abs(x)); }}
        fn quotient(a: f32, b: f32) -> f32 {{ return off(a / b, 2.5); }}\n"
    );
    source.replace(gpu::ELEMENTARY, &inexact)
}

/// Opens the first adapter, with the kernels of `profile`.
pub fn open_gpu(profile: Profile) -> Gpu {
    let adapter =
        gpu::adapters().first().expect("no GPU adapter; scripts/test.sh installs lavapipe");
    adapter.open(Some(profile)).unwrap()
}

/// An engine that rewrites each kernel's source before it is compiled.
fn perturbed(profile: Profile, rewrite: fn(String) -> String) -> Box<dyn Engine> {
    Box::new(open_gpu(profile).rewriting(rewrite))
}

/// A pool of threads that use the SIMD instructions of `level`, or the best ones if it is `None`.
fn pool(threads: usize, level: Option<fearless_simd::Level>) -> rayon::ThreadPool {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
    builder.start_handler(move |_| FORCED.set(level)).build().unwrap()
}

/// An engine that the tests take turns on, with its name.
type Shared = (&'static str, Mutex<Box<dyn Engine>>);

/// One engine of each kind for the whole test run, since devices and kernels are slow to make.
fn engines() -> &'static [Shared] {
    static ENGINES: OnceLock<Vec<Shared>> = OnceLock::new();
    ENGINES.get_or_init(|| {
        let erratic = |source| worst_case(source, "f32(bits & 2u) - 1.0");
        let engines: [(_, Box<dyn Engine>); 8] = [
            ("cpu", Box::new(Cpu::default())),
            ("software", Box::new(open_gpu(Profile::Software))),
            ("no subgroups", Box::new(open_gpu(Profile::Software).without_subgroups())),
            ("hardware", Box::new(open_gpu(Profile::Hardware))),
            ("high", perturbed(Profile::Software, |source| worst_case(source, "1.0"))),
            ("low", perturbed(Profile::Software, |source| worst_case(source, "-1.0"))),
            ("erratic", perturbed(Profile::Software, erratic)),
            ("erratic hardware", perturbed(Profile::Hardware, erratic)),
        ];
        engines.map(|(name, engine)| (name, Mutex::new(engine))).into()
    })
}

/// Runs `test` on the named engines.
pub fn on(names: &[&str], mut test: impl FnMut(&mut dyn Engine)) {
    for name in names {
        let (_, engine) = engines().iter().find(|entry| entry.0 == *name).unwrap();
        println!("on the {name} engine");
        test(&mut **engine.lock().unwrap_or_else(PoisonError::into_inner));
    }
}

/// The engines as users get them on a machine without a GPU.
pub const USUAL: &[&str] = &["cpu", "software"];
/// The usual engines, followed by the kernels with worst-case arithmetic.
pub const STRICT: &[&str] = &["cpu", "software", "high", "low", "erratic"];
