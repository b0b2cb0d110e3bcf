//! Twins of the kernels that read observations: `pieces`, `forward` and `dense`.

use crate::engine::{CERTAIN, Factor, PieceJob, PieceSums, RowRange};
use crate::math::simd::{Floats, LANES, exp, indices, load, splat, with_simd};
use crate::network::{Shape, Tape};
use crate::source::WeightedRows;
use fearless_simd::prelude::*;
use std::cell::RefCell;

thread_local! {
    /// Each thread's working memory for the forward and backward pass.
    static TAPE: RefCell<Tape> = RefCell::default();
}

/// What rows of logit z and weight w add to the sums: w·σ(z), w·σ(−z), and w times the [`Factor`].
#[inline(always)]
fn weighted_terms<S: Simd>(logit: Floats<S>, weight: Floats<S>, factor: u32) -> [Floats<S>; 3] {
    let size = logit.abs();
    let positive = logit.simd_gt(0.0);
    let odds = size.simd_gt(CERTAIN).select(splat(logit.simd, 0.0), exp(-size));
    let likely = splat(logit.simd, 1.0) / (odds + 1.0);
    let major = weight * likely;
    let minor = major * odds;
    let ones = positive.select(major, minor);
    let zeros = positive.select(minor, major);
    let pull = match factor {
        _ if factor == Factor::Slope as u32 => minor * likely,
        _ if factor == Factor::Ones as u32 => ones,
        _ => zeros,
    };
    [ones, zeros, pull]
}

/// The sums over one job's rows, on which the logit is a straight line.
#[inline(always)]
pub fn pieces<S: Simd>(simd: S, sample: &WeightedRows, job: &PieceJob) -> PieceSums {
    let RowRange { start, count, .. } = job.range;
    // Reading on past the job's rows, and giving those no weight, is faster than copying its last.
    let onward = sample.scalars(start, sample.count() as u32 - start);
    let mut sums = [splat(simd, 0.0); 4];
    for done in (0..count).step_by(LANES) {
        let rest = &onward[done as usize..];
        let mut padded;
        let rows = match rest.first_chunk::<LANES>() {
            Some(rows) => rows,
            None => {
                padded = [[job.anchor, 0.0]; LANES];
                padded[..rest.len()].copy_from_slice(rest);
                &padded
            }
        };
        let halves = rows.as_flattened().as_chunks().0;
        let (inputs, weights) = load(simd, &halves[0]).deinterleave(load(simd, &halves[1]));
        let inside = indices(simd).simd_lt(count - done);
        let inputs = inside.select(inputs, splat(simd, job.anchor));
        let weights = inside.select(weights, splat(simd, 0.0));
        let offset = inputs - job.anchor;
        let logit = offset.mul_add(job.slope, job.value);
        let [ones, zeros, pull] = weighted_terms(logit, weights, job.range.factor);
        sums = [sums[0] + ones, sums[1] + zeros, sums[2] + pull, pull.mul_add(offset, sums[3])];
    }
    PieceSums {
        ones: sums[0].reduce_sum(),
        zeros: sums[1].reduce_sum(),
        pull: sums[2].reduce_sum(),
        moment: sums[3].reduce_sum(),
    }
}

/// Sets `logits` to the MLP's output for each of `rows`.
pub fn forward(shape: &Shape, parameters: &[f32], rows: &[f32], logits: &mut [f32]) {
    let stride = WeightedRows::stride_for(shape.inputs());
    TAPE.with_borrow_mut(|tape| {
        tape.reset_for_forward(shape);
        for (logits, rows) in logits.chunks_mut(Tape::TILE).zip(rows.chunks(Tape::TILE * stride)) {
            let tile =
                tape.forward(shape, parameters, logits.len(), |row, i| rows[row * stride + i]);
            logits.copy_from_slice(&tile[..logits.len()]);
        }
    });
}

/// Takes `range` forward and backward through the MLP. It sets `sums` to the gradient, followed by the
/// weight of the ones and the weight of the zeros.
pub fn dense(
    shape: &Shape,
    parameters: &[f32],
    sample: &WeightedRows,
    range: RowRange,
    sums: &mut [f32],
) {
    let stride = sample.stride();
    let (gradient, masses) = sums.split_at_mut(parameters.len());
    masses.fill(0.0);
    TAPE.with_borrow_mut(|tape| {
        tape.reset(shape);
        for rows in sample.slice(range.start, range.count).chunks(Tape::TILE * stride) {
            let logits = tape.forward(shape, parameters, rows.len() / stride, |row, i| rows[row * stride + i]);
            let mut pulls = [0.0; Tape::TILE];
            // `pulls` first holds each row's weight, and then the derivative by its logit.
            pulls.iter_mut().zip(rows.chunks_exact(stride)).for_each(|(w, row)| *w = WeightedRows::weight_of(row));
            with_simd!(simd => for (pull, logit) in pulls.as_chunks_mut().0.iter_mut().zip(logits.as_chunks().0) {
                let terms = weighted_terms(load(simd, logit), load(simd, pull), range.factor);
                masses[0] += terms[0].reduce_sum();
                masses[1] += terms[1].reduce_sum();
                terms[2].store_array(pull);
            });
            tape.backward(shape, parameters, &pulls);
        }
        tape.read_gradient(gradient);
    });
}
