//! The gradient of a quantizer over chosen observations: the jobs that the engine is given, and how
//! their sums are put together.
//!
//! Below, z is a row's logit and w its weight. A row's *pull* is w times its [`Factor`], which is the
//! derivative of the row's term of the loss with respect to z. Weights in the tails of a model are far
//! too small for f32, so each range of rows carries the logarithm of a common scale.

use crate::engine::{
    DenseJob, Engine, Factor, MAX_PIECE_ROWS, Meanwhile, PieceJob, PieceSums, RowRange,
};
use crate::error::Result;
use crate::math::Masses;
use crate::math::log_domain::LogSum;
use crate::network::{KnotFinder, Network, Pieces, Shape, Tape};
use crate::source::{ScaledRange, WeightedRows};

/// A job's factor is capped at e to this power. Rows that far above the total have no pull, and infinity
/// times zero is NaN.
const MAX_LN_GAIN: f64 = 200.0;
/// A piece whose rows pull less than this is left out of the backward pass.
const NEGLIGIBLE_PULL: f64 = 1e-25;

/// How the forward and backward pass is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GradientMethod {
    /// On the linear pieces of the logit, which only a ReLU MLP of one input has.
    Pieces,
    /// Through every layer for every row, which suits any MLP.
    Dense,
}

impl GradientMethod {
    pub fn fastest(shape: &Shape) -> Self {
        if shape.is_piecewise_linear() { Self::Pieces } else { Self::Dense }
    }
}

/// What a job's sums belong to: the rows' hypothesis and scale, and the piece that they lie on.
#[derive(Clone, Copy, PartialEq)]
struct JobOwner {
    hypothesis: usize,
    /// The logarithm of the factor on the weights of the job's rows.
    ln_scale: f64,
    /// The index of the linear piece. It is 0 in a dense pass.
    piece: usize,
}

/// The rows of one hypothesis on one linear piece, summed. Their centroid is `moment / pull`.
#[derive(Clone, Copy, Default)]
struct Centroid {
    /// The sum of the rows' pulls.
    pull: f64,
    /// The sum of each row's pull times its input.
    moment: f64,
}

/// The factor `signed · exp(ln)` on one hypothesis's part of the gradient.
#[derive(Clone, Copy)]
pub struct Gain {
    pub ln: f64,
    pub signed: f64,
}

/// Gives each job its factor: its hypothesis's gain times its rows' scale. Neighbouring jobs mostly
/// share one, so the last exponential is remembered.
struct JobGains {
    gains: [Gain; 2],
    last_ln: f64,
    last_value: f64,
}

impl JobGains {
    fn of(&mut self, owner: &JobOwner) -> f64 {
        let gain = self.gains[owner.hypothesis];
        let ln = owner.ln_scale + gain.ln;
        if ln != self.last_ln {
            self.last_ln = ln;
            self.last_value = ln.min(MAX_LN_GAIN).exp();
        }
        self.last_value * gain.signed
    }
}

/// A sample that the engine has loaded, with the host's copy of its rows.
#[derive(Clone, Copy)]
pub struct LoadedSample<'a> {
    /// The sample's index among those loaded.
    pub index: u32,
    pub rows: &'a WeightedRows,
    /// No scalar input is greater than this in magnitude.
    pub bound: f64,
}

/// One MLP's forward and backward pass over some rows. It keeps its buffers, so a training step
/// allocates nothing once they have grown.
pub struct GradientBatch {
    shape: Shape,
    method: GradientMethod,
    /// The MLP's parameters, rounded to f32.
    parameters: Vec<f32>,
    /// The owner of each job, in the order of the jobs.
    owners: Vec<JobOwner>,
    gradient: Vec<f32>,

    // Only `GradientMethod::Pieces` uses these.
    finder: KnotFinder,
    pieces: Pieces,
    piece_jobs: Vec<PieceJob>,
    piece_sums: Vec<PieceSums>,
    /// One centroid for each piece and hypothesis.
    centroids: Vec<Centroid>,
    tape: Tape,

    // Only `GradientMethod::Dense` uses these.
    /// The rows of each job.
    ranges: Vec<RowRange>,
    /// For each job in turn: the gradient, the mass of the ones and the mass of the zeros.
    dense_sums: Vec<f64>,
}

impl GradientBatch {
    pub fn new(shape: Shape, method: GradientMethod) -> Self {
        Self {
            shape,
            method,
            parameters: vec![0.0; shape.parameter_count()],
            owners: Vec::new(),
            gradient: vec![0.0; shape.parameter_count()],
            finder: KnotFinder::default(),
            pieces: Pieces::default(),
            piece_jobs: Vec::new(),
            piece_sums: Vec::new(),
            centroids: Vec::new(),
            tape: Tape::default(),
            ranges: Vec::new(),
            dense_sums: Vec::new(),
        }
    }

    /// Leaves the batch with nothing for the engine to do.
    pub fn clear(&mut self) {
        self.owners.clear();
        self.piece_jobs.clear();
        self.ranges.clear();
    }

