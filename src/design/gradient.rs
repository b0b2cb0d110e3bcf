//! One forward and backward pass of a quantizer over chosen observations, by either path.

use crate::engine::{
    DenseJob, Engine, Factor, MAX_PIECE_ROWS, Meanwhile, PieceJob, PieceSums, RowRange,
};
use crate::error::Result;
use crate::math::log_domain::LogSum;
use crate::network::{KnotFinder, Network, Pieces, Shape, Tape};
use crate::source::{ScaledRange, WeightedRows};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GradientMethod {
    /// For scalar ReLU networks.
    Pieces,
    Dense,
}

impl GradientMethod {
    pub fn fastest(shape: &Shape) -> Self {
        if shape.is_piecewise_linear() { Self::Pieces } else { Self::Dense }
    }
}

/// What a job's sums belong to.
#[derive(Clone, Copy)]
struct Owner {
    hypothesis: usize,
    ln_scale: f64,
    piece: usize,
}

/// The rows of one loaded sample.
#[derive(Clone, Copy)]
pub struct LoadedSample<'a> {
    pub index: u32,
    pub records: &'a WeightedRows,
    /// No scalar input lies beyond it.
    pub bound: f64,
}

/// It keeps its buffers, so a training step allocates nothing once they have grown.
pub struct GradientBatch {
    shape: Shape,
    path: GradientMethod,
    parameters: Vec<f32>,
    owners: Vec<Owner>,
    gradient: Vec<f32>,

    finder: KnotFinder,
    pieces: Pieces,
    piece_jobs: Vec<PieceJob>,
    piece_sums: Vec<PieceSums>,
    /// For each piece and hypothesis, the total pull and its first moment.
    centroids: Vec<[f64; 2]>,
    tape: Tape,

    ranges: Vec<RowRange>,
    dense_sums: Vec<f64>,
}

impl GradientBatch {
    pub fn new(shape: Shape, path: GradientMethod) -> Self {
        let (finder, pieces, tape) = Default::default();
        let (owners, piece_jobs, piece_sums, centroids, ranges, dense_sums) = Default::default();
        let [parameters, gradient] = [(); 2].map(|()| vec![0.0; shape.parameter_count()]);
        Self {
            shape,
            path,
            parameters,
            owners,
            gradient,
            finder,
            pieces,
            piece_jobs,
            piece_sums,
            centroids,
            tape,
            ranges,
            dense_sums,
        }
    }

    /// Leaves the pass with nothing for the engine to do.
    pub fn clear(&mut self) {
        self.owners.clear();
        self.piece_jobs.clear();
        self.ranges.clear();
    }

    /// Begins a pass of `network`, with no rows yet.
    pub fn begin(&mut self, network: &Network, loaded: LoadedSample) {
        self.parameters.clear();
        self.parameters.extend(network.rounded());
        self.clear();
        if self.path == GradientMethod::Pieces {
            self.finder.find(network, loaded.bound, &mut self.pieces);
        }
    }

    pub fn add(
        &mut self,
        loaded: LoadedSample,
        hypothesis: usize,
        run: ScaledRange,
        factor: Factor,
    ) {
        let mut rest = RowRange {
            sample: loaded.index,
            start: run.start,
            count: run.count,
            factor: factor as u32,
        };
        let owner = Owner { hypothesis, ln_scale: run.ln_scale, piece: 0 };
        if self.path == GradientMethod::Dense {
            match self.ranges.last_mut().zip(self.owners.last()) {
                Some((range, last))
                    if (range.start + range.count, last.hypothesis, last.ln_scale)
                        == (run.start, hypothesis, run.ln_scale) =>
                {
                    range.count += run.count
                }
                _ => {
                    self.ranges.push(rest);
                    self.owners.push(owner);
                }
            }
            return;
        }
        while rest.count > 0 {
            let rows = loaded.records.scalars(rest.start, rest.count);
            let piece = self.pieces.index_of(rows[0][0].into());
            let line = self.pieces.lines[piece];
            let end = self.pieces.end_of(piece);
            let count = 1 + rows[1..].partition_point(|row| f64::from(row[0]) < end) as u32;
            for range in (RowRange { count, ..rest }).parts(MAX_PIECE_ROWS) {
                let anchor = rows[(range.start - rest.start) as usize][0];
                let value = line.at(anchor.into()) as f32;
                let slope = line.slope as f32;
                self.piece_jobs.push(PieceJob { range, anchor, value, slope });
                self.owners.push(Owner { piece, ..owner });
            }
            rest.start = rest.start + count;
            rest.count = rest.count - count;
        }
    }

    /// The logarithms of Σ w·σ(z) and Σ w·σ(−z), for each hypothesis.
    pub fn masses(&self) -> [[f64; 2]; 2] {
        let mut sums = [[LogSum::default(); 2]; 2];
        let count = self.gradient.len();
        for (job, owner) in self.owners.iter().enumerate() {
            let masses = match self.path {
                GradientMethod::Pieces => {
                    [self.piece_sums[job].ones, self.piece_sums[job].zeros].map(f64::from)
                }
                GradientMethod::Dense => {
                    [0, 1].map(|i| self.dense_sums[job * (count + 2) + count + i])
                }
            };
            for (sum, mass) in sums[owner.hypothesis].iter_mut().zip(masses) {
                sum.add(owner.ln_scale, mass);
            }
        }
        sums.map(|pair| pair.map(LogSum::ln))
    }

