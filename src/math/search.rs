//! One-dimensional searches.

/// The two neighbouring points between `low` and `high` where `past` turns from false to true,
/// after `halvings` bisections.
pub fn bisect(low: f64, high: f64, halvings: u32, mut past: impl FnMut(f64) -> bool) -> [f64; 2] {
    let mut bracket = [low, high];
    for _ in 0..halvings {
        let middle = 0.5 * (bracket[0] + bracket[1]);
        if bracket.contains(&middle) {
            break;
        }
        bracket[usize::from(past(middle))] = middle;
    }
    bracket
}

/// The point between `low` and `high` where `past` turns true, to full precision.
pub fn boundary(low: f64, high: f64, past: impl FnMut(f64) -> bool) -> f64 {
    bisect(low, high, 100, past)[1]
}

/// The most points that [`first_non_positive`] tries between the ends.
const ROOT_STEPS: u32 = 96;
/// It bisects once in this many steps, which bounds its work where the function jumps.
const STEPS_PER_BISECTION: u32 = 3;

/// The point within `ends` at which a `falling` function reaches 0, by false position. The function is 0 or
/// less there, and within `tolerance` of 0 unless it jumps. If it does not cross 0, this is the nearer end.
pub fn first_non_positive(mut ends: [f64; 2], tolerance: f64, falling: impl Fn(f64) -> f64) -> f64 {
    let mut values = ends.map(&falling);
    if values[0] <= 0.0 {
        return ends[0];
    }
    for step in 1..=ROOT_STEPS {
        if values[1] > -tolerance {
            break;
        }
        // Aiming a little past 0 lands on the wanted side once the function is nearly straight.
        let share = (values[0] + 0.5 * tolerance) / (values[0] - values[1]);
        let interpolates = share > 0.0 && share < 1.0 && !step.is_multiple_of(STEPS_PER_BISECTION);
        let middle = ends[0] + (ends[1] - ends[0]) * if interpolates { share } else { 0.5 };
        let value = falling(middle);
        let side = usize::from(value <= 0.0);
        (ends[side], values[side]) = (middle, value);
    }
    ends[1]
}

/// The least integer in `low..high` for which `past` holds, or `high`.
pub fn first_integer(low: u32, high: u32, mut past: impl FnMut(u32) -> bool) -> u32 {
    first_past(low.into(), high.into(), |middle| past(middle as u32)) as u32
}

/// Does what [`first_integer`] does, among 64-bit integers.
pub fn first_past(mut low: u64, mut high: u64, mut past: impl FnMut(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if past(middle) { high = middle } else { low = middle + 1 }
    }
    low
}

/// The number of local minima that `cheapest` refines at a time.
const MINIMA_REFINED: usize = 3;

/// A point whose cost has been evaluated.
#[derive(Clone, Copy)]
struct Tried {
    point: u32,
    cost: f64,
}

/// The integer in `low..=high` with the least cost. It scans `first_scan` evenly spaced points,
/// then closes in on the lowest few minima among them. A NaN is never the least.
pub fn cheapest(low: u32, high: u32, first_scan: u32, cost: impl FnMut(u32) -> f64) -> u32 {
    local_minima(low, high, first_scan, cost)[0]
}

/// The local minima that `cheapest` refines, the lowest first. There is at least one.
pub fn local_minima(
    low: u32,
    high: u32,
    first_scan: u32,
    mut cost: impl FnMut(u32) -> f64,
) -> Vec<u32> {
    let step = (high - low).div_ceil(first_scan).max(1);
    let mut untried: Vec<_> = (low..high).step_by(step as usize).chain([high]).collect();
    let mut tried = Vec::new();
    loop {
        for point in untried.drain(..) {
            let cost = cost(point);
            tried.push(Tried { point, cost: if cost.is_nan() { f64::INFINITY } else { cost } });
        }
        tried.sort_by_key(|entry| entry.point);
        let minima = lowest_minima(&tried);
        // Halve the gaps on both sides of each minimum, until its neighbours are adjacent integers.
        for &index in &minima {
            let around = &tried[index.saturating_sub(1)..tried.len().min(index + 2)];
            let gaps = around.windows(2).filter(|pair| pair[1].point - pair[0].point > 1);
            untried.extend(gaps.map(|pair| pair[0].point.midpoint(pair[1].point)));
        }
        if untried.is_empty() {
            return minima.iter().map(|&index| tried[index].point).collect();
        }
    }
}

/// The indices of the lowest few local minima, the lowest first. A plateau counts once, at its start.
fn lowest_minima(tried: &[Tried]) -> Vec<usize> {
    let mut minima = Vec::new();
    for (index, here) in tried.iter().enumerate() {
        let fell = index == 0 || here.cost < tried[index - 1].cost;
        if fell && tried.get(index + 1).is_none_or(|next| here.cost <= next.cost) {
            minima.push(index);
        }
    }
    minima.sort_by(|&a, &b| tried[a].cost.total_cmp(&tried[b].cost));
    minima.truncate(MINIMA_REFINED);
    minima
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_root_is_found_on_its_non_positive_side() {
        let root = first_non_positive([0.0, 50.0], 1e-9, |x| (-x).exp() - 0.25);
        assert!(root >= 4f64.ln(), "{root}");
        assert!(root < 4f64.ln() + 1e-8, "{root}");
        let jump = first_non_positive([0.0, 1.0], 1e-9, |x| if x < 0.3 { 1.0 } else { -1e12 });
        assert!((0.3..0.3 + 1e-9).contains(&jump), "{jump}");
        assert_eq!(first_non_positive([1.0, 2.0], 1e-9, |x| 3.0 - x), 2.0);
        assert_eq!(first_non_positive([4.0, 5.0], 1e-9, |x| 3.0 - x), 4.0);
    }

    #[test]
    fn the_scan_finds_the_minimum_wherever_it_lies() {
        for minimum in (3..=1000).chain([9_999_999]) {
            let cost = |point: u32| f64::from(point.abs_diff(minimum));
            assert_eq!(cheapest(3, minimum.max(1000), 16, cost), minimum);
        }
    }

    #[test]
    fn a_lower_minimum_wins_though_the_scan_favours_another() {
        // The scan lands on 200, and 30 away from 730.
        let cost = |point: u32| f64::from((point.abs_diff(200) + 1).min(point.abs_diff(730)));
        assert_eq!(cheapest(0, 1000, 10, cost), 730);
        assert_eq!(cheapest(0, 9, 10, |point| if point == 4 { 1.0 } else { f64::NAN }), 4);
    }
}
