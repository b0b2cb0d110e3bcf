//! The fewest sensors that reach a target error.

use crate::design::Settings;
use crate::error::{Result, require};
use crate::math::count_rule::MAX_SENSORS;
use crate::math::search::first_integer;
use crate::math::weighted::MAX_WEIGHTED_SENSORS;
use crate::options::{POSITIONS, SOLVE_SNR, TARGET_ERROR};

pub fn check_target(log10_target: Option<f64>) -> Result<()> {
    let log10 = log10_target.unwrap_or(-1.0);
    require!(
        log10 < 0.0 && log10.is_finite(),
        "the target error's logarithm is {log10}; give a finite one below 0, such as -6"
    );
    Ok(())
}

/// Refuses to find the fewest sensors for a target, if positions fix their number.
pub fn check_sizing(settings: &Settings, log10_target: Option<f64>) -> Result<()> {
    require!(
        log10_target.is_none() || settings.positions.is_none(),
        "{POSITIONS} fixes the number of sensors; leave out {TARGET_ERROR}, or find the SNR with `sweep {SOLVE_SNR}`"
    );
    Ok(())
}

/// What is known of the cost as K grows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Trend {
    /// The cost never rises, so bisection is enough.
    Falling,
    /// The cost falls on the whole, in the steps of a threshold on a count.
    Uneven,
    /// The cost falls in the finer steps of a weighted sum, whose limit on K is also lower.
    Weighted,
}

/// The least K whose `ln_cost` is at most the target. The error need not fall with every added
/// sensor, so some sizes are tried one by one: the smallest, and those just below where bisection ends.
pub fn fewest_sensors(
    log10_target: f64,
    trend: Trend,
    mut ln_cost: impl FnMut(u32) -> Result<f64>,
) -> Result<Option<u32>> {
    // `scan` is the number of sizes that are tried one by one.
    let (scan, most) = match trend {
        Trend::Falling => (1, MAX_SENSORS),
        Trend::Uneven => (4096, MAX_SENSORS),
        Trend::Weighted => (16, MAX_WEIGHTED_SENSORS),
    };
    let mut failure = None;
    let reaches = |k: u32| match ln_cost(k) {
        // The slack admits an error that equals the target but for rounding.
        Ok(ln_cost) => ln_cost <= log10_target * std::f64::consts::LN_10 + 1e-12,
        Err(error) => {
            failure.get_or_insert(error);
            true
        }
    };
    let fewest = first_that(scan, most, reaches);
    failure.map_or(Ok(fewest), Err)
}

/// The least K up to `most` that `reaches` the target: by a scan, then doubling, bisection and more scans.
fn first_that(scan: u32, most: u32, mut reaches: impl FnMut(u32) -> bool) -> Option<u32> {
    if let Some(k) = (1..=scan).find(|&k| reaches(k)) {
        return Some(k);
    }
    let doubled = |&k: &u32| (k < most).then(|| (2 * k).min(most));
    let enough = std::iter::successors(Some(2 * scan), doubled).find(|&k| reaches(k))?;
    let mut fewest = first_integer(enough / 2, enough, &mut reaches);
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
    use crate::math::link::Link;

    #[test]
    fn agrees_with_a_scan_over_k() {
        let limited = Goal {
            false_alarm_limit: Some(1e-3),
            link: Link::PERFECT.with_flip(0.01),
            ..Goal::default()
        };
        for (goal, gammas, target) in [
            (Goal::default(), [0.158_655_253_931_457, 0.841_344_746_068_543], 2e-4),
            (Goal::default(), [0.48, 0.52], 1e-5),
            (limited, [0.1, 0.5], 1e-6),
            (limited, [0.01, 0.02], 1e-3),
        ] {
            let rates = gammas.map(Rate::new);
            let ln_cost = |k| goal.cost(goal.errors(rates, goal.rule(rates, k))).ln();
            let scanned = (1..).find(|&k| ln_cost(k) <= f64::ln(target));
            assert_eq!(
                fewest_sensors(f64::log10(target), Trend::Uneven, |k| Ok(ln_cost(k))).unwrap(),
                scanned
            );
            if target == 2e-4 {
                assert_eq!(scanned, Some(21));
            }
        }
        assert_eq!(fewest_sensors(-1.0, Trend::Falling, |_| Ok(-1.0)).unwrap(), None);
    }
}
