//! The gradient of a quantizer over chosen observations: the jobs that the engine is given, and how
//! their sums are put together.

use crate::engine::{
    DenseJob, Engine, Factor, MAX_PIECE_ROWS, Meanwhile, PieceJob, PieceSums, RowRange,
};
use crate::error::Result;
use crate::math::Masses;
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
#[derive(Clone, Copy, PartialEq)]
struct Owner {
    hypothesis: usize,
    ln_scale: f64,
    piece: usize,
}

/// What some rows on one piece add to the gradient by their logits, and that sum's first moment.
#[derive(Clone, Copy, Default)]
struct Centroid {
    pull: f64,
    moment: f64,
}

/// The factor `signed · exp(ln)` on one hypothesis's part of the gradient.
#[derive(Clone, Copy)]
pub struct Gain {
    pub ln: f64,
    pub signed: f64,
}

/// Gives each job its factor. Neighbouring jobs mostly share one, so the last is remembered.
struct JobGains {
    gains: [Gain; 2],
    last_ln: f64,
    last_value: f64,
}

impl JobGains {
    fn of(&mut self, owner: &Owner) -> f64 {
        let gain = self.gains[owner.hypothesis];
        let ln = owner.ln_scale + gain.ln;
        if ln != self.last_ln {
            self.last_ln = ln;
            // Rows this far above the total have no pull, and infinity times zero is NaN.
            self.last_value = ln.min(200.0).exp();
        }
        self.last_value * gain.signed
    }
}

/// The rows of one loaded sample.
#[derive(Clone, Copy)]
pub struct LoadedSample<'a> {
    pub index: u32,
    pub rows: &'a WeightedRows,
    /// No scalar input lies beyond it.
    pub bound: f64,
}

/// One network's forward and backward pass over some rows. It keeps its buffers,
/// so a training step allocates nothing once they have grown.
pub struct GradientBatch {
    shape: Shape,
    method: GradientMethod,
    parameters: Vec<f32>,
    owners: Vec<Owner>,
    gradient: Vec<f32>,

    finder: KnotFinder,
    pieces: Pieces,
    piece_jobs: Vec<PieceJob>,
    piece_sums: Vec<PieceSums>,
    /// One for each piece and hypothesis.
    centroids: Vec<Centroid>,
    tape: Tape,

    ranges: Vec<RowRange>,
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

    pub fn add(
        &mut self,
        loaded: LoadedSample,
        hypothesis: usize,
        rows: ScaledRange,
        factor: Factor,
    ) {
        let ScaledRange { start, count, ln_scale } = rows;
        let range = RowRange { sample: loaded.index, start, count, factor: factor as u32 };
        let owner = Owner { hypothesis, ln_scale, piece: 0 };
        match self.method {
            GradientMethod::Pieces => self.add_by_pieces(loaded.rows, range, owner),
            GradientMethod::Dense => self.add_dense(range, owner),
        }
    }

    fn add_dense(&mut self, range: RowRange, owner: Owner) {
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

    fn add_by_pieces(&mut self, sample: &WeightedRows, mut rest: RowRange, owner: Owner) {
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
            self.owners.push(Owner { piece, ..owner });
            rest.start += count as u32;
            rows = &rows[count..];
        }
    }

    /// A mini-batch's ranges rise, so the last job's piece mostly spares a search.
    fn piece_at_or_before(&self, input: f64) -> usize {
        match self.owners.last() {
            Some(last) if self.pieces.lines[last.piece].start <= input => last.piece,
            _ => self.pieces.index_of(input),
        }
    }

    /// Σ w·σ(z) and Σ w·σ(−z), for each hypothesis.
    pub fn masses(&self) -> [Masses; 2] {
        let mut sums = [[LogSum::default(); 2]; 2];
        let mut jobs = 0..self.owners.len();
        // Jobs of one scale are added up first, as a change of scale costs an exponential.
        let is_alike =
            |a: &Owner, b: &Owner| a.hypothesis == b.hypothesis && a.ln_scale == b.ln_scale;
        for alike in self.owners.chunk_by(is_alike) {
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
        self.centroids.retain(|centroid| centroid.pull.abs() > 1e-25);
        self.tape.reset(&self.shape);
        for tile in self.centroids.chunks(Tape::TILE) {
            let input = |row: usize, _| (tile[row].moment / tile[row].pull) as f32;
            self.tape.forward(&self.shape, &self.parameters, tile.len(), input);
            let pulls: [f32; Tape::TILE] = std::array::from_fn(|row| {
                tile.get(row).map_or(0.0, |centroid| centroid.pull as f32)
            });
            self.tape.backward(&self.shape, &self.parameters, &pulls);
        }
        self.tape.read_gradient(&mut self.gradient);
    }
}

/// How many of the rising `rows` lie below `end`. A mini-batch has a few on each piece, and counting
/// those without a branch is faster than bisecting rows that are not in the cache yet.
fn rows_below(rows: &[[f32; 2]], end: f64) -> usize {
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

/// Runs several networks' batches, all of one shape and method, in one call of the engine.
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
        batches: &mut [impl AsMut<GradientBatch>],
        meanwhile: Meanwhile,
    ) -> Result<()> {
        match batches.first_mut().map(|batch| batch.as_mut().method) {
            Some(GradientMethod::Pieces) => self.run_pieces(engine, batches, meanwhile)?,
            Some(GradientMethod::Dense) => self.run_dense(engine, batches, meanwhile)?,
            None => meanwhile(),
        }
        Ok(())
    }

    fn run_pieces(
        &mut self,
        engine: &mut dyn Engine,
        batches: &mut [impl AsMut<GradientBatch>],
        meanwhile: Meanwhile,
    ) -> Result<()> {
        self.piece_jobs.clear();
        for batch in batches.iter_mut().map(AsMut::as_mut) {
            self.piece_jobs.extend(&batch.piece_jobs);
        }
        engine.piece_sums(&self.piece_jobs, &mut self.piece_sums, meanwhile)?;
        let mut rest = &self.piece_sums[..];
        for batch in batches.iter_mut().map(AsMut::as_mut) {
            hand_over(&mut rest, batch.owners.len(), &mut batch.piece_sums);
        }
        Ok(())
    }

    fn run_dense(
        &mut self,
        engine: &mut dyn Engine,
        batches: &mut [impl AsMut<GradientBatch>],
        meanwhile: Meanwhile,
    ) -> Result<()> {
        self.dense_jobs.clear();
        self.parameters.clear();
        for (network, batch) in (0..).zip(batches.iter_mut().map(AsMut::as_mut)) {
            self.dense_jobs.extend(batch.ranges.iter().map(|&range| DenseJob { range, network }));
            self.parameters.extend(&batch.parameters);
        }
        let shape = batches[0].as_mut().shape;
        engine.dense_sums(
            &shape,
            &self.parameters,
            &self.dense_jobs,
            &mut self.dense_sums,
            meanwhile,
        )?;
        let mut rest = &self.dense_sums[..];
        for batch in batches.iter_mut().map(AsMut::as_mut) {
            let count = batch.owners.len() * (shape.parameter_count() + 2);
            hand_over(&mut rest, count, &mut batch.dense_sums);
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
