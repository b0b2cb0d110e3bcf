//! Warns where an array's counted errors do not show that it beats guessing, and says why.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

use crate::math::counted::CountedErrors;
use crate::math::goal::Goal;
use crate::warning::Warning;

/// If an array does not clearly beat guessing, yet the interval of its balanced error reaches below
/// this, the warning blames the interval's width and not the array.
const POOR_ERROR: f64 = 0.4;
/// A false-alarm limit below this is blamed for a poor array. A looser one is not what holds it back.
const TIGHT_LIMIT: f64 = 0.25;

/// The warning that an array with these `errors` deserves, or `None` if it clearly beats guessing.
pub fn guessing_warning(errors: &CountedErrors, goal: &Goal) -> Option<Warning> {
    if errors.beats_guessing() {
        // At an uneven prior, the best guess is always to decide the likelier hypothesis.
        let loses_to_a_constant = goal.false_alarm_limit.is_none()
            && errors.total(goal.prior) > goal.prior.min(1.0 - goal.prior);
        return loses_to_a_constant.then_some(Warning::NoBetterThanGuessing);
    }
    let [low, high] = errors.interval(0.5);
    Some(match goal.false_alarm_limit {
        _ if low < POOR_ERROR => Warning::IntervalTooWide { balanced_error: [low, high] },
        Some(limit) if limit < TIGHT_LIMIT => Warning::LimitLeavesNoAlarms { limit },
        _ => Warning::NoBetterThanGuessing,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use rand::RngExt;

    /// The errors on independent rows, of a rule that alarms at these rates under H0 and H1.
    fn counted(rows: usize, alarm_rates: [f64; 2]) -> CountedErrors {
        let mut rng = Stream::new(1).rng();
        CountedErrors::of_scores(&alarm_rates.map(|rate| {
            Vec::from_iter((0..rows).map(|_| if rng.random_bool(rate) { 1 } else { -1 }))
        }))
    }

    #[test]
    fn only_a_narrow_interval_around_one_half_blames_the_labels() {
        let goal = Goal::default();
        assert_eq!(guessing_warning(&counted(2000, [0.3, 0.7]), &goal), None);
        assert_eq!(
            guessing_warning(&counted(2000, [0.5, 0.5]), &goal),
            Some(Warning::NoBetterThanGuessing)
        );
        let few = guessing_warning(&counted(12, [0.3, 0.7]), &goal);
        assert!(matches!(few, Some(Warning::IntervalTooWide { .. })), "{few:?}");
    }

    #[test]
    fn a_rule_that_never_alarms_under_a_limit_names_the_limit() {
        let goal = Goal { false_alarm_limit: Some(1e-3), ..Goal::default() };
        let never = guessing_warning(&counted(2000, [0.0, 0.0]), &goal);
        assert_eq!(never, Some(Warning::LimitLeavesNoAlarms { limit: 1e-3 }));
    }
}