    /// The gradient of Σ w·factor·z, with each hypothesis's sum multiplied by the exponential of
    /// its `ln_gains` and by its `signed_gains`.
    pub fn gradient(&mut self, ln_gains: [f64; 2], signed_gains: [f64; 2]) -> &mut [f32] {
        let mut known = (f64::NAN, 0.0);
        let mut gain = |owner: &Owner| {
            let ln_gain = owner.ln_scale + ln_gains[owner.hypothesis];
            if ln_gain != known.0 {
                // A run this far above the total has no pull, and infinity times zero is NaN.
                known = (ln_gain, ln_gain.min(200.0).exp());
            }
            known.1 * signed_gains[owner.hypothesis]
        };
        if self.path == GradientMethod::Dense {
            self.gradient.fill(0.0);
            for (owner, sums) in
                self.owners.iter().zip(self.dense_sums.chunks(self.gradient.len() + 2))
            {
                let gain = gain(owner);
                self.gradient
                    .iter_mut()
                    .zip(sums)
                    .for_each(|(total, sum)| *total += (gain * sum) as f32);
            }
            return &mut self.gradient;
        }
        self.centroids.clear();
        self.centroids.resize(2 * self.pieces.lines.len(), [0.0; 2]);
        for ((owner, job), sums) in self.owners.iter().zip(&self.piece_jobs).zip(&self.piece_sums) {
            let gain = gain(owner);
            let pull = f64::from(sums.pull);
            let centroid = &mut self.centroids[2 * owner.piece + owner.hypothesis];
            centroid[0] += gain * pull;
            centroid[1] += gain * (pull * f64::from(job.anchor) + f64::from(sums.moment));
        }
        self.push_back();
        &mut self.gradient
    }

    /// On one piece the logit's gradient is linear in the input, so all of a piece's rows pull
    /// as one row at their centroid would.
    fn push_back(&mut self) {
        self.centroids.retain(|centroid| centroid[0].abs() > 1e-25);
        self.tape.reset(&self.shape);
        for tile in self.centroids.chunks(Tape::TILE) {
            let input = |row: usize, _| (tile[row][1] / tile[row][0]) as f32;
            self.tape.forward(&self.shape, &self.parameters, tile.len(), input);
            let pulls: [f32; Tape::TILE] =
                std::array::from_fn(|row| tile.get(row).map_or(0.0, |c| c[0] as f32));
            self.tape.backward(&self.shape, &self.parameters, &pulls);
        }
        self.tape.read_gradient(&mut self.gradient);
    }
}

impl AsMut<GradientBatch> for GradientBatch {
    fn as_mut(&mut self) -> &mut GradientBatch {
        self
    }
}

/// Runs a batch of passes, all of one shape and path, in one call of the engine.
#[derive(Default)]
pub struct BatchRunner {
    piece_jobs: Vec<PieceJob>,
    piece_sums: Vec<PieceSums>,
    dense_jobs: Vec<DenseJob>,
    parameters: Vec<f32>,
    dense_sums: Vec<f64>,
}

impl BatchRunner {
    pub fn run(
        &mut self,
        engine: &mut dyn Engine,
        passes: &mut [impl AsMut<GradientBatch>],
        meanwhile: Meanwhile,
    ) -> Result<()> {
        let Some((shape, path)) = passes.first_mut().map(|p| (p.as_mut().shape, p.as_mut().path))
        else {
            meanwhile();
            return Ok(());
        };
        if path == GradientMethod::Pieces {
            self.piece_jobs.clear();
            passes.iter_mut().for_each(|pass| self.piece_jobs.extend(&pass.as_mut().piece_jobs));
            engine.piece_sums(&self.piece_jobs, &mut self.piece_sums, meanwhile)?;
            let mut rest = &self.piece_sums[..];
            for pass in passes.iter_mut().map(AsMut::as_mut) {
                hand_over(&mut rest, pass.owners.len(), &mut pass.piece_sums);
            }
            return Ok(());
        }
        self.dense_jobs.clear();
        self.parameters.clear();
        for (network, pass) in (0..).zip(passes.iter_mut().map(AsMut::as_mut)) {
            self.dense_jobs.extend(pass.ranges.iter().map(|&range| DenseJob { range, network }));
            self.parameters.extend(&pass.parameters);
        }
        engine.dense_sums(
            &shape,
            &self.parameters,
            &self.dense_jobs,
            &mut self.dense_sums,
            meanwhile,
        )?;
        let mut rest = &self.dense_sums[..];
        for pass in passes.iter_mut().map(AsMut::as_mut) {
            hand_over(
                &mut rest,
                pass.owners.len() * (pass.gradient.len() + 2),
                &mut pass.dense_sums,
            );
        }
        Ok(())
    }
}

fn hand_over<T: Copy>(rest: &mut &[T], count: usize, to: &mut Vec<T>) {
    let (own, others) = rest.split_at(count);
    to.clear();
    to.extend_from_slice(own);
    *rest = others;
}
