//! The search for the best design, over levels, kinds, links, priors and limits.

use crate::levels::{cost, tolerance};
use crate::workspace::{REFERENCE, Workspace, assert_close, assert_keeps_limit, number, reference};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::sync::LazyLock;

/// The number of random sweeps.
const DRAWS: u64 = 48;

/// A sweep of random flags, with the methods `tuned` and `optimal` at one size.
struct Drawn {
    /// The command and its input files, for the message of a failed test.
    command: String,
    /// The two methods' rows for each number of levels, rising.
    rows: Vec<Value>,
    /// What the command wrote to standard error.
    said: String,
}

/// The random sweeps, which run once for all the tests that check them.
static SWEEPS: LazyLock<Vec<Drawn>> = LazyLock::new(|| (0..DRAWS).map(drawn_sweep).collect());

fn one_of(rng: &mut Xoshiro256PlusPlus, choices: &[&'static str]) -> &'static str {
    choices.choose(rng).unwrap()
}

/// A model with its SNR, or a table with zeros and several modes, which is written under `name`.
fn drawn_source(here: &Workspace, name: &str, rng: &mut Xoshiro256PlusPlus) -> [String; 2] {
    if rng.random_bool(0.25) {
        let mut table = String::from("x,pdf0,pdf1\n0,4,3\n");
        for x in 1..rng.random_range(3..10) {
            let [h0, h1] = [0, 1].map(|_| rng.random_range(-3..10).max(0));
            table += &format!("{x},{h0},{h1}\n");
        }
        here.write(name, table);
        return [format!("table:{name}"), String::new()];
    }
    let models = ["gaussian", "laplace", "cauchy", "impulsive", "variance", "energy:16", "tone:2"];
    [one_of(rng, &models), one_of(rng, &["-30", "-5", "0", "0", "3", "10"])].map(String::from)
}

fn drawn_sweep(seed: u64) -> Drawn {
    let here = Workspace::new();
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut command = String::from("sweep --methods tuned,optimal --mc off");
    if rng.random_bool(0.3) {
        let mut table = String::from("count,model,snr_db,levels,flip\n");
        for kind in 0..rng.random_range(2..=3) {
            let source = drawn_source(&here, &format!("{kind}.csv"), rng).join(",");
            let levels = one_of(rng, &["2", "2", "3", "4"]);
            let flip = one_of(rng, &["", "", "0", "0.02", "0.2"]);
            table += &format!("{},{source},{levels},{flip}\n", rng.random_range(1..=5));
        }
        here.write("kinds.csv", table);
        command += " --network kinds.csv";
    } else {
        let [model, snr_db] = drawn_source(&here, "table.csv", rng);
        let snr = if snr_db.is_empty() { snr_db } else { format!("--snr {snr_db}") };
        let levels = one_of(rng, &["2,3,4", "2,3,4", "2,3,4", "5,6,8", "5,7,8", "9,11"]);
        let k = one_of(rng, &["1", "2", "3", "7", "20", "50", "300", "1000"]);
        command += &format!(" --model {model} {snr} --levels {levels} --k {k}");
    }
    command += one_of(rng, &["", "", " --prior 0.2", " --prior 0.01", " --prior 0.999"]);
    command +=
        one_of(rng, &["", "", "", " --pfa 0.3", " --pfa 0.01", " --pfa 1e-4", " --pfa 1e-9"]);
    command += one_of(rng, &["", "", " --flip 0.01", " --flip 0.01", " --flip 0.1", " --flip 0.3"]);
    command += one_of(rng, &["", "", "", "", " --device gpu"]);
    let (rows, said) = here.report(&command);
    let files = std::fs::read_dir(here.path("")).unwrap().map(|entry| entry.unwrap().path());
    let inputs = String::from_iter(files.map(|path| std::fs::read_to_string(path).unwrap()));
    Drawn { command: format!("{command}, on\n{inputs}"), rows, said }
}

/// Whether a cost is above another by no more than the tolerance. A cost of zero is above none.
fn is_no_worse(found: f64, other: f64) -> bool {
    found == f64::NEG_INFINITY || found <= other + tolerance(other)
}

#[test]
fn no_drawn_design_breaks_its_limit() {
    SWEEPS.iter().flat_map(|sweep| &sweep.rows).for_each(assert_keeps_limit);
}

#[test]
fn optimal_is_never_above_tuned() {
    for Drawn { command, rows, .. } in &*SWEEPS {
        for pair in rows.chunks(2) {
            assert!(is_no_worse(cost(&pair[1]), cost(&pair[0])), "{command}: {pair:?}");
        }
    }
}

#[test]
fn tuned_is_near_optimal_or_a_warning_says_so() {
    for Drawn { command, rows, said } in &*SWEEPS {
        let is_near = rows.chunks(2).all(|pair| is_no_worse(cost(&pair[0]), cost(&pair[1])));
        assert!(is_near || said.contains("--hidden"), "{command}: {rows:?}");
    }
}

#[test]
fn more_levels_in_as_many_bits_are_never_worse() {
    for Drawn { command, rows, .. } in &*SWEEPS {
        for (index, row) in rows.iter().enumerate() {
            let is_rival =
                |other: &&Value| ["method", "bits"].iter().all(|&name| other[name] == row[name]);
            for fewer in rows[..index].iter().filter(is_rival) {
                assert!(is_no_worse(cost(row), cost(fewer)), "{command}: {row} is above {fewer}");
            }
        }
    }
}

#[test]
fn the_search_reaches_each_known_cost_and_tuned_does_or_warns() {
    let here = Workspace::new();
    for entry in std::fs::read_dir(format!("{REFERENCE}/search")).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), here.path("").join(entry.file_name())).unwrap();
    }
    for (index, case) in reference("search/cases").iter().enumerate() {
        let device = if index % 4 == 0 { "gpu" } else { "cpu" };
        let command = format!("sweep {} --mc off --device {device}", case["arguments"]);
        let known: f64 = case["log10_cost"].parse().unwrap();
        let optimal = here.rows(&format!("{command} --methods optimal")).remove(0);
        assert!(is_no_worse(cost(&optimal), known), "{command}: {optimal}");
        let (tuned, said) = here.report(&format!("{command} --methods tuned"));
        assert!(is_no_worse(cost(&tuned[0]), known) || said.contains("--hidden"), "{command}");
    }
}

