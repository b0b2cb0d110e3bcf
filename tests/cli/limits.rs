//! False-alarm limits are kept, and used.

use crate::workspace::{Workspace, assert_close, assert_keeps_limit, normals, number};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use serde_json::Value;

#[test]
fn a_rule_that_meets_the_limit_exactly_is_taken() {
    let here = Workspace::new();
    // All three sensors alarm 0.1³ of the time, and the first and the last 0.1² of the time.
    for (limit, miss) in [(0.001, 0.496), (0.001_000_1, 0.496), (0.000_999_9, 1.0), (0.01, 0.28)] {
        for device in ["cpu", "gpu"] {
            let sensors = "--gamma0 0.1,0.1,0.1 --gamma1 0.8,0.7,0.9";
            let row =
                here.rows(&format!("fuse {sensors} --pfa {limit} --device {device}")).remove(0);
            assert_close(10f64.powf(number(&row, "log10_pmiss")), miss, 1e-5);
        }
    }
    // Five or more ones among ten fair coins, which needs the kernel's series: 638 of 1,024.
    here.write("rates.csv", "count,gamma0,gamma1\n5,0.5,0.9\n5,0.5,0.9\n");
    let row = here.rows("fuse --network rates.csv --pfa 0.623046875").remove(0);
    assert_eq!(row["threshold"], 5);
}

#[test]
fn fixed_rules_keep_any_limit_over_a_perfect_link() {
    let here = Workspace::new();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let models =
        ["impulsive", "cauchy", "laplace", "gaussian", "variance --fading lognormal:12", "tone:2"];
    for model in models.repeat(2) {
        let snr_db = [-30, -5, 0, 10, 20].choose(&mut rng).unwrap();
        let rows = here.rows(&format!(
            "sweep --model {model} --snr {snr_db} --pfa 1e-300,1e-30,1e-9,0.5 --k 2,50,100000 --methods or,and,votes:2,optimal --mc off"
        ));
        rows.iter().for_each(assert_keeps_limit);
    }
}

#[test]
fn trained_cuts_keep_limits_that_lie_beyond_their_sample() {
    let flags = "--snr -30,0 --pfa 1e-20,1e-9,1e-4 --k 1,2,5 --methods tuned,learned --mc off";
    let rows = Workspace::new().rows(&format!("sweep --model gaussian,variance,cauchy {flags}"));
    rows.iter().for_each(assert_keeps_limit);
}

#[test]
fn a_cut_at_the_very_peak_of_the_ratio_still_uses_the_limit() {
    let here = Workspace::new();
    for model in ["impulsive", "cauchy"] {
        let command = format!("sweep --model {model} --snr 0 --pfa 1e-9 --k 50 --methods or");
        let row = here.rows(&command).remove(0);
        assert!((-9.5..=-9.0).contains(&number(&row, "log10_pfa")), "{row}");
    }
}

#[test]
fn a_fixed_rule_is_never_worse_than_a_constant_bit() {
    let here = Workspace::new();
    for model in ["variance --fading lognormal:12", "cauchy", "laplace", "energy:1"] {
        let flags = "--snr -10,0 --prior 0.02,0.9 --k 1,37 --methods or,and --mc off";
        for row in here.rows(&format!("sweep --model {model} {flags}")) {
            let prior = number(&row, "prior");
            assert!(number(&row, "log10_pe") <= prior.min(1.0 - prior).log10() + 1e-6, "{row}");
        }
    }
}

#[test]
fn an_array_under_a_limit_finds_most_events_on_good_data() {
    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/inputs/two_sensors.csv");
    for flags in ["weighted", "weighted --device gpu", "neural", "auto"] {
        let (rows, said) = Workspace::new().report(&format!(
            "train {file} --label y --sensors s0,s1 --pfa 0.01 --out d.json --fusion {flags}"
        ));
        assert!(10f64.powf(number(&rows[1], "log10_pmiss")) <= 0.45, "{flags}: {}", rows[1]);
        assert!(!said.contains("guessing"), "{said}");
    }
}

