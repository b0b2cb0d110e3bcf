//! The shaders' source, and the queue's guards.

use super::array::ArrayJob;
use super::kernel::SLOPE_WORDS;
use super::queue::HEADER_BYTES;
use super::training::{StepJob, StepReport};
use super::weighted::{MapErrorJob, TailJob, TailOutcome};
use super::*;
use crate::engine::tests::open_gpu;
use crate::engine::{PlaceJob, Profile, StateDraw, Step, StepBatch};
use crate::error::ErrorKind;
use crate::math::Rate;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::network::Activation;
use crate::source::{Band, SamplerCase};
use naga::back::{hlsl, msl, spv};
use naga::valid::{
    Capabilities, ModuleInfo, ShaderStages, SubgroupOperationSet, ValidationFlags, Validator,
};
use naga::{Module, TypeInner};
use std::mem::offset_of;

impl Gpu {
    pub fn rewriting(mut self, rewrite: fn(String) -> String) -> Self {
        self.queue.rewrite = rewrite;
        self
    }

    pub fn without_subgroups(mut self) -> Self {
        self.queue.has_subgroups = false;
        self
    }

    /// Makes loading more than `rows` fail, as on a GPU that is nearly full.
    pub fn with_room_for(mut self, rows: usize) -> Self {
        self.pages.room = Some(rows);
        self
    }

    /// Returns a function that loses the device as wgpu does when an allocation of its own fails.
    pub fn exhauster(&self) -> impl Fn() + use<> {
        let fault = self.queue.fault.clone();
        let destroy = self.destroyer();
        move || {
            let message = wgpu::hal::DeviceError::OutOfMemory.to_string();
            fault.record(fault::loss(wgpu::DeviceLostReason::Unknown, &message));
            destroy();
        }
    }

    /// Returns a function that destroys the device.
    pub fn destroyer(&self) -> impl Fn() + use<> {
        let device = self.queue.device.clone();
        move || device.destroy()
    }
}

fn every_shader() -> impl Iterator<Item = (String, Kernel, Profile)> {
    let shapes = [
        (1, &[20; 3][..], Activation::Relu),
        (32, &[48; 4], Activation::Tanh),
        (4, &[1], Activation::Relu),
    ];
    let shapes = shapes
        .map(|(inputs, hidden, activation)| Shape::new(inputs, hidden, 1, activation).unwrap());
    let mut kernels = Kernel::all(&shapes);
    for shape in &shapes {
        kernels.push((format!("quads {shape:?}"), Kernel::DenseQuads(PackedShape::of(shape))));
    }
    kernels.into_iter().flat_map(|(name, kernel)| {
        [Profile::Hardware, Profile::Software].map(|profile| (name.clone(), kernel, profile))
    })
}

/// Validates with no optional capability, but for the one kernel that a device can do without.
fn validated(kernel: Kernel, profile: Profile) -> (Module, ModuleInfo) {
    let source = kernel.source(profile);
    let module = naga::front::wgsl::parse_str(&source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
    let (capabilities, stages) = match kernel {
        Kernel::DenseQuads(_) => (Capabilities::SUBGROUP, ShaderStages::COMPUTE),
        _ => (Capabilities::empty(), ShaderStages::empty()),
    };
    let info = Validator::new(ValidationFlags::all(), capabilities)
        .subgroup_stages(stages)
        .subgroup_operations(SubgroupOperationSet::all())
        .validate(&module)
        .unwrap();
    (module, info)
}

/// A struct's members with their offsets, and its size.
fn layout<'a>(module: &'a Module, name: &str) -> (Vec<(&'a str, usize)>, usize) {
    let (_, found) =
        module.types.iter().find(|(_, found)| found.name.as_deref() == Some(name)).unwrap();
    let TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
    let offsets = members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize));
    (offsets.collect(), *span as usize)
}

#[test]
fn every_shader_translates_for_vulkan_metal_and_dx12() {
    for (name, kernel, profile) in every_shader() {
        let (module, info) = validated(kernel, profile);
        let spirv = spv::write_vec(&module, &info, &Default::default(), None).unwrap();
        assert!(spirv.len() > 100, "{name} has next to no SPIR-V");
        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, translation) =
            msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void"), "{name} has no Metal kernel");
        assert!(translation.entry_point_names[0].is_ok(), "{name} has no Metal entry point");
        let mut direct3d = String::new();
        hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(direct3d.contains("[numthreads("), "{name}");
    }
}