#[test]
fn train_gives_the_size_of_a_gap_that_a_small_mlp_leaves() {
    let here = Workspace::new();
    let table = format!("--model table:{REFERENCE}/search/t11007.csv --k 50");
    let optimal = here.rows(&format!("sweep {table} --methods optimal --mc off")).remove(0);
    let (rows, said) = here.report(&format!("train {table} --hidden 6 --out d.json"));
    let factor = 10f64.powf(cost(&rows[1]) - cost(&optimal));
    let size = match factor < 1000.0 {
        true => format!("errs {factor:.2} times"),
        false => format!("errs 1e{:.0} times", factor.log10()),
    };
    assert!(said.contains(&size), "{size}: {said}");
}

#[test]
fn a_stored_design_with_unused_symbols_errs_as_reported() {
    let here = Workspace::new();
    let trained =
        here.rows("train --levels 8 --flip 0.1 --k 5 --out d.json --plots plots").remove(1);
    let design: Value = serde_json::from_str(&here.read("d.json")).unwrap();
    let cuts: Vec<f64> = serde_json::from_value(design["kinds"][0]["cuts"].clone()).unwrap();
    assert!(cuts.windows(2).any(|pair| pair[0] == pair[1]), "{cuts:?}");
    let simulated = here.rows("evaluate d.json --mc direct --precision 0.02").remove(0);
    assert!((number(&simulated, "mc_log10_pe") - cost(&trained)).abs() < 0.02, "{simulated}");
}

#[test]
fn a_reading_that_settles_the_decision_does_not_drown_an_uneven_prior() {
    let here = Workspace::new();
    // Only one hypothesis gives readings above 4, where it has 4.5 of its area of 22. No other reading
    // outweighs the prior.
    let rows = "0,4,3\n1,5,9\n2,4,0\n3,4,7\n4,0,0\n5,0,9\n";
    for (header, prior) in [("x,pdf0,pdf1", 1e-4), ("x,pdf1,pdf0", 1.0 - 1e-4)] {
        here.write("table.csv", format!("{header}\n{rows}"));
        here.write("kinds.csv", "count,model\n1,table:table.csv\n1,table:table.csv\n");
        for source in ["--model table:table.csv --levels 2,3", "--network kinds.csv"] {
            let command =
                format!("sweep {source} --prior {prior} --k 1 --methods optimal --mc off");
            for row in here.rows(&command) {
                assert_close(cost(&row), (1e-4 * (1.0 - 4.5 / 22f64)).log10(), 1e-3);
            }
        }
    }
}

#[test]
fn a_cut_does_not_stay_where_the_bound_levels_off() {
    let here = Workspace::new();
    here.write(
        "t.csv",
        "x,pdf0,pdf1\n0,4,3\n1,7,2\n2,0,4\n3,0,8\n4,3,3\n5,0,9\n6,0,1\n7,0,7\n8,0,0\n",
    );
    let rows = here.rows("sweep --model table:t.csv --levels 3 --k 1000 --flip 0.01 --methods tuned,optimal --mc off");
    assert!(is_no_worse(cost(&rows[1]), cost(&rows[0])), "{rows:?}");
}