    /// Begins a batch of `network`, with no rows yet.
    pub fn begin(&mut self, network: &Network, loaded: LoadedSample) {
        self.parameters.clear();
        self.parameters.extend(network.rounded());
        self.clear();
        if self.method == GradientMethod::Pieces {
            self.finder.find(network, loaded.bound, &mut self.pieces);
        }
    }

    /// Adds jobs for some `rows` of one hypothesis.
    pub fn add(
        &mut self,
        loaded: LoadedSample,
        hypothesis: usize,
        rows: ScaledRange,
        factor: Factor,
    ) {
        let ScaledRange { start, count, ln_scale } = rows;
        let range = RowRange { sample: loaded.index, start, count, factor: factor as u32 };
        let owner = JobOwner { hypothesis, ln_scale, piece: 0 };
        match self.method {
            GradientMethod::Pieces => self.add_by_pieces(loaded.rows, range, owner),
            GradientMethod::Dense => self.add_dense(range, owner),
        }
    }

    /// Adds one job, or extends the last one if `range` continues it.
    fn add_dense(&mut self, range: RowRange, owner: JobOwner) {
        if let Some(last) = self.ranges.last_mut()
            && last.start + last.count == range.start
            && self.owners.last() == Some(&owner)
        {
            last.count += range.count;
        } else {
            self.ranges.push(range);
            self.owners.push(owner);
        }
    }

    /// Splits the sorted rows of `rest` into jobs that each lie on one linear piece.
    fn add_by_pieces(&mut self, sample: &WeightedRows, mut rest: RowRange, owner: JobOwner) {
        let mut rows = sample.scalars(rest.start, rest.count);
        let mut piece = rows.first().map_or(0, |row| self.piece_at_or_before(row[0].into()));
        while let [[anchor, _], others @ ..] = rows {
            while self.pieces.end_of(piece) <= f64::from(*anchor) {
                piece += 1;
            }
            let line = &self.pieces.lines[piece];
            let within_reach = &others[..others.len().min(MAX_PIECE_ROWS as usize - 1)];
            let count = 1 + rows_below(within_reach, self.pieces.end_of(piece));
            self.piece_jobs.push(PieceJob {
                range: RowRange { count: count as u32, ..rest },
                anchor: *anchor,
                value: line.at(f64::from(*anchor)) as f32,
                slope: line.slope as f32,
            });
            self.owners.push(JobOwner { piece, ..owner });
            rest.start += count as u32;
            rows = &rows[count..];
        }
    }

    /// A piece that starts at or before `input`. A mini-batch's ranges rise, so the last job's piece
    /// mostly spares a search.
    fn piece_at_or_before(&self, input: f64) -> usize {
        match self.owners.last() {
            Some(last) if self.pieces.lines[last.piece].start <= input => last.piece,
            _ => self.pieces.index_of(input),
        }
    }

    /// The weight of the ones, Σ w·σ(z), and of the zeros, Σ w·σ(−z), for each hypothesis.
    pub fn masses(&self) -> [Masses; 2] {
        let mut sums = [[LogSum::default(); 2]; 2];
        let mut jobs = 0..self.owners.len();
        // Jobs of one scale are added up first, as a change of scale costs an exponential.
        let scale = |owner: &JobOwner| (owner.hypothesis, owner.ln_scale);
        for alike in self.owners.chunk_by(|a, b| scale(a) == scale(b)) {
            let mut masses = [0.0; 2];
            for [ones, zeros] in jobs.by_ref().take(alike.len()).map(|job| self.masses_of(job)) {
                masses = [masses[0] + ones, masses[1] + zeros];
            }
            for (sum, mass) in sums[alike[0].hypothesis].iter_mut().zip(masses) {
                sum.add(alike[0].ln_scale, mass);
            }
        }
        sums.map(|[ones, zeros]| Masses { ln_ones: ones.ln(), ln_zeros: zeros.ln() })
    }

    /// One job's weight of ones and of zeros, before its scale is applied.
    fn masses_of(&self, job: usize) -> [f64; 2] {
        let count = self.gradient.len();
        match self.method {
            GradientMethod::Pieces => {
                [self.piece_sums[job].ones, self.piece_sums[job].zeros].map(f64::from)
            }
            GradientMethod::Dense => [0, 1].map(|i| self.dense_sums[job * (count + 2) + count + i]),
        }
    }

    /// The gradient of Σ w·factor·z, with each hypothesis's sum multiplied by its gain.
    pub fn gradient(&mut self, gains: [Gain; 2]) -> &mut [f32] {
        let gains = JobGains { gains, last_ln: f64::NAN, last_value: 0.0 };
        match self.method {
            GradientMethod::Pieces => {
                self.find_centroids(gains);
                self.backpropagate_centroids();
            }
            GradientMethod::Dense => self.add_up_dense(gains),
        }
        &mut self.gradient
    }