/// P(X ≤ x) for a standard normal X.
fn normal_below(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

/// The exact probability that a weighted array alarms, when its sensors read `means` in standard normal noise.
fn alarm_rate(rule: &Value, means: &[f64]) -> f64 {
    let mut sums = vec![(rule["biases"][0].as_i64().unwrap(), 1.0)];
    for (sensor, mean) in rule["sensors"].as_array().unwrap().iter().zip(means) {
        let edges = sensor["edges"].as_array().unwrap().iter();
        let mut below = vec![0.0];
        below.extend(edges.map(|edge| normal_below(edge.as_f64().unwrap() - mean)).chain([1.0]));
        let mut next = Vec::new();
        for (symbol, ends) in sensor["symbols"].as_array().unwrap().iter().zip(below.windows(2)) {
            let weight = sensor["weights"][symbol.as_u64().unwrap() as usize][0].as_i64().unwrap();
            next.extend(sums.iter().map(|(sum, prob)| (sum + weight, prob * (ends[1] - ends[0]))));
        }
        sums = next;
    }
    sums.iter().filter(|(sum, _)| *sum >= 0).map(|(_, prob)| prob).sum()
}

#[test]
fn generated_arrays_keep_the_limit_and_beat_their_best_sensor() {
    // A standard normal exceeds this a fifth as often as the limit allows.
    const STRICT_CUT: f64 = 2.878_162;
    let mut within_limit = 0;
    let mut beating = 0;
    for seed in 0..40 {
        let here = Workspace::new();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let shifts =
            Vec::from_iter((0..rng.random_range(2..=5)).map(|_| rng.random_range(0.5..3.5)));
        let header = ["a", "b", "c", "d", "e"][..shifts.len()].join(",");
        let mut noise = normals(1000 + seed);
        here.write_labelled("log.csv", &header, 2 * rng.random_range(1000..=1500), |event| {
            shifts.iter().map(|shift| event * shift + noise()).collect()
        });
        let device = if seed % 8 == 0 { "gpu" } else { "cpu" };
        here.run(&format!(
            "train log.csv --label event --sensors {header} --fusion weighted --pfa 0.01 --device {device} --out d.json"
        ));
        let design: Value = serde_json::from_str(&here.read("d.json")).unwrap();
        let miss = 1.0 - alarm_rate(&design["rule"], &shifts);
        let alone = normal_below(STRICT_CUT - shifts.iter().copied().fold(0.0, f64::max));
        assert!(miss <= alone + 0.2, "seed {seed}: it misses {miss}, and one sensor {alone}");
        beating += u32::from(miss <= alone);
        within_limit += u32::from(alarm_rate(&design["rule"], &[0.0; 5]) <= 0.01);
    }
    assert!(beating >= 36, "{beating} of 40 beat their best sensor");
    assert!(within_limit >= 36, "{within_limit} of 40 keep the limit");
}

#[test]
fn under_a_limit_silent_sensors_raise_no_alarm() {
    let here = Workspace::new();
    let mut noise = normals(2);
    here.write_labelled("log.csv", "a,b,c,d", 4000, |event| {
        [0; 4].map(|_| 2.5 * event + noise()).into()
    });
    here.run("train log.csv --label event --sensors a,b,c,d --fusion auto --pfa 0.01 --out d.json");
    here.write("rows.csv", "a,b,c,d\nNaN,NaN,NaN,NaN\n0,NaN,NaN,NaN\n0,0,0,NaN\n");
    let decisions = Vec::from_iter(
        here.rows("apply d.json rows.csv").iter().map(|row| row["decision"].clone()),
    );
    assert_eq!(decisions, [0, 0, 0]);
}

#[test]
fn binary_readings_whose_best_rule_lies_just_within_the_limit_still_find_events() {
    let here = Workspace::new();
    // Both sensors fire together in 0.6% of H0's rows, and in 81% of H1's.
    let mut table = String::from("a,b,event\n");
    for (event, rows_of_each_pair) in [(0, [1074, 60, 59, 7]), (1, [12, 108, 108, 972])] {
        let mut rows = Vec::new();
        for (pair, count) in ["0,0", "0,1", "1,0", "1,1"].into_iter().zip(rows_of_each_pair) {
            rows.extend(std::iter::repeat_n(format!("{pair},{event}\n"), count));
        }
        rows.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(event));
        table += &rows.concat();
    }
    here.write("log.csv", table);
    let (rows, said) = here.report(
        "train log.csv --label event --sensors a,b --fusion weighted --pfa 0.01 --holdout 0 --out d.json",
    );
    assert_close(10f64.powf(number(&rows[1], "log10_pmiss")), 0.19, 1e-3);
    assert!(said.contains("7 of 1200 training rows of H0 alarm"), "{said}");
}

#[test]
fn a_limit_near_one_is_used_by_levels_as_by_a_bit() {
    // One sensor at 0 dB, whose cut lies 3.0902σ below H0's mean, misses Q(5.0902) of the time.
    for device in ["cpu", "gpu"] {
        let command = "sweep --snr 0 --pfa 0.999 --levels 2,3,4 --k 1 --methods optimal --mc off";
        for row in Workspace::new().rows(&format!("{command} --device {device}")) {
            assert_keeps_limit(&row);
            assert_close(number(&row, "log10_pmiss"), normal_below(-5.090_232).log10(), 0.0086);
        }
    }
}

#[test]
fn a_trained_cut_beside_a_zero_of_the_density_keeps_a_tight_limit() {
    let here = Workspace::new();
    here.write("t.csv", "x,pdf0,pdf1\n0,4,3\n1,0,0\n2,6,6\n3,1,6\n4,5,3\n5,0,3\n6,4,9\n7,6,0\n");
    here.write("u.csv", "x,pdf0,pdf1\n0,4,3\n1,4,7\n2,0,1\n3,5,7\n");
    let flags = "--pfa 1e-9,1e-6 --levels 2,3 --k 1,3 --methods tuned --mc off";
    here.rows(&format!("sweep --model table:t.csv,table:u.csv {flags}"))
        .iter()
        .for_each(assert_keeps_limit);
}
