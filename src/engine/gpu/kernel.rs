//! Each kernel's source, size constants and geometry.
//!
//! A *lane* is one invocation of a workgroup. A *block* is four of an MLP's units, or the 4×4 weights
//! between two such blocks. The *detector* is the centre's small MLP from the fraction of ones among the
//! K bits to the posterior of H1.

use super::packed_weights::PackedShape;
use crate::engine::{ARRAY_TILE, CERTAIN, JOB_RULES, MAX_STEP_BATCHES, Profile, WordSlopes};
use crate::math::weighted::symbols::MAX_OUTPUTS;
use crate::network::Shape;
use crate::source::{Noise, SamplerCase, WeightedRows};
use std::fmt::Write;

/// The width of every texture, in texels. A kernel reads one as a flat list.
pub const TABLE_WIDTH: usize = 2048;
/// The size of one element of a texture: four f32 values.
pub const TEXEL_BYTES: usize = 16;
/// The f32 values in one `WordSlopes`, as the array kernel writes them.
pub const SLOPE_WORDS: usize = size_of::<WordSlopes>() / 4;
/// The most pieces that the direct kernel keeps in registers.
pub const HELD_LINES: u32 = 6;
/// The number of invocations that share a job of simulation.
pub const TRIAL_LANES: u32 = 64;
/// The number of trials that an invocation takes, in the kernels that report each trial's sum.
pub const LANE_TRIALS: u32 = 4;
/// The most workgroups that share a mini-batch. Each writes a whole gradient, for Adam to read.
pub const PARTS: usize = 8;
/// The loop iterations that a job may plan for one invocation. lavapipe silently ends an invocation's
/// loops after 65,535 iterations in all.
pub const LOOP_BUDGET: usize = 60_000;
/// The invocations in the widest workgroup of any kernel.
pub const MAX_LANES: usize = 64;
/// The invocations in a workgroup of a dense kernel on a software adapter. They fill lavapipe's vectors.
const SOFTWARE_LANES: usize = 8;
/// The workgroup memory that a kernel may use, which is wgpu's default limit.
pub const WORKGROUP_BYTES: usize = 16 << 10;
/// The largest padded MLP that `DenseForm::Quads` takes, in floats. Three hidden layers of 32 units fit,
/// as do four of 24. Up to that size, the speed of unrolled code repays compiling it.
const MAX_QUADS_FLOATS: usize = 2500;
/// The largest padded MLP that `DenseForm::Resident` takes, in floats: the paper's quantizer. Up to that
/// size, the speed of unrolled code repays compiling it.
const MAX_RESIDENT_FLOATS: usize = 1000;

/// Joins files of the `shaders` folder at compile time.
macro_rules! shaders {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+)
    };
}

/// Joins the source of a kernel that runs the MLP: the common includes, the given ones, then its own
/// file.
macro_rules! network {
    ($($include:literal),+; $kernel:literal) => {
        concat!(
            shaders!("include/rows", "include/network"),
            $(include_str!(concat!("../../../shaders/include/", $include, ".wgsl")),)+
            shaders!($kernel),
        )
    };
}

/// The shaders' wrappers of `log`, `exp` and division, which tests replace with worst-case versions.
pub const ELEMENTARY: &str = shaders!("include/elementary");

/// How a pass through the MLP is written. `docs/architecture.md` compares them.
enum DenseForm {
    /// Unrolled, with the weights' gradient as a tiled product in workgroup memory. It suits hardware.
    Tiled,
    /// Unrolled, on a copy of the weights that each invocation keeps. It is for forward passes only.
    Resident,
    /// Four invocations share a row through subgroup operations. It suits software adapters.
    Quads,
    /// Plain loops, which compile quickly on any software adapter.
    Looped,
}

