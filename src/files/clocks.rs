//! Tells a column that says when a row was taken from one that was measured.
//!
//! Where the classes come in blocks, a clock or a counter separates them perfectly and falsely.

/// A column is judged by at most this many values, from its top.
const MOST_VALUES: usize = 100_000;
/// Seconds since 1970. A column whose values are all at least this large may be Unix time.
const UNIX_TIME_IN_2001: f64 = 1e9;
/// A few measurements may rise by chance, so the weaker signs of a clock need this many steps.
const MANY_STEPS: usize = 9;
/// Steps within this factor of each other count as equal, which allows for rounding in the file.
const EQUAL_STEP_FACTOR: f64 = 1.001;

/// Whether a column's name alone makes it suspect, whatever its values.
pub fn is_clock_name(name: &str) -> bool {
    /// A column is named like a clock if its whole name is one of these.
    const NAMES: [&str; 8] = ["id", "index", "row", "time", "timestamp", "date", "epoch", "t"];
    /// A column is also named like a clock if any word of its name is one of these.
    const WORDS: [&str; 6] = ["id", "time", "timestamp", "uptime", "millis", "micros"];
    let mut words = name.split(|c: char| !c.is_alphanumeric());
    NAMES.iter().any(|known| name.eq_ignore_ascii_case(known))
        || words.any(|word| WORDS.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

/// Whether a name could be that of a clock or a counter. Many readings have such names too.
pub fn may_name_a_clock(name: &str) -> bool {
    /// A column's name hints at a clock or a counter if its first word is one of these.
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

/// The steps by which a column changes from row to row. Rows that repeat a value make no step.
struct Steps {
    /// The sizes of the steps in the column's usual direction, in rising order.
    onward: Vec<f64>,
    /// The sizes of the steps in the other direction.
    back: Vec<f64>,
    /// The number of rows between each step and the next.
    waits: Vec<usize>,
}

impl Steps {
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

    /// The median size of the onward steps.
    fn usual_step(&self) -> f64 {
        self.onward[self.onward.len() / 2]
    }

    /// The share of onward steps within this factor of the usual one.
    fn share_within(&self, factor: f64) -> f64 {
        let near = self.usual_step() / factor..=self.usual_step() * factor;
        let count = self.onward.iter().filter(|step| near.contains(step)).count();
        count as f64 / self.onward.len() as f64
    }

    /// Whether the waits between steps are about equal: the longest is at most 5/4 of the shortest.
    fn has_even_waits(&self) -> bool {
        let [least, most] = [self.waits.iter().min(), self.waits.iter().max()];
        least.zip(most).is_some_and(|(least, most)| 4 * most <= 5 * least)
    }

    /// Whether the onward steps are all equal and any step back is far longer, as when a count of
    /// minutes wraps from 59 to 0.
    fn only_wraps(&self) -> bool {
        self.share_within(EQUAL_STEP_FACTOR) == 1.0
            && self.back.iter().all(|&step| step >= 6.0 * self.usual_step())
    }

    /// Whether each step back is a wrap or a restart, and not noise: such steps are few and long, and
    /// most onward steps are alike.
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
    // The outer two tenths of the rows, at either end, must span more than a tenth in the middle does.
    let middle = span(4).midpoint(span(5));
    last >= 40
        && [[0, 1], [9, 8]].iter().any(|&[end, next]| {
            span(end) > 2.0 * middle && span(next) > 1.25 * middle && middle > 0.0
        })
}

/// How much a column looks like a clock or a counter, in rising order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Look {
    /// Nothing suggests a clock.
    Measured,
    /// The column is in order, or is named as a clock, but the rest does not fit one.
    Doubtful,
    /// The column is taken for a clock or a counter.
    Clock,
}

/// Judges a column by its name and its values, among which NaN is a missing cell.
pub fn look_of(name: &str, column: impl Iterator<Item = f64>) -> Look {
    let values = Vec::from_iter(column.filter(|value| !value.is_nan()).take(MOST_VALUES));
    let by_name = if is_clock_name(name) { Look::Doubtful } else { Look::Measured };
    if values.len() < 4 || values.iter().all(|&value| value == values[0]) {
        return by_name;
    }
    let steps = Steps::new(&values);
    let [onward, back] = [steps.onward.len(), steps.back.len()];
    let is_unix_time = values.iter().all(|&value| value >= UNIX_TIME_IN_2001);
    let is_named = may_name_a_clock(name);
    // A single letter also names an axis, or a temperature.
    let is_named_in_full = is_named && name.len() > 1;
    // A column in order may still step back once in 50 times.
    let is_ordered = onward >= MANY_STEPS && 50 * back <= onward;
    // Readings that were sorted are in order too, but unlike a clock they thin out toward an end.
    let may_be_sorted = is_ordered && back == 0 && has_a_tail(&values);
    if may_be_sorted && !is_unix_time && !name.to_lowercase().contains("time") {
        return Look::Doubtful;
    }
    // Among shuffled rows, row numbers and Unix times still give each one's origin away.
    let is_shuffled = by_name == Look::Doubtful && (is_unix_time || is_numbering(&values));
    let only_rises = back == 0 && values[0] < values[values.len() - 1];
    // The more the name suggests a clock, the less is asked of the values.
    let is_clock = is_ordered
        || is_shuffled
        || (onward >= MANY_STEPS && steps.only_restarts())
        || (onward >= 3 && steps.only_wraps() && steps.has_even_waits())
        || (back == 0 && is_unix_time)
        || (is_named && only_rises && (onward >= 2 || is_named_in_full))
        || (is_named_in_full && back > 0 && steps.only_wraps())
        || (is_named_in_full && onward >= MANY_STEPS && 5 * back <= onward);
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
