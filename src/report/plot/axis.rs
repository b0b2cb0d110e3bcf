//! Axes with round ticks.

use crate::report::text::PLAIN_MAGNITUDES;
use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::ops::Range;

/// Values that differ by less than this share are taken to be equal but for rounding.
const ROUNDING: f64 = 1e-9;
/// A narrower span of values counts as none, as its ticks would come close to underflow.
const MIN_SPAN: f64 = 1e-290;
/// The most gaps between the ticks of an axis.
const MAX_TICK_GAPS: f64 = 7.0;

/// How an axis places and labels its ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Linear,
    /// Linear, and always from 0 to 1.
    Probability,
    /// Values are base-10 logarithms, and are labelled as what they are logarithms of.
    Log,
    /// Linear, with ticks at whole numbers only.
    Count,
    /// Values are base-10 logarithms, with ticks only at those of whole numbers.
    LogCount,
}

/// An axis of a chart. plotters draws it through `Ranged` and `ValueFormatter`.
#[derive(Clone, Debug)]
pub struct Axis {
    pub scale: Scale,
    /// The values at its ends, which are logarithms on a logarithmic scale.
    pub range: Range<f64>,
}

impl Axis {
    /// Makes an axis that spans the finite `values`, with `margin` of their span to spare at each end.
    pub fn over(scale: Scale, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let (mut low, mut high) =
            if scale == Scale::Probability { (0.0, 1.0) } else { (f64::INFINITY, -f64::INFINITY) };
        for value in values.filter(|value| value.is_finite()) {
            (low, high) = (low.min(value), high.max(value));
        }
        let range = match high - low {
            span if span > ROUNDING * high.abs() && span > MIN_SPAN => {
                low - margin * span..high + margin * span
            }
            // The values are all alike, so the axis takes its width from their size.
            span if span.is_finite() => {
                low - 0.5 * low.abs().clamp(0.1, 2.0)..high + 0.5 * low.abs().clamp(0.1, 2.0)
            }
            // There are no values.
            _ => 0.0..1.0,
        };
        Self { scale, range }
    }

    pub fn ticks(&self) -> Vec<f64> {
        let Range { start, end } = self.range;
        match self.scale {
            _ if start == end => Vec::new(),
            Scale::Linear | Scale::Probability => round_numbers(start, end, 0.0),
            Scale::Count => round_numbers(start, end, 1.0),
            Scale::LogCount => {
                let mut ticks = Self { scale: Scale::Log, range: start..end }.ticks();
                ticks.retain(|&tick| trimmed(10f64.powf(tick)).fract() == 0.0);
                ticks
            }
            // A wide axis has ticks at powers of ten.
            Scale::Log if end - start >= 2.5 => round_numbers(start, end, 1.0),
            // An axis of a decade or two has them at 1, 2 and 5 times each power.
            Scale::Log if end - start >= 0.9 => (start.floor() as i64..=end as i64)
                .flat_map(|power| [1f64, 2.0, 5.0].map(|digit| power as f64 + digit.log10()))
                .filter(|tick| (start..=end).contains(tick))
                .collect(),
            // A narrow axis has them at round multiples of one power.
            Scale::Log => {
                let power = start.floor();
                let digits = round_numbers(10f64.powf(start - power), 10f64.powf(end - power), 0.0);
                digits.iter().map(|digit| power + digit.log10()).collect()
            }
        }
    }

    pub fn label(&self, tick: f64) -> String {
        let power = (tick + ROUNDING).floor();
        let text = match self.scale {
            Scale::Linear | Scale::Count
                if tick != 0.0 && !PLAIN_MAGNITUDES.contains(&tick.abs()) =>
            {
                format!("{:e}", trimmed(tick))
            }
            Scale::Linear | Scale::Probability | Scale::Count => trimmed(tick).to_string(),
            // A logarithmic axis between about 0.001 and 10,000 is labelled with plain numbers.
            Scale::Log | Scale::LogCount
                if tick == 0.0 || (self.range.start > -3.5 && self.range.end < 4.5) =>
            {
                trimmed(10f64.powf(tick)).to_string()
            }
            Scale::Log | Scale::LogCount => {
                let exponent = String::from_iter(power.to_string().chars().map(superscript));
                match trimmed(10f64.powf(tick - power)) {
                    1.0 => format!("10{exponent}"),
                    digits => format!("{digits}×10{exponent}"),
                }
            }
        };
        text.replace('-', "−")
    }
}

/// The raised form of a digit or of a minus sign.
fn superscript(c: char) -> char {
    c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
}

/// Rounds to nine significant digits, which removes the rounding error in the last ones.
fn trimmed(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}

/// Up to eight multiples of 1, 2 or 5 times a power of ten, at least `least_step` apart.
fn round_numbers(start: f64, end: f64, least_step: f64) -> Vec<f64> {
    let rough = (end - start) / MAX_TICK_GAPS;
    let unit = 10f64.powf(rough.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|digit| digit * unit);
    let step = steps.into_iter().find(|&step| step >= rough).unwrap_or(10.0 * unit).max(least_step);
    ((start / step).ceil() as i64..=(end / step).floor() as i64).map(|i| i as f64 * step).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let share = (value - self.range.start) / (self.range.end - self.range.start);
        from + (share.clamp(0.0, 1.0) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, tick: &f64) -> String {
        self.label(*tick)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, range: Range<f64>) -> Vec<String> {
        let axis = Axis { scale, range };
        axis.ticks().iter().map(|&tick| axis.label(tick)).collect()
    }

    #[test]
    fn no_tick_lies_at_a_part_of_a_sensor() {
        assert_eq!(labels(Scale::Count, 0.9..3.1), ["1", "2", "3"]);
        assert_eq!(labels(Scale::LogCount, -0.5..1.5), ["1", "2", "5", "10", "20"]);
        assert_eq!(labels(Scale::LogCount, -0.15..0.45), ["1", "2"]);
    }

    #[test]
    fn ticks_are_round_at_any_depth() {
        assert_eq!(labels(Scale::Log, -1300.0..5.0)[..2], ["10⁻¹²⁰⁰", "10⁻¹⁰⁰⁰"]);
        let deep = labels(Scale::Log, -400.1..-399.0);
        assert_eq!(deep, ["10⁻⁴⁰⁰", "2×10⁻⁴⁰⁰", "5×10⁻⁴⁰⁰", "10⁻³⁹⁹"]);
        assert_eq!(labels(Scale::Log, -0.01..0.2), ["1", "1.1", "1.2", "1.3", "1.4", "1.5"]);
        let linear = labels(Scale::Linear, -0.35..0.31);
        assert_eq!(linear, ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2", "0.3"]);
    }
}
