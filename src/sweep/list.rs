//! Lists of values and inclusive ranges, such as `-10,-3,0:0.1:0.3`.

use crate::error::{Error, Result, require};
use crate::math::fusion::{MAX_SENSORS, check_sensors};
use std::collections::HashSet;

pub const MAX_VALUES: usize = 1_000_000;

/// The values in the order given, each once.
pub fn numbers(text: &str) -> Result<Vec<f64>> {
    let ranges = text.split(',').map(range).collect::<Result<Vec<_>>>()?;
    let count: f64 = ranges.iter().map(|range| range.count).sum();
    require!(
        count <= MAX_VALUES as f64,
        "the list has {count:.0} values, and the limit is {MAX_VALUES}; use a larger step"
    );
    let mut seen = HashSet::new();
    Ok(ranges.iter().flat_map(Range::values).filter(|value| seen.insert(value.to_bits())).collect())
}

pub fn sensors(text: &str) -> Result<Vec<u32>> {
    let whole = |k: f64| {
        require!(
            k.fract() == 0.0 && (0.0..=MAX_SENSORS.into()).contains(&k),
            "K is {k}; give a whole number from 1 to {MAX_SENSORS}"
        );
        check_sensors(k as u32).map(|()| k as u32)
    };
    numbers(text)?.into_iter().map(whole).collect()
}

pub fn seeds(text: &str) -> Result<Vec<u64>> {
    if let Ok(seed) = text.trim().parse() {
        return Ok(vec![seed]);
    }
    let whole = |seed: f64| {
        require!(
            seed.fract() == 0.0 && (0.0..1e15).contains(&seed),
            "a seed is {seed}; give whole numbers from 0, below 1e15 in a list"
        );
        Ok(seed as u64)
    };
    numbers(text)?.into_iter().map(whole).collect()
}

struct Range {
    start: f64,
    step: f64,
    count: f64,
}

fn range(text: &str) -> Result<Range> {
    let number = |text: &str| {
        let value =
            text.trim().replace('−', "-").parse::<f64>().ok().filter(|value| value.is_finite());
        value.ok_or_else(|| Error::input(format!("{text:?} is not a finite number; give values or start:step:stop ranges, with commas between")))
    };
    match text.split(':').map(number).collect::<Result<Vec<_>>>()?[..] {
        [start] => Ok(Range { start, step: 0.0, count: 1.0 }),
        [start, step, stop] => {
            require!(
                stop >= start,
                "the range {text:?} runs backward; put the lower end first, as start:step:stop"
            );
            require!(step > 0.0, "the range {text:?} is empty; give a step above 0");
            Ok(Range { start, step, count: ((stop - start) / step + 1e-9).floor() + 1.0 })
        }
        _ => Err(Error::input(format!(
            "{text:?} is no range; write start:step:stop, such as 1:1:10"
        ))),
    }
}

impl Range {
    /// Rounded to the decimals that were typed, so a value is the same however it was reached.
    fn values(&self) -> impl Iterator<Item = f64> + '_ {
        let decimals =
            |value: f64| value.to_string().split_once('.').map_or(0, |parts| parts.1.len());
        let decimals = decimals(self.start).max(decimals(self.step));
        (0..self.count as u32).map(move |i| {
            let value = self.start + f64::from(i) * self.step;
            // Adding zero turns −0 into 0.
            format!("{value:.decimals$}").parse().unwrap_or(value) + 0.0
        })
    }
}

/// The shortest text that `sensors` turns back into `ks`.
pub fn compact(ks: &[u32]) -> String {
    let mut parts = Vec::new();
    let mut rest = ks;
    while let [first, others @ ..] = rest {
        let step = others.first().map_or(0, |next| next.saturating_sub(*first));
        let run = rest.windows(2).take_while(|pair| step > 0 && pair[1] == pair[0] + step).count();
        parts.push(if run >= 2 {
            format!("{first}:{step}:{}", rest[run])
        } else {
            first.to_string()
        });
        rest = &rest[if run >= 2 { run + 1 } else { 1 }..];
    }
    parts.join(",")
}

/// At most `most` of the items, evenly spaced, with both ends.
pub fn thinned<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    if items.len() <= most {
        return items.to_vec();
    }
    (0..most).map(|i| items[(i * (items.len() - 1) + (most - 1) / 2) / (most - 1).max(1)]).collect()
}

/// About a dozen of the rising `ks`, at round numbers that spread over a linear and a logarithmic
/// axis alike.
pub fn landmarks(ks: &[u32]) -> Vec<u32> {
    let (Some(&last), true) = (ks.last(), ks.len() > 12) else { return ks.to_vec() };
    let series = (0..8).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u32.pow(power)));
    let step = series.clone().find(|step| 8 * step > last - ks[0]).unwrap_or(last);
    let small = thinned(&series.filter(|&k| k >= ks[0] && k < step).collect::<Vec<_>>(), 7);
    let even = (ks[0].next_multiple_of(step)..last).step_by(step as usize).chain([ks[0], last]);
    let listed = |wanted: u32| ks[ks.partition_point(|&k| k < wanted)];
    let mut chosen: Vec<_> = small.into_iter().chain(even).map(listed).collect();
    chosen.sort_unstable();
    chosen.dedup();
    chosen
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
            ("0:1e-12:10", "limit"),
        ] {
            assert!(numbers(text).unwrap_err().to_string().contains(fault), "{text}");
        }
        assert!(["0", "1.5", "-1", "1e8"].iter().all(|text| sensors(text).is_err()));
    }

    #[test]
    fn compact_text_round_trips() {
        for text in ["1:1:50,100,1000", "7", "1,2", "5:5:20,21:1:23"] {
            assert_eq!(compact(&sensors(text).unwrap()), text);
        }
    }

    #[test]
    fn landmarks_are_round_and_thinning_keeps_both_ends() {
        let expected = [1, 2, 5, 10, 20, 50, 100, 200, 400, 600, 800, 1000];
        assert_eq!(landmarks(&Vec::from_iter(1..=1000)), expected);
        for (count, most) in [(3, 2), (10, 3), (301, 7), (13, 12)] {
            let kept = thinned(&Vec::from_iter(0..count), most);
            assert_eq!((kept.len(), kept[0], kept[most - 1]), (most, 0, count - 1));
        }
    }
}
