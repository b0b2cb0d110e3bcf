//! Tells a column that says when a row was taken from one that was measured.
//!
//! Where the classes come in blocks, a clock or a counter separates them perfectly and falsely.

/// The values at the top of a column that settle it.
const MOST_VALUES: usize = 100_000;
const UNIX_TIME_IN_2001: f64 = 1e9;

/// Whether a column's name alone makes it suspect, whatever its values.
pub fn is_clock_name(name: &str) -> bool {
    const NAMES: [&str; 8] = ["id", "index", "row", "time", "timestamp", "date", "epoch", "t"];
    const WORDS: [&str; 6] = ["id", "time", "timestamp", "uptime", "millis", "micros"];
    let mut words = name.split(|c: char| !c.is_alphanumeric());
    NAMES.iter().any(|known| name.eq_ignore_ascii_case(known))
        || words.any(|word| WORDS.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// Whether some word of a name could be that of a clock or a counter.
pub fn may_name_a_clock(name: &str) -> bool {
    const WORDS: &str = "t ts n no nr num number id idx index row line x ms msec us ns sec secs second seconds \
        min minute minutes hr hour hours day doy week month yr year millis micros epoch date tick ticks frame sample samples seq \
        sequence counter packet scan record step elapsed utc";
    let name = name.to_lowercase();
    ["time", "clock", "stamp"].iter().any(|part| name.contains(part))
        || name
            .split(|c: char| !c.is_alphabetic())
            .find(|word| !word.is_empty())
            .is_some_and(|first| WORDS.split_whitespace().any(|word| word == first))
}

/// How a column moves from row to row.
struct Moves {
    /// The sizes of the steps in its usual direction, rising.
    onward: Vec<f64>,
    /// Those of the others.
    back: Vec<f64>,
    /// The rows between one step and the next.
    waits: Vec<usize>,
}

impl Moves {
    fn new(values: &[f64]) -> Self {
        let steps = values.windows(2).map(|pair| pair[1] - pair[0]);
        let (rises, falls): (Vec<_>, Vec<_>) =
            steps.filter(|&step| step != 0.0).partition(|&step| step > 0.0);
        let [mut onward, mut back] =
            if rises.len() >= falls.len() { [rises, falls] } else { [falls, rises] };
        onward.iter_mut().chain(&mut back).for_each(|step| *step = step.abs());
        onward.sort_unstable_by(f64::total_cmp);
        let runs = Vec::from_iter(values.chunk_by(|a, b| a == b).map(<[f64]>::len));
        let waits = runs.get(1..runs.len() - 1).unwrap_or_default().into();
        Self { onward, back, waits }
    }

    fn usual_step(&self) -> f64 {
        self.onward[self.onward.len() / 2]
    }

    /// The share of onward steps within this factor of the usual one.
    fn share_within(&self, factor: f64) -> f64 {
        let near = self.usual_step() / factor..=self.usual_step() * factor;
        self.onward.iter().filter(|step| near.contains(step)).count() as f64
            / self.onward.len() as f64
    }

    /// Equal steps after equal waits.
    fn is_regular(&self) -> bool {
        let [least, most] = [self.waits.iter().min(), self.waits.iter().max()];
        self.share_within(1.001) == 1.0
            && least.zip(most).is_some_and(|(least, most)| 4 * most <= 5 * least)
    }

    /// Equal steps, and far longer ones back, as the minutes of a short recording make.
    fn only_wraps(&self) -> bool {
        self.share_within(1.001) == 1.0
            && self.back.iter().all(|&step| step >= 6.0 * self.usual_step())
    }

    /// Whether each step back is a wrap or a restart, and not noise.
    fn only_restarts(&self) -> bool {
        3 * self.back.len() <= self.onward.len()
            && self.share_within(1.6) >= 0.6
            && self.back.iter().all(|&step| step >= 2.5 * self.usual_step())
    }
}

/// Whether values that only rise, or only fall, thin out toward an end as sorted readings do.
fn has_a_tail(values: &[f64]) -> bool {
    let last = values.len() - 1;
    let span = |tenth: usize| (values[last * (tenth + 1) / 10] - values[last * tenth / 10]).abs();
    let middle = span(4).midpoint(span(5));
    last >= 40
        && [[0, 1], [9, 8]].iter().any(|&[end, next]| {
            span(end) > 2.0 * middle && span(next) > 1.25 * middle && middle > 0.0
        })
}

/// What a column looks like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    Measured,
    /// It is in order, or is named as a clock, but the rest does not fit one.
    Doubtful,
    Clock,
}

pub fn look_of(name: &str, column: impl Iterator<Item = f64>) -> Look {
    let values = Vec::from_iter(column.filter(|value| !value.is_nan()).take(MOST_VALUES));
    let by_name = if is_clock_name(name) { Look::Doubtful } else { Look::Measured };
    if values.len() < 4 {
        return by_name;
    }
    let moves = Moves::new(&values);
    let [onward, back] = [moves.onward.len(), moves.back.len()];
    let is_time_of_day = values.iter().all(|&value| value >= UNIX_TIME_IN_2001);
    let is_named = may_name_a_clock(name);
    // A single letter also names an axis, or a temperature.
    let is_named_in_full = is_named && name.len() > 1;
    if onward == 0 {
        return by_name;
    }
    // A few measurements rise by chance, so weaker signs need more rows.
    let is_ordered = onward >= 9 && 50 * back <= onward;
    if is_ordered
        && back == 0
        && has_a_tail(&values)
        && !is_time_of_day
        && !name.to_lowercase().contains("time")
    {
        return Look::Doubtful;
    }
    // Among shuffled rows, numbers of rows and times of day still give each one's origin away.
    let is_shuffled = by_name == Look::Doubtful && (is_time_of_day || is_numbering(&values));
    let is_clock = is_ordered
        || is_shuffled
        || (onward >= 9 && moves.only_restarts())
        || (onward >= 3 && moves.only_wraps() && moves.is_regular())
        || (back == 0 && is_time_of_day)
        || (is_named
            && back == 0
            && values[0] < values[values.len() - 1]
            && (onward >= 2 || is_named_in_full))
        || (is_named_in_full && back > 0 && moves.only_wraps())
        || (is_named_in_full && onward >= 9 && 5 * back <= onward);
    if is_clock { Look::Clock } else { by_name }
}

/// Whether a column goes both ways often, as no clock does.
pub fn wanders(column: impl Iterator<Item = f64>) -> bool {
    let values = Vec::from_iter(column.filter(|value| !value.is_nan()).take(MOST_VALUES));
    let rises = values.windows(2).filter(|pair| pair[0] < pair[1]).count();
    let falls = values.windows(2).filter(|pair| pair[0] > pair[1]).count();
    rises.min(falls) >= 10.max(rises.max(falls) / 2)
}

/// Whether many values are all whole and all different.
fn is_numbering(values: &[f64]) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    values.len() >= 20 && sorted.windows(2).all(|pair| pair[0] < pair[1] && pair[1].fract() == 0.0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::source::Model;

    fn noise() -> Vec<f64> {
        Model::Gaussian.at(0.0).unwrap().draw(0, 400, Stream::new(1))
    }

    fn look(name: &str, value: impl Fn(u32, f64) -> f64) -> Look {
        look_of(name, (0..).zip(noise()).map(|(row, noise)| value(row, noise + 1.0)))
    }

    #[test]
    fn clocks_may_repeat_wrap_restart_jitter_or_run_backward() {
        let clocks: [fn(u32, f64) -> f64; 9] = [
            |row, _| f64::from(row) * 1e-6 - 2e-4,
            |row, _| f64::from(5000 + row / 4),
            |row, _| f64::from(row / 100),
            |row, _| f64::from(row % 4),
            |row, _| f64::from(row * 1031 % 65_536),
            |row, _| f64::from((row / 3 + 50) % 60),
            |row, noise| f64::from(row % 70) * 10.0 + noise,
            |row, noise| f64::from(row) + 0.28 * noise,
            |row, _| f64::from(1000 - row),
        ];
        for (index, clock) in clocks.into_iter().enumerate() {
            assert_eq!(look("a", clock), Look::Clock, "{index}");
        }
        assert_eq!(look("Hour", |row, _| f64::from(9 + row / 300)), Look::Clock);
        assert_eq!(look("min", |row, _| f64::from((58 + row / 150) % 60)), Look::Clock);
        assert_eq!(look("a", |row, _| f64::from((58 + row / 60) % 60)), Look::Clock);
        assert_eq!(look("Time (s)", |row, _| f64::from(row * 173 % 401) / 7.0), Look::Doubtful);
        assert_eq!(look("id", |row, _| f64::from(row * 173 % 401)), Look::Clock);
    }

    #[test]
    fn measurements_may_drift_swing_step_or_bear_a_clocks_name() {
        let measurements: [fn(u32, f64) -> f64; 6] = [
            |_, noise| noise,
            |row, noise| f64::from(row) * 0.05 + noise,
            |row, _| (f64::from(row) / 30.0).sin(),
            |row, _| f64::from(row > 200),
            |row, _| f64::from(row % 2),
            |_, noise| (noise * 0.4).round(),
        ];
        for (index, measurement) in measurements.into_iter().enumerate() {
            assert_eq!(look("x", measurement), Look::Measured, "{index}");
        }
        assert_eq!(look("T", |_, noise| 20.0 + noise), Look::Doubtful);
        let mut sorted = noise();
        sorted.sort_by(f64::total_cmp);
        assert_eq!(look_of("level", sorted.into_iter()), Look::Doubtful);
    }
}