/// A compute kernel, with the values that it is compiled for. Each has a pipeline of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kernel {
    /// Sums the weights of a band's draws, for a sample's histogram.
    Strata,
    /// Sums the rates and the gradient over rows on one linear piece of the logit.
    Pieces,
    /// Gives the logit of each row.
    Forward(PackedShape),
    /// Sums the rates and the gradient through the whole MLP.
    Dense(PackedShape),
    /// Does the work of `Dense` in the form `DenseForm::Quads`.
    DenseQuads(PackedShape),
    /// Begins a training step: the gradient of a mini-batch, whose rows are `drawn` from bands or
    /// stored.
    StepGradient { packed: PackedShape, drawn: bool },
    /// Continues a training step: each learner's loss, and its slopes by the rates.
    StepLoss(PackedShape),
    /// Ends a training step: Adam's update.
    StepAdam(PackedShape),
    /// Sums the two binomial tails of each count rule in a run.
    Fusion,
    /// Sums a detector's KL divergence over a run of counts.
    Divergence,
    /// Simulates a count rule from the readings on. If `held`, the quantizer's pieces are in registers.
    Direct { sampler: SamplerCase, held: bool },
    /// Simulates one tail of a count by importance sampling, with exponential tilting.
    Tilted,
    /// Sums the Fourier series for the tail of a weighted sum.
    WeightedTail,
    /// Sums the tail of the count of placed sensors, for one place of the source.
    PlacedTail,
    /// Integrates the MAP error and its gradient, for sensors with up to `symbols` symbols.
    MapError { symbols: u32 },
    /// Draws weighted sums of exponentially tilted symbols.
    TiltedSums { symbols: u32 },
    /// Draws weighted sums from the readings on.
    DirectSums(SamplerCase),
    /// Gives an array's gradient. Each invocation sums the slopes of `owned` words.
    /// If `in_steps`, it begins a training step and finds the array on the device.
    ArrayGradient { symbols: u32, owned: u32, in_steps: bool },
    /// Ends an array's training step: Adam's update, from the outcomes of `ArrayGradient`.
    ArrayUpdate { symbols: u32, owned: u32 },
}

/// How a kernel's jobs map to workgroups and outcomes.
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    /// The number of invocations in a workgroup.
    pub lanes: usize,
    pub jobs_per_group: usize,
    pub outcomes_per_job: usize,
    /// The size of an outcome, in 32-bit words. The last word is the completion, which says how many
    /// items were done.
    pub outcome_words: usize,
}

impl Geometry {
    /// The geometry in which each invocation has a job and an outcome of its own.
    fn job_per_invocation(outcome_words: usize) -> Self {
        Self { lanes: MAX_LANES, jobs_per_group: MAX_LANES, outcomes_per_job: 1, outcome_words }
    }

    /// The geometry in which a workgroup shares a job, and each invocation gives an outcome.
    fn job_per_group(lanes: usize, outcome_words: usize) -> Self {
        Self { lanes, jobs_per_group: 1, outcomes_per_job: lanes, outcome_words }
    }

    /// The words in all the outcomes of one job.
    pub fn job_words(self) -> usize {
        self.outcomes_per_job * self.outcome_words
    }
}

impl Kernel {
    /// The fastest forward and backward pass that a device can run.
    pub fn dense(packed: PackedShape, has_subgroups: bool) -> Self {
        if has_subgroups && packed.floats() <= MAX_QUADS_FLOATS {
            Self::DenseQuads(packed)
        } else {
            Self::Dense(packed)
        }
    }

    /// Every kernel that needs no optional feature, with a name for it. The kernels that run the MLP
    /// are listed for each of `shapes`.
    pub fn all(shapes: &[Shape]) -> Vec<(String, Self)> {
        let mut all = Vec::new();
        let mut add = |kernel: Self, case: &str| {
            all.push((format!("{} {case}", kernel.name()).trim_end().to_string(), kernel));
        };
        add(Self::Strata, "");
        add(Self::Pieces, "");
        for shape in shapes {
            let hidden: String = shape.hidden().iter().map(|units| format!("-{units}")).collect();
            let case = format!("{}{hidden} {:?}", shape.inputs(), shape.activation).to_lowercase();
            let packed = PackedShape::of(shape);
            add(Self::Forward(packed), &case);
            add(Self::Dense(packed), &case);
            add(Self::StepGradient { packed, drawn: false }, &case);
            if packed.features == 1 {
                add(Self::StepGradient { packed, drawn: true }, &case);
            }
            add(Self::StepLoss(packed), &case);
            add(Self::StepAdam(packed), &case);
        }
        add(Self::Fusion, "");
        add(Self::Divergence, "");
        for sampler in SamplerCase::all() {
            let case = format!("noise {} fading {}", sampler.noise, sampler.fading);
            add(Self::Direct { sampler, held: true }, &format!("{case} held"));
            add(Self::Direct { sampler, held: false }, &format!("{case} table"));
            add(Self::DirectSums(sampler), &case);
        }
        add(Self::Tilted, "");
        add(Self::WeightedTail, "");
        add(Self::PlacedTail, "");
        for symbols in [2, 4, 8, 16, MAX_OUTPUTS] {
            add(Self::MapError { symbols }, &symbols.to_string());
            add(Self::TiltedSums { symbols }, &symbols.to_string());
        }
        // The smallest array, and the largest with the fewest and the most symbols.
        for (symbols, owned) in [(2, 1), (2, 9), (16, 65)] {
            let case = format!("{symbols} {owned}");
            add(Self::ArrayGradient { symbols, owned, in_steps: false }, &case);
            add(
                Self::ArrayGradient { symbols, owned, in_steps: true },
                &format!("{case} in steps"),
            );
            add(Self::ArrayUpdate { symbols, owned }, &case);
        }
        all
    }

