//! The histograms of stratified samples, from draws that the engine adds up.

use crate::engine::{BandJob, Engine, parts};
use crate::error::Result;
use crate::math::log_domain::LogSum;
use crate::source::{Histogram, Strata};

/// The weight of each hypothesis's draws in each band. A band takes several jobs if it has many strata.
pub fn histogram(engine: &mut dyn Engine, strata: &Strata) -> Result<Histogram> {
    let portions = Vec::from_iter(parts(0..strata.strata_per_band, BandJob::MAX_STRATA));
    let mut jobs = Vec::with_capacity(strata.bands.len() * portions.len());
    for index in strata.rising_bands(0).chain(strata.rising_bands(1)) {
        jobs.extend(portions.iter().map(|portion| BandJob {
            band: strata.bands[index],
            key: strata.key,
            index: index as u32,
            first_stratum: portion.start,
            count: portion.len() as u32,
            strata: strata.strata_per_band,
        }));
    }
    let mut sums = Vec::new();
    engine.band_sums(&jobs, &mut sums)?;
    let mut weights = vec![LogSum::default(); strata.bands.len()];
    for (index, (job, sum)) in jobs.iter().zip(sums).enumerate() {
        let ln_unit = f64::from(job.band.ln_scale) + f64::from(sum.ln_unit);
        weights[index / portions.len()].add(ln_unit, sum.sum.into());
    }
    let h1_weights = weights.split_off(strata.starts.len());
    let mut bins = [weights, h1_weights];
    // The outermost bins also take the tails beyond the bands. Each mini-batch has a total weight of 1,
    // so those tails' probabilities are multiplied by the number of mini-batches.
    let batches = (strata.count() / strata.sections as usize) as f64;
    for (bins, [ln_below, ln_above]) in bins.iter_mut().zip(strata.ln_beyond) {
        bins[0].add(ln_below, batches);
        bins[strata.starts.len() - 1].add(ln_above, batches);
    }
    Ok(Histogram::new(strata.starts[1..].to_vec(), &bins, strata.count()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::tests::{STRICT, USUAL, on};
    use crate::math::random::Stream;
    use crate::source::model::EVERY_MODEL;
    use crate::source::{Model, Survival};
    use crate::testing::assert_close;

    #[test]
    fn a_narrow_gap_between_nodes_adds_no_error() {
        // At this SNR the two hypotheses' quantiles nearly coincide.
        let densities = Model::Gaussian.at(-1.1).unwrap();
        let strata = Strata::new(&densities, 1 << 20, 512, None, Stream::new(1));
        on(STRICT, |engine| {
            let histogram = histogram(engine, &strata).unwrap();
            for (h, x) in (-20..=20).flat_map(|i| [0, 1].map(|h| (h, f64::from(i) / 200.0))) {
                let found = histogram.above(h, strata.scaling.apply(x));
                assert_close(found.logit(), densities.above(h, x).logit(), 1e-5);
            }
        });
    }

    #[test]
    fn the_sample_has_the_models_tails() {
        for (model, snr_db) in EVERY_MODEL[..7].iter().flat_map(|m| [(m, -30.0), (m, 20.0)]) {
            let densities = model.at(snr_db).unwrap();
            let strata = Strata::new(&densities, 1 << 17, 512, None, Stream::new(1));
            assert_eq!(strata.count(), 1 << 17);
            on(USUAL, |engine| {
                let histogram = histogram(engine, &strata).unwrap();
                // The last reading lies deep in H0's tail at 20 dB.
                for x in [(0, -1.0), (0, 2.0), (1, -0.5)].map(|(h, at)| densities[h].quantile(at)) {
                    let expected = densities.above(0, x).logit();
                    let found = histogram.above(0, strata.scaling.apply(x)).logit();
                    assert_close(found, expected, 1e-3 * (1.0 + expected.abs()));
                }
            });
        }
    }

    #[test]
    fn the_histogram_holds_the_very_rows_that_are_stored() {
        let densities = Model::Laplace.at(3.0).unwrap();
        // The largest sample takes two jobs for each band.
        for wanted in [101, 5000, 2_200_000] {
            let strata = Strata::new(&densities, wanted, 512, None, Stream::new(2));
            let stored = strata.store();
            let edge = strata.starts[strata.starts.len() / 2];
            let mut sides = [0.0; 2];
            for range in stored.batches[1].iter().flatten() {
                for &[input, weight] in stored.rows.scalars(range.start, range.count) {
                    sides[usize::from(f64::from(input) > edge)] +=
                        f64::from(weight) * range.ln_scale.exp();
                }
            }
            on(USUAL, |engine| {
                let found = histogram(engine, &strata).unwrap().above(1, edge);
                assert_close(found.logit(), (sides[1] / sides[0]).ln(), 1e-5);
            });
        }
    }
}
