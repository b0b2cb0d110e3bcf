//! Sums a tail on the host in f64, by whichever method suits its weights: the Fourier series,
//! conditioning or convolution.

use super::conditioning::GapSplit;
use super::convolution;
use super::series::TailSeries;
use super::sum::TailEvent;

/// The series leaves out only what lies this many nats below 1, which is near the rounding of f64.
const DEPTH: f64 = 34.0;
/// From this many sensors of one kind on, a convolution may hold more sums than fit in memory.
const MANY_SENSORS: u32 = 32;
/// Among many sensors, a convolution gives up at this many sums.
const MOST_SUMS: usize = 1 << 19;
/// Conditioning comes before the convolution if it leaves at most this many cases open.
const FEW_CASES: usize = 2;

/// The logarithm of an event's probability.
pub fn ln_tail(event: TailEvent) -> f64 {
    event.reduced().ln_tail(ln_reduced_tail)
}

/// The logarithm of the probability of a reduced tail's open part.
pub fn ln_reduced_tail(tail: &TailEvent) -> f64 {
    if let Some(ln_tail) =
        TailSeries::new(tail, DEPTH).and_then(|series| series.ln_tail(series.sum()))
    {
        return ln_tail;
    }
    let split = GapSplit::at_widest_gap(tail);
    if split.count >= MANY_SENSORS && split.open_cases().len() <= FEW_CASES {
        return split.ln_tail(ln_tail);
    }
    let has_many_sensors = tail.terms.iter().any(|(count, _)| count >= MANY_SENSORS);
    let most_sums = if has_many_sensors { MOST_SUMS } else { usize::MAX };
    convolution::ln_tail(tail, most_sums).unwrap_or_else(|| split.ln_tail(ln_tail))
}
