//! The README's figures of accuracy, each at the size that it states.

use crate::workspace::{Workspace, number, reference};
use serde_json::Value;

/// The accuracy of the reference table, in log10.
const REFERENCE_ERROR: f64 = 1e-4;

/// How far a row's error lies above the reference optimum, as a share of it. `None` if there is none.
fn gap(row: &Value) -> Option<f64> {
    let is_same = |case: &&std::collections::HashMap<String, String>| {
        let mut numbers = ["snr_db", "prior", "k"].into_iter();
        row["model"] == case["model"]
            && numbers.all(|name| case[name].parse() == Ok(number(row, name)))
    };
    let optimum: f64 = reference("optimum").iter().find(is_same)?["log10_pe"].parse().unwrap();
    Some(10f64.powf(number(row, "log10_pe") - optimum) - 1.0)
}

#[track_caller]
fn assert_gap_within(row: &Value, most: f64) {
    let least = 10f64.powf(-REFERENCE_ERROR) - 1.0;
    let gap = gap(row).expect("the reference has this row");
    assert!((least..=most).contains(&gap), "{:.3}% above the optimum: {row}", 100.0 * gap);
}

#[test]
fn tuned_is_within_five_parts_in_ten_thousand_on_the_gaussian_model() {
    assert!(include_str!("../../README.md").contains("`tuned` is within 0.05% of"));
    for (device, seeds) in [("cpu", "0:1:4"), ("gpu", "0,1")] {
        let rows = Workspace::new().rows(&format!(
            "sweep --snr -10,-5,0,5,10,20 --k 1,2,20,21,100,1000 --seed {seeds} --methods tuned --mc off --device {device}"
        ));
        assert!(rows.len() >= 72);
        rows.iter().for_each(|row| assert_gap_within(row, 5e-4));
    }
}

#[test]
fn plain_draws_end_as_near_to_the_optimum_as_stated() {
    let readme = include_str!("../../README.md");
    assert!(readme.contains("under 0.5% at K = 20, and from 1% to 31% at K = 1000"));
    for device in ["cpu", "gpu"] {
        let rows = Workspace::new().rows(&format!(
            "sweep --snr 0 --k 20,1000 --seed 0:1:4 --sampling iid --methods tuned --mc off --device {device}"
        ));
        assert_eq!(rows.len(), 10);
        for row in &rows {
            assert_gap_within(row, if row["k"] == 20 { 0.005 } else { 0.315 });
        }
    }
}
