//! The count of sensors with places, against a recursion over the sensors in f64.

use super::{STRICT, on};
use crate::engine::PlacedCount;
use crate::math::Rate;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::random::Stream;
use crate::source::positions::MAX_PLACED_SENSORS;
use crate::testing::assert_close;
use rand::RngExt;

/// The table's steps in each nat of the squared distance.
const STEPS_PER_NAT: f64 = 200.0;

/// ln P(fewer than `threshold` of the bits with these `logits` are ones).
fn ln_fewer_than(logits: impl Iterator<Item = f64>, threshold: u32) -> f64 {
    let mut ln_probs = vec![f64::NEG_INFINITY; threshold as usize];
    ln_probs[0] = 0.0;
    for rate in logits.map(Rate::from_logit) {
        for ones in (1..ln_probs.len()).rev() {
            ln_probs[ones] =
                ln_add(ln_probs[ones] + rate.ln_zero, ln_probs[ones - 1] + rate.ln_one);
        }
        ln_probs[0] += rate.ln_zero;
    }
    ln_sum(ln_probs)
}

#[test]
fn placed_tails_match_the_recursion() {
    let mut rng = Stream::new(3).rng();
    // Each case has a number of sensors, a threshold, and the logits of a near sensor and of a far one.
    let cases = [
        (1, 1, 2.0, -3.0),
        (5, 5, 30.0, -1.0),
        (17, 2, 900.0, -9.0),
        (100, 1, 0.0, -12.0),
        (100, 12, 8.0, -2.0),
        (100, 90, 3.0, -2.0),
        (300, 40, 50.0, 1.0),
        (MAX_PLACED_SENSORS, 900, 6.0, 0.0),
    ];
    for (sensors, threshold, near, far) in cases {
        let mut place = || [0; 2].map(|_| rng.random_range(0.0f32..30.0));
        let logit = |ln_square: f64| far + (near - far) * (-0.7 * ln_square.max(0.0)).exp();
        let count = PlacedCount {
            sensors: (0..sensors).map(|_| place()).collect(),
            logits: (0..2048).map(|step| logit(f64::from(step) / STEPS_PER_NAT) as f32).collect(),
            steps_per_nat: STEPS_PER_NAT as f32,
            threshold,
        };
        let places = [count.sensors[0], place(), place()];
        let expected = places.map(|[x, y]| {
            let distances =
                count.sensors.iter().map(|at| f64::from(at[0] - x).hypot(f64::from(at[1] - y)));
            ln_fewer_than(distances.map(|distance| logit(2.0 * distance.ln())), threshold)
        });
        on(&[STRICT, &["hardware"]].concat(), |engine| {
            let found = engine.placed_tails(&count, &places).unwrap();
            assert_eq!(found.len(), places.len());
            for (found, expected) in found.into_iter().zip(expected) {
                assert_close(found, expected, 2e-3 + 2e-5 * expected.abs());
            }
        });
    }
}
