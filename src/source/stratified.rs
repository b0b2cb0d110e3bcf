//! Stratified draws with importance weights, which reach tails that plain draws never visit.

use super::band::{Band, Bands, TIER};
use super::densities::{Densities, subdivided};
use super::distribution::Distribution;
use super::weighted_rows::{MiniBatch, ScaledRange, StoredRows, WeightedRows};
use crate::math::random::{Stream, Trials};
use crate::math::simd::{LANES, Lanes, indices, with_simd};
use crate::network::Scaling;
use fearless_simd::prelude::*;
use rayon::prelude::*;
use std::sync::Arc;

/// About how many bands a large sample has for each hypothesis. They are its histogram's bins.
const BANDS: usize = 4096;
/// The number of readings from which a sample's quartiles are estimated.
const PILOT: usize = 4096;

/// A sample as the rule for drawing it, which takes kilobytes however many observations it gives.
///
/// The readings are cut into one section for each row of a mini-batch, each section into equal
/// bands, and each band into equal strata. A mini-batch takes the same stratum of the same band of
/// every section, so it is sorted and stratified itself, and its weights add up to about 1.
#[derive(Debug)]
pub struct Strata {
    pub scaling: Scaling,
    /// The bands, ordered by hypothesis, then by position within a section, then by section.
    pub bands: Vec<Band>,
    /// The number of sections, which is also the number of rows in a mini-batch.
    pub sections: u32,
    bands_per_section: u32,
    pub strata_per_band: u32,
    /// The key of the random generator.
    pub key: [u32; 2],
    /// Where each band starts, in rising order, as the MLP's input.
    pub starts: Vec<f64>,
    /// For each hypothesis, the logarithms of the weights below the first band and above the last. No
    /// reading is drawn there, but a tight false-alarm limit must count them.
    pub ln_beyond: [[f64; 2]; 2],
}

/// The bands and the stratum from which one mini-batch is drawn.
#[derive(Clone, Copy)]
pub struct Draw {
    /// The index of the first section's band. The bands of the other sections follow it.
    pub first_band: u32,
    /// The stratum that is drawn from in each of those bands.
    pub stratum: u32,
}

/// Finds a scaling of the readings from the weighted quartiles of a small pilot sample.
fn scaling_for(densities: &Densities, nodes: &[f64]) -> Scaling {
    let ends = subdivided(nodes, PILOT);
    let quartiles = densities.0.each_ref().map(|pdf| {
        let mut below = 0.0;
        let mut totals = Vec::with_capacity(PILOT);
        for pair in ends.windows(2) {
            below += pdf.ln_density(pair[0].midpoint(pair[1])).exp() * (pair[1] - pair[0]);
            totals.push(below);
        }
        [0.25, 0.5, 0.75].map(|share| {
            let index = totals.partition_point(|&total| total < share * below).min(PILOT - 1);
            ends[index].midpoint(ends[index + 1])
        })
    });
    Scaling::from_quartiles(quartiles, |_| 1.0)
}

impl Strata {
    /// Plans at least `wanted` strata for each hypothesis, in equal mini-batches of at most `batch`.
    /// Without a `scaling`, it finds one from the sample's quartiles.
    pub fn new(
        densities: &Densities,
        wanted: usize,
        batch: usize,
        scaling: Option<Scaling>,
        stream: Stream,
    ) -> Self {
        let fewest_batches = wanted.div_ceil(batch);
        let bands_per_section = fewest_batches.min(BANDS.div_ceil(batch));
        let strata_per_band = fewest_batches.div_ceil(bands_per_section);
        let sections = wanted.div_ceil(bands_per_section * strata_per_band);
        let nodes = densities.nodes(1);
        let scaling = scaling.unwrap_or_else(|| scaling_for(densities, &nodes));
        let mut bands = vec![Band::default(); 2 * bands_per_section * sections];
        let mut starts = Vec::with_capacity(bands_per_section * sections);
        for (section, ends) in subdivided(&nodes, sections).windows(2).enumerate() {
            let ln_width = (ends[1] - ends[0]).ln();
            let width = (ends[1] - ends[0]) / bands_per_section as f64;
            for position in 0..bands_per_section {
                let [start, end] =
                    [position, position + 1].map(|position| ends[0] + width * position as f64);
                starts.push(scaling.apply(start));
                for h in 0..2 {
                    let ln_weights =
                        densities[h].ln_densities_over(start, end).map(|ln| ln + ln_width);
                    bands[(h * bands_per_section + position) * sections + section] =
                        Band::new(start, end, ln_weights, scaling);
                }
            }
        }
        let (lowest, highest) = (nodes[0], nodes[nodes.len() - 1]);
        let ln_beyond = |pdf: &Distribution| [pdf.above(lowest).ln_zero, pdf.above(highest).ln_one];
        Self {
            scaling,
            bands,
            sections: sections as u32,
            bands_per_section: bands_per_section as u32,
            strata_per_band: strata_per_band as u32,
            key: stream.key(),
            starts,
            ln_beyond: densities.0.each_ref().map(ln_beyond),
        }
    }