#[test]
fn shared_structs_have_the_same_layout_in_rust() {
    macro_rules! same {
        ($kernel:expr, $name:literal, $type:ty { $($field:ident),+ } $(+ $completion:literal)?) => {{
            let (module, _) = validated($kernel, Profile::Hardware);
            let fields = vec![$((stringify!($field), offset_of!($type, $field))),+ $(, ($completion, size_of::<$type>()))?];
            let extra = 4 * (fields.len() - [$(stringify!($field)),+].len());
            assert_eq!(layout(&module, $name), (fields, size_of::<$type>() + extra));
        }};
    }
    let dense = Kernel::Dense(PackedShape { features: 1, width: 5, depth: 3, tanh: false });
    same!(Kernel::Pieces, "RowRange", RowRange { sample, start, count, factor });
    same!(Kernel::Pieces, "Job", PieceJob { range, anchor, value, slope });
    same!(Kernel::Pieces, "Outcome", PieceSums { ones, zeros, pull, moment } + "completion");
    same!(dense, "Job", DenseJob { range, network });
    same!(
        Kernel::Fusion,
        "Bernoulli",
        Bernoulli { p, q, lift_p, lift_q, coarse, fine, ln_prior, unused }
    );
    same!(Kernel::Strata, "Band", Band { start, width, squash, ln_scale, ln_weight, unused });
    same!(Kernel::Strata, "Job", BandJob { band, key, index, first_stratum, count, strata });
    same!(Kernel::Strata, "Outcome", BandSum { ln_unit, sum } + "completion");
    let adam = Kernel::StepAdam(dense.packed().unwrap());
    same!(adam, "MiniBatch", StepBatch { start, count, hypothesis, stratum });
    same!(
        adam,
        "Step",
        Step {
            sample,
            key,
            strata_per_band,
            cut,
            gain,
            objective,
            k,
            ln_priors,
            crossovers,
            ln_limit,
            pseudo_count,
            stride,
            unbias,
            keep,
            batches
        }
    );
    same!(adam, "Job", StepJob { network, first_row, first_outcome, batches, step });
    same!(adam, "Report", StepReport { gains, ln_loss, completion });
    same!(Kernel::Fusion, "Job", FusionJob { pair, k, threshold, rules, rises, recurs });
    same!(
        Kernel::WeightedTail,
        "Job",
        TailJob { first_texel, texels, first_frequency, frequencies, shift, threshold, loss }
    );
    same!(
        Kernel::WeightedTail,
        "Outcome",
        TailOutcome { sum, sizes, ln_size, phase, radians } + "completion"
    );
    same!(
        Kernel::MapError { symbols: 4 },
        "Job",
        MapErrorJob { first_texel, kinds, kind, first_node, nodes, power, spacing, excess, taper }
    );
    let array = Kernel::ArrayGradient { symbols: 2, owned: 1, in_steps: false };
    same!(
        array,
        "Job",
        ArrayJob {
            first_row_texel,
            tiles,
            weights_texel,
            first_word_texel,
            sensors,
            words,
            left_out,
            spread,
            loss_q,
            next_weights_texel,
            levels,
            pace,
            stride,
            unbias
        }
    );
    assert!(array.source(Profile::Hardware).contains(&format!("const SLOPES = {SLOPE_WORDS}u;")));
    same!(
        Kernel::TiltedSums { symbols: 4 },
        "Job",
        TiltedSumJob { key, first_trial, trials, sensors, unused, bounds, rises }
    );
    same!(
        Kernel::DirectSums(SamplerCase { noise: 0, fading: 0 }),
        "Job",
        DirectSumJob {
            key,
            event_key,
            first_trial,
            trials,
            sensors,
            prior,
            location,
            scale,
            parameters,
            greatest_flip,
            bits,
            first_line,
            lines,
            weights,
            loss,
            silence,
            state
        }
    );
    same!(
        Kernel::DirectSums(SamplerCase { noise: 0, fading: 0 }),
        "StateDraw",
        StateDraw { loadings, sides, fading, gain_shape, gain_exponent, first_place }
    );
    same!(
        Kernel::PlacedTail,
        "Job",
        PlaceJob { place, sensors, threshold, steps_per_nat, last_step }
    );
    same!(
        Kernel::Divergence,
        "Job",
        DivergenceJob { pair, k, first, count, truth, truth_slope, gap, gap_slope }
    );
    same!(
        Kernel::Tilted,
        "Job",
        TiltedJob { key, first_trial, trials, k, threshold, numerator, digits, anchor, tilt }
    );
    same!(
        Kernel::Direct { sampler: SamplerCase { noise: 0, fading: 0 }, held: true },
        "Job",
        DirectJob {
            key,
            first_trial,
            trials,
            k,
            threshold,
            prior,
            squash,
            location,
            scale,
            parameters,
            crossovers,
            first_line,
            lines
        }
    );
}

