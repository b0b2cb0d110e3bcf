//! Numbers as the command line and grid files write them.
//!
//! A list holds values and inclusive `start:step:stop` ranges, with commas between. A step such as
//! `x10` multiplies.
//!
//! ```
//! assert_eq!(ddq_gpu::parse::numbers("-10,0:0.1:0.2")?, [-10.0, 0.0, 0.1, 0.2]);
//! assert_eq!(ddq_gpu::parse::log10_target_error("1e-1000")?, -1000.0);
//! # Ok::<(), ddq_gpu::Error>(())
//! ```

use crate::error::{Error, Result, require};
use crate::math::count_rule::MAX_SENSORS;
use crate::math::weighted::symbols::MAX_LEVELS;
use crate::source::Correlation;
use std::collections::HashSet;
use std::ops::RangeInclusive;

/// The most values that a list may expand to.
pub(crate) const MAX_VALUES: usize = 1_000_000;
/// A range includes a value that rounding puts past its stop by up to this share of a step.
const STOP_TOLERANCE: f64 = 1e-9;

/// Parses a list. The values keep the order given, and repeats are dropped.
pub fn numbers(text: &str) -> Result<Vec<f64>> {
    let mut seen = HashSet::new();
    let mut values = numbers_with_repeats(text)?;
    values.retain(|value| seen.insert(value.to_bits()));
    Ok(values)
}

/// Parses a list. The values keep the order given, and repeats are kept.
pub fn numbers_with_repeats(text: &str) -> Result<Vec<f64>> {
    let ranges = text.split(',').map(range).collect::<Result<Vec<_>>>()?;
    let count: f64 = ranges.iter().map(|range| range.count).sum();
    require!(
        count <= MAX_VALUES as f64,
        "the list has {count:.0} values, and the limit is {MAX_VALUES}; use a larger step"
    );
    Ok(ranges.iter().flat_map(Progression::values).collect())
}

/// Parses a list of whole numbers within `allowed`. `complaint` words the error for any other value.
fn whole_numbers<T: TryFrom<u64>>(
    text: &str,
    allowed: RangeInclusive<f64>,
    complaint: fn(f64) -> String,
) -> Result<Vec<T>> {
    let converted = numbers(text)?.into_iter().map(|value| match T::try_from(value as u64) {
        Ok(whole) if value.fract() == 0.0 && allowed.contains(&value) => Ok(whole),
        _ => Err(Error::input(complaint(value))),
    });
    converted.collect()
}

/// Parses a list of numbers of sensors.
pub fn sensors(text: &str) -> Result<Vec<u32>> {
    whole_numbers(text, 1.0..=MAX_SENSORS.into(), |k| match k {
        0.0 => format!("K is 0; give 1 to {MAX_SENSORS} sensors"),
        _ => format!("K is {k}; give a whole number from 1 to {MAX_SENSORS}"),
    })
}

/// Parses a list of numbers of quantizer levels.
pub fn levels(text: &str) -> Result<Vec<u32>> {
    whole_numbers(text, 2.0..=MAX_LEVELS.into(), |levels| {
        format!("the levels are {levels}; give a whole number from 2 to {MAX_LEVELS}")
    })
}

/// Parses a list of correlations, or `measured`.
pub fn correlations(text: &str) -> Result<Vec<Correlation>> {
    if text.trim().eq_ignore_ascii_case("measured") {
        return Ok(vec![Correlation::Measured]);
    }
    Ok(numbers(text)?.into_iter().map(|value| Correlation::Given(value + 0.0)).collect())
}

/// Parses a list of thresholds on the count of ones.
pub fn thresholds(text: &str) -> Result<Vec<u32>> {
    whole_numbers(text, 0.0..=f64::from(MAX_SENSORS + 1), |count| {
        format!("a threshold is {count}; give a whole number from 0 to K + 1")
    })
}

/// Parses one seed of any size, or a list of seeds below 1e15, which an `f64` holds exactly.
pub fn seeds(text: &str) -> Result<Vec<u64>> {
    if let Ok(seed) = text.trim().parse() {
        return Ok(vec![seed]);
    }
    whole_numbers(text, 0.0..=1e15 - 1.0, |seed| {
        format!("a seed is {seed}; give whole numbers from 0, below 1e15 in a list")
    })
}

/// Parses a target error, which may be as small as 1e-1000, and returns its base-10 logarithm.
pub fn log10_target_error(text: &str) -> Result<f64> {
    let (digits, exponent) = text.trim().split_once(['e', 'E']).unwrap_or((text.trim(), "0"));
    let parts = digits.parse::<f64>().ok().zip(exponent.parse::<i32>().ok());
    let log10 = parts.map_or(f64::NAN, |(digits, exponent)| digits.log10() + f64::from(exponent));
    require!(
        log10 < 0.0 && log10.is_finite(),
        "the target error is {text}; give a probability between 0 and 1, such as 1e-6"
    );
    Ok(log10)
}

/// One item of a list: an arithmetic or geometric progression. A single value has a count of 1.
struct Progression {
    start: f64,
    step: Increment,
    /// The number of values. It is a float because it may be huge before the limit is checked.
    count: f64,
}

/// How each value of a progression follows from the one before.
#[derive(Clone, Copy)]
enum Increment {
    Add(f64),
    Multiply(f64),
}

fn number(text: &str) -> Result<f64> {
    let value = text.trim().replace('−', "-").parse::<f64>().ok().filter(|value| value.is_finite());
    value.ok_or_else(|| {
        Error::input(format!(
            "{text:?} is not a finite number; give values or start:step:stop ranges, with commas between"
        ))
    })
}

