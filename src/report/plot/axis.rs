//! Axes with round ticks.

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Linear,
    /// Linear, and always from 0 to 1.
    Probability,
    /// Values are base-10 logarithms, and are labelled as what they are logarithms of.
    Log,
    /// Linear, with ticks at whole numbers only.
    Count,
    /// Logarithmic, with ticks at whole numbers only.
    LogCount,
}

#[derive(Clone, Debug)]
pub struct Axis {
    pub scale: Scale,
    pub range: Range<f64>,
}

impl Axis {
    /// Spans the finite `values`, with `margin` of their span to spare at each end.
    pub fn over(scale: Scale, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let extend = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let least = if scale == Scale::Probability {
            (0.0, 1.0)
        } else {
            (f64::INFINITY, f64::NEG_INFINITY)
        };
        let (low, high) = values.filter(|v| v.is_finite()).fold(least, extend);
        let range = match high - low {
            span if span > 1e-9 * high.abs() && span > 1e-290 => {
                low - margin * span..high + margin * span
            }
            span if span.is_finite() => {
                low - 0.5 * low.abs().clamp(0.1, 2.0)..high + 0.5 * low.abs().clamp(0.1, 2.0)
            }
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
            Scale::Log if end - start >= 2.5 => round_numbers(start, end, 1.0),
            Scale::Log if end - start >= 0.9 => {
                let decade =
                    |power: i64| [1f64, 2.0, 5.0].map(|digit| power as f64 + digit.log10());
                (start.floor() as i64..=end as i64)
                    .flat_map(decade)
                    .filter(|tick| (start..=end).contains(tick))
                    .collect()
            }
            Scale::Log => {
                let power = start.floor();
                let digits = round_numbers(10f64.powf(start - power), 10f64.powf(end - power), 0.0);
                digits.iter().map(|digit| power + digit.log10()).collect()
            }
        }
    }

    pub fn label(&self, tick: f64) -> String {
        let power = (tick + 1e-9).floor();
        let text = match self.scale {
            Scale::Linear | Scale::Count if tick != 0.0 && !(1e-4..1e7).contains(&tick.abs()) => {
                format!("{:e}", trimmed(tick))
            }
            Scale::Linear | Scale::Probability | Scale::Count => trimmed(tick).to_string(),
            Scale::Log | Scale::LogCount
                if tick == 0.0 || (self.range.start > -3.5 && self.range.end < 4.5) =>
            {
                trimmed(10f64.powf(tick)).to_string()
            }
            Scale::Log | Scale::LogCount => {
                let raised = |c: char| {
                    "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(c.to_digit(10).unwrap_or(10) as usize).unwrap_or('⁻')
                };
                let digits = trimmed(10f64.powf(tick - power)).to_string();
                let exponent = power.to_string().chars().map(raised).collect::<String>();
                if digits == "1" {
                    format!("10{exponent}")
                } else {
                    format!("{digits}×10{exponent}")
                }
            }
        };
        text.replace('-', "−")
    }
}

/// Without the rounding error in its last digits.
fn trimmed(value: f64) -> f64 {
    format!("{value:.8e}").parse().unwrap_or(value)
}

/// Up to eight multiples of 1, 2 or 5 times a power of ten, at least `least_step` apart.
fn round_numbers(start: f64, end: f64, least_step: f64) -> Vec<f64> {
    let rough = (end - start) / 7.0;
    let unit = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|digit| digit * unit)
        .into_iter()
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * unit)
        .max(least_step);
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
        assert_eq!(
            labels(Scale::Log, -400.1..-399.0),
            ["10⁻⁴⁰⁰", "2×10⁻⁴⁰⁰", "5×10⁻⁴⁰⁰", "10⁻³⁹⁹"]
        );
        assert_eq!(labels(Scale::Log, -0.01..0.2), ["1", "1.1", "1.2", "1.3", "1.4", "1.5"]);
        assert_eq!(
            labels(Scale::Linear, -0.35..0.31),
            ["−0.3", "−0.2", "−0.1", "0", "0.1", "0.2", "0.3"]
        );
    }
}