    /// The kernel's name, as GPU debuggers show it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Strata => "strata",
            Self::StepGradient { drawn: false, .. } => "step_gradient",
            Self::StepGradient { drawn: true, .. } => "step_gradient, drawn",
            Self::StepLoss(_) => "step_loss",
            Self::StepAdam(_) => "step_adam",
            Self::Pieces => "pieces",
            Self::Forward(_) => "forward",
            Self::Dense(_) => "dense",
            Self::DenseQuads(_) => "dense_quads",
            Self::Fusion => "fusion",
            Self::Divergence => "divergence",
            Self::Direct { .. } => "direct",
            Self::Tilted => "tilted",
            Self::WeightedTail => "weighted_tail",
            Self::PlacedTail => "placed_tail",
            Self::MapError { .. } => "map_error",
            Self::TiltedSums { .. } => "tilted_sums",
            Self::DirectSums(_) => "direct_sums",
            Self::ArrayGradient { .. } => "array_gradient",
            Self::ArrayUpdate { .. } => "array_update",
        }
    }

    /// The shape that the kernel is compiled for, if it handles an MLP.
    pub fn packed(self) -> Option<PackedShape> {
        match self {
            Self::Forward(packed)
            | Self::Dense(packed)
            | Self::DenseQuads(packed)
            | Self::StepGradient { packed, .. }
            | Self::StepLoss(packed)
            | Self::StepAdam(packed) => Some(packed),
            _ => None,
        }
    }

    fn form(self, profile: Profile) -> DenseForm {
        match (self, profile) {
            (Self::DenseQuads(_), _) => DenseForm::Quads,
            (_, Profile::Hardware) => DenseForm::Tiled,
            (Self::Forward(packed), _) if packed.floats() <= MAX_RESIDENT_FLOATS => {
                DenseForm::Resident
            }
            _ => DenseForm::Looped,
        }
    }

    pub fn geometry(self, profile: Profile) -> Geometry {
        let dense_lanes = if profile == Profile::Software { SOFTWARE_LANES } else { MAX_LANES };
        let trial_lanes = TRIAL_LANES as usize;
        // Each number of words is the size of the `Outcome` in that kernel's shader.
        match self {
            Self::Pieces => Geometry::job_per_invocation(5),
            Self::Fusion => Geometry::job_per_invocation(2 * JOB_RULES + 1),
            Self::Divergence | Self::PlacedTail => Geometry::job_per_invocation(2),
            Self::Direct { .. } => Geometry::job_per_group(trial_lanes, 2),
            Self::WeightedTail => Geometry::job_per_invocation(6),
            Self::MapError { symbols } => Geometry::job_per_invocation(2 * symbols as usize + 1),
            Self::TiltedSums { .. } | Self::DirectSums(_) => {
                Geometry::job_per_group(trial_lanes, LANE_TRIALS as usize + 1)
            }
            Self::ArrayGradient { owned, .. } => {
                Geometry::job_per_group(ARRAY_TILE, SLOPE_WORDS * owned as usize + 2)
            }
            Self::ArrayUpdate { symbols, owned } => {
                Geometry::job_per_group(symbols as usize, SLOPE_WORDS * owned as usize + 2)
            }
            Self::Strata => Geometry::job_per_invocation(3),
            Self::Tilted => Geometry::job_per_group(trial_lanes, 4),
            Self::StepLoss(packed) | Self::StepAdam(packed) => {
                Geometry::job_per_invocation(packed.outcome_words())
            }
            Self::Forward(_) => Geometry::job_per_group(dense_lanes, self.lane_rows(profile) + 1),
            Self::Dense(packed) if profile == Profile::Software => {
                Geometry::job_per_group(SOFTWARE_LANES, packed.outcome_words())
            }
            Self::DenseQuads(packed) => Geometry {
                outcomes_per_job: SOFTWARE_LANES / 4,
                ..Geometry::job_per_group(SOFTWARE_LANES, packed.outcome_words())
            },
            // The invocations of a tile add up one outcome between them.
            Self::Dense(packed) | Self::StepGradient { packed, .. } => Geometry {
                outcomes_per_job: 1,
                ..Geometry::job_per_group(tile_rows(packed), packed.outcome_words())
            },
        }
    }

    /// The most rows for each invocation of a forward kernel.
    fn lane_rows(self, profile: Profile) -> usize {
        match self.form(profile) {
            // Copying the weights takes as long as 15 rows. A row has under 100 loop iterations.
            DenseForm::Resident => 512,
            _ => 64,
        }
    }

    /// The most rows in one job of a dense kernel, should none of its loops be unrolled.
    pub fn rows_per_job(self, profile: Profile) -> u32 {
        let lanes = self.geometry(profile).lanes;
        let (Self::Dense(packed) | Self::DenseQuads(packed)) = self else {
            return (lanes * self.lane_rows(profile)) as u32;
        };
        // The loop iterations of one pass through the MLP. A row takes three: forward, backward and the
        // weights' gradient.
        let pass = packed.width * (packed.inputs() + 3 + (packed.depth - 1) * (packed.width + 2));
        let tile_loops = (packed.depth + 1) * (owned_blocks(packed) + 1) * (lanes + 2);
        // A workgroup takes some rows abreast in each round, and a job has a bounded number of rounds.
        let (rows_abreast, loops_per_round, most_rounds) = match self.form(profile) {
            DenseForm::Quads => (lanes / 4, 3 * pass, 512),
            DenseForm::Tiled => (lanes, 3 * pass + tile_loops, 32),
            _ => (lanes, 3 * pass, 4),
        };
        (rows_abreast * (LOOP_BUDGET / loops_per_round).min(most_rounds)) as u32
    }

    /// The WGSL: size constants, shared includes and the kernel's own file.
    pub fn source(self, profile: Profile) -> String {
        let mut constants = vec![
            ("TABLE_WIDTH", TABLE_WIDTH),
            ("LANES", self.geometry(profile).lanes),
            ("LANE_TRIALS", LANE_TRIALS as usize),
            ("JOB_RULES", JOB_RULES),
        ];
        if let Some(packed) = self.packed() {
            constants.extend([
                ("INPUTS", packed.inputs()),
                ("ROW_TEXELS", WeightedRows::stride_for(packed.features) / 4),
                ("WIDTH", packed.width),
                ("DEPTH", packed.depth),
                ("HIDDEN", packed.hidden()),
                ("TANH", packed.tanh.into()),
                ("NETWORKS", packed.networks_per_binding()),
                ("LANE_ROWS", self.lane_rows(profile)),
                ("STAGED", packed.width.max(packed.inputs())),
                ("OWNED", owned_blocks(packed)),
                ("TILE", tile_rows(packed)),
                ("QUADS", packed.floats() / 4),
                ("PARTS", PARTS),
                ("STEP_BATCHES", MAX_STEP_BATCHES),
            ]);
        }
        if let Self::StepGradient { drawn, .. } = self {
            constants.push(("DRAWN", drawn.into()));
        }
        if let Self::MapError { symbols } | Self::TiltedSums { symbols } = self {
            constants.push(("SYMBOLS", symbols as usize));
        }
        if let Self::ArrayGradient { symbols, owned, .. } | Self::ArrayUpdate { symbols, owned } =
            self
        {
            constants.extend([
                ("SYMBOLS", symbols as usize),
                ("OWNED", owned as usize),
                ("TILE", ARRAY_TILE),
            ]);
        }
        if let Self::Direct { held, .. } = self {
            constants.push(("HELD", if held { HELD_LINES as usize } else { 1 }));
        }
        if let Self::Direct { sampler, .. } | Self::DirectSums(sampler) = self {
            constants.extend([
                ("NOISE", sampler.noise as usize),
                ("FADING", sampler.fading as usize),
                ("NOISE_COUNTERS", Noise::COUNTERS as usize),
            ]);
        }
        let body = match (self, self.form(profile)) {
            (Self::Strata, _) => shaders!("include/random", "include/band", "strata"),
            (Self::StepGradient { .. }, _) => {
                network!("step", "random", "band", "unrolled", "gradient", "tiled"; "step_gradient")
            }
            (Self::StepLoss(_), _) => shaders!(
                "include/step",
                "include/step_update",
                "include/binomial",
                "include/tails",
                "include/rule_error",
                "step_loss"
            ),
            (Self::StepAdam(_), _) => {
                shaders!("include/step", "include/step_update", "include/adam", "step_adam")
            }
            (Self::Pieces, _) => shaders!("include/rows", "pieces"),
            (Self::Forward(_), DenseForm::Tiled) => {
                network!("dense_job", "weights_uniform", "unrolled", "logits"; "forward")
            }
            (Self::Forward(_), DenseForm::Resident) => {
                network!("dense_job", "weights_resident", "unrolled", "logits"; "forward")
            }
            (Self::Forward(_), _) => {
                network!("dense_job", "weights_uniform", "looped", "logits"; "forward_looped")
            }
            (Self::Dense(_), DenseForm::Tiled) => {
                network!("dense_job", "weights_uniform", "unrolled", "gradient", "tiled"; "dense_tiled")
            }
            (Self::DenseQuads(_), _) => network!("dense_job", "gradient"; "dense_quads"),
            (Self::Dense(_), _) => {
                network!("dense_job", "weights_uniform", "looped", "gradient"; "dense_looped")
            }
            (Self::Fusion, _) => shaders!("include/binomial", "include/tails", "fusion"),
            (Self::Divergence, _) => shaders!("include/binomial", "divergence"),
            (Self::Direct { .. }, _) => {
                shaders!("include/random", "include/noise", "include/reading", "direct")
            }
            (Self::ArrayGradient { in_steps: false, .. }, _) => {
                shaders!("include/array", "include/array_in_table", "array_gradient")
            }
            (Self::ArrayGradient { .. }, _) => {
                shaders!("include/array", "include/array_in_steps", "array_gradient")
            }
            (Self::ArrayUpdate { .. }, _) => {
                shaders!("include/array", "include/adam", "array_update")
            }
            (Self::Tilted, _) => shaders!("include/random", "tilted"),
            (Self::WeightedTail, _) => shaders!("include/phasor", "weighted_tail"),
            (Self::PlacedTail, _) => shaders!("include/phasor", "placed_tail"),
            (Self::MapError { .. }, _) => shaders!("include/phasor", "map_error"),
            (Self::TiltedSums { .. }, _) => shaders!("include/random", "tilted_sums"),
            (Self::DirectSums(_), _) => {
                shaders!("include/random", "include/noise", "include/reading", "direct_sums")
            }
        };
        let mut source = format!("const CERTAIN = {CERTAIN:?};\n");
        for (name, value) in constants {
            let _ = writeln!(source, "const {name} = {value}u;");
        }
        source + ELEMENTARY + shaders!("include/functions", "include/job") + body
    }
}

/// How many of a forward job's `rows` each invocation takes. Twin of `first_row` in
/// `include/logits.wgsl`.
pub fn rows_per_lane(rows: u32, geometry: Geometry) -> usize {
    (rows as usize).div_ceil(geometry.lanes).next_multiple_of(4)
}

/// The number of 4×4 blocks of weights in the largest layer.
fn layer_blocks(packed: PackedShape) -> usize {
    packed.width * packed.width.max(packed.inputs())
}

/// The number of rows in a tile, and of invocations in the tiled kernel. It is enough for each to own
/// one block of a layer, if a tile of that many rows fits in `WORKGROUP_BYTES`.
pub fn tile_rows(packed: PackedShape) -> usize {
    let row_bytes = TEXEL_BYTES * (packed.width + packed.width.max(packed.inputs()));
    let needs_all = layer_blocks(packed) > MAX_LANES / 2;
    if needs_all && MAX_LANES * row_bytes <= WORKGROUP_BYTES { MAX_LANES } else { MAX_LANES / 2 }
}

/// The number of blocks of one layer's gradient that each invocation of the tiled kernel sums.
fn owned_blocks(packed: PackedShape) -> usize {
    layer_blocks(packed).div_ceil(tile_rows(packed))
}