    /// The most bytes that a sample's lists of ranges add to each row. A mini-batch has a range for
    /// each tier that its weights pass through, and the further apart the hypotheses, the more.
    pub fn range_bytes(densities: &Densities, batch: usize) -> usize {
        // How deep each log density falls at the other hypothesis's median, in nats.
        let depths = [0, 1].map(|h| densities[h].ln_density(densities[1 - h].quantile(0.0)).abs());
        let ranges = ((2.0 * depths[0].max(depths[1]) / TIER) as usize).min(batch) + 8;
        // A growing list holds up to twice its length.
        (2 * size_of::<ScaledRange>() * ranges).div_ceil(batch)
    }

    /// The number of mini-batches of each hypothesis.
    pub fn batches(&self) -> usize {
        (self.bands_per_section * self.strata_per_band) as usize
    }

    /// The number of observations of each hypothesis.
    pub fn count(&self) -> usize {
        self.batches() * self.sections as usize
    }

    /// Says where a hypothesis's mini-batch is drawn from.
    pub fn draw(&self, hypothesis: usize, mini_batch: usize) -> Draw {
        let position = mini_batch as u32 / self.strata_per_band;
        Draw {
            first_band: (hypothesis as u32 * self.bands_per_section + position) * self.sections,
            stratum: mini_batch as u32 % self.strata_per_band,
        }
    }

    /// The indices of a hypothesis's bands, in rising order of reading.
    pub fn rising_bands(&self, hypothesis: usize) -> impl Iterator<Item = usize> {
        let positions = self.bands_per_section as usize;
        let sections = self.sections as usize;
        (0..sections).flat_map(move |section| {
            (0..positions)
                .map(move |position| (hypothesis * positions + position) * sections + section)
        })
    }

    /// Draws every observation, for an engine whose steps the host plans.
    pub fn store(&self) -> StoredRows {
        let sections = self.sections as usize;
        // There are two hypotheses, and each row is an input and a weight.
        let mut values = vec![0.0; 4 * self.count()];
        let by_position =
            values.as_chunks_mut().0.par_chunks_mut(self.strata_per_band as usize * sections);
        by_position.enumerate().for_each(
            |(position, rows)| with_simd!(simd => self.fill(simd, position * sections, rows)),
        );
        let batches =
            [0, 1].map(|h| (0..self.batches()).map(|index| self.ranges(h, index)).collect());
        let rows = Arc::new(WeightedRows { features: 1, values });
        StoredRows { rows, batches, validation: [0; 2] }
    }

    /// Draws the mini-batches whose bands begin at `first_band`, one after another.
    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, first_band: usize, rows: &mut [[f32; 2]]) {
        let sections = self.sections as usize;
        let mut vectors = Vec::new();
        for bands in self.bands[first_band..][..sections].chunks(LANES) {
            vectors.push(Bands::gather(simd, bands));
        }
        for (stratum, mini_batch) in (0..).zip(rows.chunks_mut(sections)) {
            let mut index = indices(simd) + first_band as u32;
            for (bands, rows) in vectors.iter().zip(mini_batch.chunks_mut(LANES)) {
                let [inputs, weights] =
                    bands.draw(Trials { key: self.key, index }, stratum, self.strata_per_band);
                let (low, high) = inputs.interleave(weights);
                let drawn: [Lanes; 2] = [low.into(), high.into()];
                let rows = rows.as_flattened_mut();
                rows.copy_from_slice(&drawn.as_flattened()[..rows.len()]);
                index += LANES as u32;
            }
        }
    }

    /// A stored mini-batch's rows, tier by tier. H1's mini-batches follow H0's.
    fn ranges(&self, hypothesis: usize, mini_batch: usize) -> MiniBatch {
        let first_band = self.draw(hypothesis, mini_batch).first_band as usize;
        let bands = &self.bands[first_band..][..self.sections as usize];
        let mut start = (hypothesis * self.batches() + mini_batch) as u32 * self.sections;
        let mut ranges = MiniBatch::new();
        for tier in bands.chunk_by(|a, b| a.ln_scale == b.ln_scale) {
            let count = tier.len() as u32;
            ranges.push(ScaledRange { start, count, ln_scale: tier[0].ln_scale.into() });
            start += count;
        }
        ranges
    }
}
