//! The fewest sensors that reach a target error.

use crate::error::{Result, require};
use crate::math::count_rule::MAX_SENSORS;
use crate::math::search::first_integer;

/// The error need not fall with every added sensor, so this many sizes are tried one by one: the
/// smallest, and those just below where bisection ends.
const SCAN: u32 = 4096;

pub fn check_target(log10_target: Option<f64>) -> Result<()> {
    let log10 = log10_target.unwrap_or(-1.0);
    require!(
        log10 < 0.0 && log10.is_finite(),
        "the target error's logarithm is {log10}; give a finite one below 0, such as -6"
    );
    Ok(())
}

/// What is known of the cost as K grows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trend {
    /// It never rises, so bisection is enough.
    Falling,
    Uneven,
}

/// The least K whose `ln_cost` is at most the target.
pub fn fewest_sensors(
    log10_target: f64,
    trend: Trend,
    ln_cost: impl Fn(u32) -> f64,
) -> Option<u32> {
    // The slack admits an error that equals the target but for rounding.
    let reaches = |k: u32| ln_cost(k) <= log10_target * std::f64::consts::LN_10 + 1e-12;
    let scan = if trend == Trend::Falling { 1 } else { SCAN };
    if let Some(k) = (1..=scan).find(|&k| reaches(k)) {
        return Some(k);
    }
    let doubled = |&k: &u32| (k < MAX_SENSORS).then(|| (2 * k).min(MAX_SENSORS));
    let enough = std::iter::successors(Some(2 * scan), doubled).find(|&k| reaches(k))?;
    let mut fewest = first_integer(enough / 2, enough, reaches);
    while let Some(fewer) = (fewest.saturating_sub(scan).max(1)..fewest).find(|&k| reaches(k)) {
        fewest = fewer;
    }
    Some(fewest)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::Rate;
    use crate::math::goal::Goal;

    #[test]
    fn agrees_with_a_scan_over_k() {
        let limited = Goal { false_alarm_limit: Some(1e-3), flip: 0.01, ..Goal::default() };
        for (goal, gammas, target) in [
            (Goal::default(), [0.158_655_253_931_457, 0.841_344_746_068_543], 2e-4),
            (Goal::default(), [0.48, 0.52], 1e-5),
            (limited, [0.1, 0.5], 1e-6),
            (limited, [0.01, 0.02], 1e-3),
        ] {
            let rates = gammas.map(Rate::new);
            let ln_cost = |k| goal.cost(goal.errors(rates, goal.rule(rates, k))).ln();
            let scanned = (1..).find(|&k| ln_cost(k) <= f64::ln(target));
            assert_eq!(fewest_sensors(f64::log10(target), Trend::Uneven, ln_cost), scanned);
            assert!(target != 2e-4 || scanned == Some(21));
        }
        assert_eq!(fewest_sensors(-1.0, Trend::Falling, |_| -1.0), None);
    }
}
