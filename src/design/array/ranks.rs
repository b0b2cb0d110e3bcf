//! Replaces each reading by its rank among that sensor's readings, so that units and heavy tails do not
//! matter. Ranks are kept by narrow bins of readings.

use crate::source::Recording;
use rayon::prelude::*;

/// The most rows of each class from which the bins' edges are chosen.
const PILOT_ROWS: usize = 1 << 15;
/// A bin closes once it holds this share of the readings.
const LEAST_SHARE: f64 = 1.0 / 2048.0;
/// The bin index of a missing reading. No bin has it.
const SILENT: u16 = u16::MAX;

/// One sensor's readings in narrow bins. Equal readings share one.
pub struct Bins {
    /// The edges between neighbouring bins, halfway from one's highest reading to the next one's
    /// lowest.
    pub edges: Vec<f64>,
    /// The rank of each bin's middle, from −1 to 1, with the two classes weighted alike.
    pub ranks: Vec<f32>,
    /// Each bin's share of the readings, with the two classes weighted alike.
    pub shares: Vec<f64>,
}

/// A recording with each reading replaced by its bin.
pub struct RankedRows {
    /// The bins of each sensor.
    pub bins: Vec<Bins>,
    /// Each hypothesis's rows one after another, with the index of a bin for each sensor.
    rows: [Vec<u16>; 2],
}

impl Bins {
    fn new(pilot: &Recording, sensor: usize) -> Self {
        let mut readings = Vec::new();
        for (h, rows) in pilot.rows().into_iter().enumerate() {
            let present = (0..rows).map(|row| pilot.row(h, row)[sensor]).filter(|x| x.is_finite());
            let share = 0.5 / present.clone().count() as f64;
            readings.extend(present.map(|reading| (reading, share)));
        }
        readings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut edges = Vec::new();
        let mut shares = vec![0.0f64];
        let mut last = f64::NAN;
        for equal in readings.chunk_by(|a, b| a.0 == b.0) {
            let reading = equal[0].0;
            let share: f64 = equal.iter().map(|(_, share)| share).sum();
            // A value that fills a bin by itself gets a bin of its own.
            if !last.is_nan() && shares[edges.len()].max(share) >= LEAST_SHARE {
                // Between neighbouring doubles the midpoint may round up.
                edges.push(last.midpoint(reading).min(reading.next_down()));
                shares.push(0.0);
            }
            shares[edges.len()] += share;
            last = reading;
        }
        let whole = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= whole);
        let mut below = 0.0;
        let ranks = shares.iter().map(|share| {
            below += share;
            (2.0 * below - share - 1.0) as f32
        });
        Self { edges, ranks: ranks.collect(), shares }
    }

    /// The index of the reading's bin, or `SILENT`.
    fn index(&self, reading: f64) -> u16 {
        let bin = self.edges.partition_point(|&edge| reading > edge);
        if reading.is_finite() { bin as u16 } else { SILENT }
    }
}

impl RankedRows {
    pub fn new(recording: &Recording) -> Self {
        let sensors = recording.columns().len();
        let pilot = recording.thinned(PILOT_ROWS);
        let bins: Vec<_> = (0..sensors).into_par_iter().map(|s| Bins::new(&pilot, s)).collect();
        let rows = [0, 1].map(|h| {
            let mut indices = vec![0; recording.rows()[h] * sensors];
            indices.par_chunks_mut(sensors).enumerate().for_each(|(row, indices)| {
                for (sensor, &reading) in recording.row(h, row).iter().enumerate() {
                    indices[sensor] = bins[sensor].index(reading);
                }
            });
            indices
        });
        Self { bins, rows }
    }

    /// The number of a hypothesis's rows.
    pub fn count(&self, hypothesis: usize) -> usize {
        self.rows[hypothesis].len() / self.bins.len()
    }

    /// The rank of one reading, from −1 to 1, or `None` if the sensor was silent.
    pub fn rank(&self, hypothesis: usize, row: usize, sensor: usize) -> Option<f32> {
        let index = self.rows[hypothesis][row * self.bins.len() + sensor];
        self.bins[sensor].ranks.get(usize::from(index)).copied()
    }
}