#[test]
fn outcomes_and_networks_have_the_sizes_that_the_host_assumes() {
    for (name, kernel, profile) in every_shader() {
        let (module, _) = validated(kernel, profile);
        let (members, size) = layout(&module, "Outcome");
        let words = kernel.geometry(profile).outcome_words;
        assert_eq!(members.last(), Some(&("completion", 4 * words - 4)), "{name}");
        assert_eq!(size, 4 * words, "the size of an outcome of {name}");
        let header = [("count", 0), ("stamp", 4), ("list", HEADER_BYTES)];
        assert_eq!(layout(&module, "Jobs").0, header, "{name}");
        if let Kernel::Dense(packed) = kernel {
            let (members, size) = layout(&module, "Network");
            assert_eq!(members[2], ("last", 4 * packed.offset(packed.depth)), "{name}");
            assert_eq!(size, 4 * packed.floats(), "the size of a network of {name}");
        }
    }
}

#[test]
fn kernels_reach_inexact_built_ins_only_through_the_wrappers() {
    use naga::MathFunction::{Cos, Exp, Exp2, Log, Log2, Pow, Sin, Tan, Tanh};
    for (name, kernel, profile) in every_shader() {
        let (module, info) = validated(kernel, profile);
        let helpers = module.functions.iter().map(|(handle, function)| (function, &info[handle]));
        for (function, info) in
            helpers.chain([(&module.entry_points[0].function, info.get_entry_point(0))])
        {
            let inexact =
                function.expressions.iter().any(|(handle, expression)| match expression {
                    naga::Expression::Math { fun, .. } => {
                        [Log, Log2, Exp, Exp2, Pow, Sin, Cos, Tan, Tanh].contains(fun)
                    }
                    naga::Expression::Binary { op: naga::BinaryOperator::Divide, .. } => {
                        info[handle].ty.inner_with(&module.types).scalar_kind()
                            == Some(naga::ScalarKind::Float)
                    }
                    _ => false,
                });
            let function = function.name.as_ref().unwrap();
            let is_wrapper = ELEMENTARY.contains(&format!("fn {function}("));
            assert_eq!(inexact, is_wrapper, "{name}: {function}");
        }
    }
}

fn fuse_once(gpu: &mut Gpu) -> Result<()> {
    let pair = Hypotheses::new([0.1, 0.9].map(Rate::new), &Goal::default());
    gpu.fusion(&[pair], &[FusionJob::new(0, CountRule { k: 20, threshold: 10 })], &mut Vec::new())
}

#[test]
fn a_kernel_that_skips_its_work_is_caught() {
    let mut gpu = open_gpu(Profile::Software)
        .rewriting(|source| source.replace("id.x >= jobs.count", "id.x + 1u >= jobs.count"));
    assert!(fuse_once(&mut gpu).unwrap_err().to_string().contains("did not finish"));
}

#[test]
fn quads_of_other_invocations_than_the_kernel_assumes_are_caught() {
    let mut gpu = open_gpu(Profile::Software).rewriting(|source| {
        source.replace("quad_values(f32(lane))", "quad_values(f32(lane ^ 1u))")
    });
    let shape = Shape::new(1, &[1], 1, Activation::Relu).unwrap();
    let mut rows = WeightedRows::with_capacity(1, 1);
    rows.push([0.5].into_iter(), 1.0);
    gpu.load(&[Arc::new(rows)]).unwrap();
    let job = DenseJob { range: RowRange { sample: 0, start: 0, count: 1, factor: 0 }, network: 0 };
    let result = gpu.dense_sums(&shape, &[1.0; 4], &[job], &mut Vec::new(), &mut || ());
    let caught = result.is_err_and(|error| error.to_string().contains("did not finish"));
    assert_eq!(caught, gpu.queue.has_subgroups);
}

#[test]
fn a_destroyed_device_is_an_error_from_then_on() {
    let mut gpu = open_gpu(Profile::Software);
    fuse_once(&mut gpu).unwrap();
    gpu.destroyer()();
    for _ in 0..2 {
        assert_eq!(fuse_once(&mut gpu).unwrap_err().kind(), ErrorKind::Device);
    }
}