    fn add_up_dense(&mut self, mut gains: JobGains) {
        self.gradient.fill(0.0);
        for (owner, sums) in self.owners.iter().zip(self.dense_sums.chunks(self.gradient.len() + 2))
        {
            let gain = gains.of(owner);
            for (total, sum) in self.gradient.iter_mut().zip(sums) {
                *total += (gain * sum) as f32;
            }
        }
    }

    fn find_centroids(&mut self, mut gains: JobGains) {
        self.centroids.clear();
        self.centroids.resize(2 * self.pieces.lines.len(), Centroid::default());
        for ((owner, job), sums) in self.owners.iter().zip(&self.piece_jobs).zip(&self.piece_sums) {
            let gain = gains.of(owner);
            let pull = f64::from(sums.pull);
            let centroid = &mut self.centroids[2 * owner.piece + owner.hypothesis];
            centroid.pull += gain * pull;
            centroid.moment += gain * (pull * f64::from(job.anchor) + f64::from(sums.moment));
        }
    }

    /// On one piece the logit's gradient is linear in the input, so all of a piece's rows pull
    /// as one row at their centroid would.
    fn backpropagate_centroids(&mut self) {
        self.centroids.retain(|centroid| centroid.pull.abs() > NEGLIGIBLE_PULL);
        self.tape.reset(&self.shape);
        for tile in self.centroids.chunks(Tape::TILE) {
            let input = |row: usize, _| (tile[row].moment / tile[row].pull) as f32;
            self.tape.forward(&self.shape, &self.parameters, tile.len(), input);
            let mut pulls = [0.0; Tape::TILE];
            pulls.iter_mut().zip(tile).for_each(|(pull, centroid)| *pull = centroid.pull as f32);
            self.tape.backward(&self.shape, &self.parameters, &pulls);
        }
        self.tape.read_gradient(&mut self.gradient);
    }
}

/// How many of the rising `rows` lie below `end`. A mini-batch has a few on each piece, and counting
/// those without a branch is faster than bisecting rows that are not in the cache yet.
fn rows_below(rows: &[[f32; 2]], end: f64) -> usize {
    /// How many rows are counted before the rest are bisected.
    const NEAR: usize = 16;
    let is_below = |row: &[f32; 2]| f64::from(row[0]) < end;
    let Some((near, far)) = rows.split_first_chunk::<NEAR>() else {
        return rows.partition_point(is_below);
    };
    let below = near.iter().filter(|row| is_below(row)).count();
    if below < NEAR { below } else { NEAR + far.partition_point(is_below) }
}

impl AsMut<GradientBatch> for GradientBatch {
    fn as_mut(&mut self) -> &mut GradientBatch {
        self
    }
}

/// Runs several MLPs' batches, all of one shape and method, in one call of the engine. Its fields are
/// buffers that it keeps between calls.
#[derive(Default)]
pub struct BatchRunner {
    piece_jobs: Vec<PieceJob>,
    piece_sums: Vec<PieceSums>,
    dense_jobs: Vec<DenseJob>,
    parameters: Vec<f32>,
    dense_sums: Vec<f64>,
}

impl BatchRunner {
    /// Gives each batch the sums of its jobs. `meanwhile` is called once, while the engine works.
    pub fn run(
        &mut self,
        engine: &mut dyn Engine,
        batches: &mut [impl AsMut<GradientBatch>],
        meanwhile: Meanwhile,
    ) -> Result<()> {
        let Self { piece_jobs, piece_sums, dense_jobs, parameters, dense_sums } = self;
        match batches.first_mut().map(AsMut::as_mut).map(|batch| (batch.method, batch.shape)) {
            Some((GradientMethod::Pieces, _)) => {
                piece_jobs.clear();
                for batch in batches.iter_mut().map(AsMut::as_mut) {
                    piece_jobs.extend(&batch.piece_jobs);
                }
                engine.piece_sums(piece_jobs, piece_sums, meanwhile)?;
                let mut rest = &piece_sums[..];
                for batch in batches.iter_mut().map(AsMut::as_mut) {
                    let sums = rest.split_off(..batch.owners.len());
                    sums.expect("every job has its sums").clone_into(&mut batch.piece_sums);
                }
            }
            Some((GradientMethod::Dense, shape)) => {
                dense_jobs.clear();
                parameters.clear();
                for (network, batch) in (0..).zip(batches.iter_mut().map(AsMut::as_mut)) {
                    dense_jobs
                        .extend(batch.ranges.iter().map(|&range| DenseJob { range, network }));
                    parameters.extend(&batch.parameters);
                }
                engine.dense_sums(&shape, parameters, dense_jobs, dense_sums, meanwhile)?;
                let mut rest = &dense_sums[..];
                for batch in batches.iter_mut().map(AsMut::as_mut) {
                    let sums = rest.split_off(..batch.owners.len() * (shape.parameter_count() + 2));
                    sums.expect("every job has its sums").clone_into(&mut batch.dense_sums);
                }
            }
            None => meanwhile(),
        }
        Ok(())
    }
}
