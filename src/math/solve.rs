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

/// The least integer in `low..high` for which `past` holds, or `high`.
pub fn first_integer(mut low: u32, mut high: u32, mut past: impl FnMut(u32) -> bool) -> u32 {
    while low < high {
        let middle = low + (high - low) / 2;
        if past(middle) { high = middle } else { low = middle + 1 }
    }
    low
}

/// The integer in `low..=high` with the least cost. It scans `first_scan` evenly spaced points,
/// then closes in on the best, so it is exact for a cost with one valley.
pub fn cheapest(low: u32, high: u32, first_scan: u32, mut cost: impl FnMut(u32) -> f64) -> u32 {
    let (mut from, mut to, mut points) = (low, high, first_scan);
    let mut best = (f64::INFINITY, low);
    loop {
        let step = (to - from).div_ceil(points).max(1);
        for point in (from..to).step_by(step as usize).chain([to]) {
            let value = cost(point);
            if value < best.0 {
                best = (value, point);
            }
        }
        if step == 1 {
            return best.1;
        }
        (from, to) = (best.1.saturating_sub(step - 1).max(low), (best.1 + step - 1).min(high));
        points = (first_scan / 3).max(4);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_scan_finds_every_valley_floor() {
        for floor in (3..=1000).chain([9_999_999]) {
            let cost = |point: u32| f64::from(point.abs_diff(floor));
            assert_eq!(cheapest(3, floor.max(1000), 16, cost), floor);
        }
    }
}