/// Parses a single value, `start:step:stop` or `start:xfactor:stop`.
fn range(text: &str) -> Result<Progression> {
    if let [start, step, stop] = Vec::from_iter(text.split(':'))[..]
        && let Some(factor) = step.trim().strip_prefix(['x', 'X'])
    {
        let [start, factor, stop] = [number(start)?, number(factor)?, number(stop)?];
        require!(
            start > 0.0 && factor > 1.0 && stop >= start,
            "the range {text:?} does not rise; start above 0 and multiply by more than 1, as in 1e-4:x10:0.1"
        );
        let count = ((stop.ln() - start.ln()) / factor.ln() + STOP_TOLERANCE).floor() + 1.0;
        return Ok(Progression { start, step: Increment::Multiply(factor), count });
    }
    match text.split(':').map(number).collect::<Result<Vec<_>>>()?[..] {
        [start] => Ok(Progression { start, step: Increment::Add(0.0), count: 1.0 }),
        [start, step, stop] => {
            require!(
                stop >= start,
                "the range {text:?} runs backward; put the lower end first, as start:step:stop"
            );
            require!(step > 0.0, "the range {text:?} is empty; give a step above 0");
            let count = ((stop - start) / step + STOP_TOLERANCE).floor() + 1.0;
            Ok(Progression { start, step: Increment::Add(step), count })
        }
        _ => Err(Error::input(format!(
            "{text:?} is no range; write start:step:stop, such as 1:1:10"
        ))),
    }
}

impl Progression {
    fn values(&self) -> impl Iterator<Item = f64> {
        (0..self.count as u32).map(|index| self.value(index.into()))
    }

    /// The value at `index`, rounded to the decimals that were typed, so that it is the same however it
    /// was reached. A geometric progression keeps eight significant digits.
    fn value(&self, index: f64) -> f64 {
        let text = match self.step {
            // Whole numbers are exact, and a list of K may hold a million.
            Increment::Add(step) if self.start.fract() == 0.0 && step.fract() == 0.0 => {
                return self.start + index * step + 0.0;
            }
            Increment::Add(step) => {
                let decimals = decimals(self.start).max(decimals(step));
                format!("{:.decimals$}", self.start + index * step)
            }
            Increment::Multiply(factor) => {
                format!("{:.7e}", (self.start.ln() + index * factor.ln()).exp())
            }
        };
        // Adding zero turns −0 into 0.
        text.parse().unwrap_or(f64::NAN) + 0.0
    }
}

/// The number of digits after the point in the shortest text of `value`.
fn decimals(value: f64) -> usize {
    value.to_string().split_once('.').map_or(0, |parts| parts.1.len())
}

/// The shortest text that `sensors` turns back into `ks`.
pub(crate) fn compact(ks: &[u32]) -> String {
    let mut parts = Vec::new();
    let mut rest = ks;
    while let [first, others @ ..] = rest {
        let step = others.first().map_or(0, |next| next.saturating_sub(*first));
        let run = rest.windows(2).take_while(|pair| step > 0 && pair[1] == pair[0] + step).count();
        // A range is shorter than its values only from three values on.
        if run >= 2 {
            parts.push(format!("{first}:{step}:{}", rest[run]));
            rest = &rest[run + 1..];
        } else {
            parts.push(first.to_string());
            rest = others;
        }
    }
    parts.join(",")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_include_their_end() {
        assert_eq!(numbers("-5:5:5").unwrap(), [-5.0, 0.0, 5.0]);
        assert_eq!(numbers("-10,-3,0:0.1:0.3").unwrap(), [-10.0, -3.0, 0.0, 0.1, 0.2, 0.3]);
        let fine = numbers("-20:0.1:10").unwrap();
        assert_eq!((fine.len(), fine[200].to_bits(), fine[203]), (301, 0, 0.3));
        let geometric = numbers("1e-4:x10:0.1,1:x1.5:3").unwrap();
        assert_eq!(geometric, [1e-4, 1e-3, 1e-2, 0.1, 1.0, 1.5, 2.25]);
        assert_eq!(sensors("1:1:3,2,1e3").unwrap(), [1, 2, 3, 1000]);
    }

    #[test]
    fn bad_lists_name_their_fault() {
        for (text, fault) in [
            ("", "finite"),
            ("nan", "finite"),
            ("5:1:-5", "backward"),
            ("0:0:1", "empty"),
            ("1:5", "no range"),
            ("0:x2:5", "does not rise"),
            ("0:1e-12:10", "limit"),
        ] {
            assert!(numbers(text).unwrap_err().to_string().contains(fault), "{text}");
        }
        for text in ["0", "1.5", "-1", "1e8"] {
            assert!(sensors(text).is_err(), "{text}");
        }
    }

    #[test]
    fn a_target_may_lie_below_what_f64_holds() {
        for (text, log10) in [("1e-1000", -1000.0), ("10E-4", -3.0), ("0.01", -2.0)] {
            assert_eq!(log10_target_error(text).unwrap(), log10);
        }
        for text in ["0", "1", "-0.1", "NaN", "1e", "5%"] {
            assert!(log10_target_error(text).is_err(), "{text}");
        }
    }

    #[test]
    fn compact_text_round_trips() {
        for text in ["1:1:50,100,1000", "7", "1,2", "5:5:20,21:1:23"] {
            assert_eq!(compact(&sensors(text).unwrap()), text);
        }
    }
}
