//! Designs from recorded readings: their intervals, and the warnings about the data.

use crate::workspace::{
    Workspace, assert_close, assert_decides_by_posterior, normals, number, stderr,
};
use std::process::Stdio;

#[test]
fn a_recording_gives_an_interval_around_the_designs_true_error() {
    let here = Workspace::new();
    let mut noise = normals(1);
    here.write_labelled("log.csv", "level", 8000, |event| vec![2.0 * event - 1.0 + noise()]);
    here.write("log.csv", here.read("log.csv") + "NaN,1\n,0\n0.5,\n");
    let (rows, said) =
        here.report("train log.csv --label event --out d.json --target-error 1e-6 --plots plots");
    assert!(said.contains("4000 rows of H0 and 4000 of H1; features: \"level\""), "{said}");
    assert!(said.contains("3 rows have a missing"), "{said}");
    let truth = number(&here.rows("evaluate d.json --model gaussian --snr 0")[0], "log10_pe");
    assert!(number(&rows[1], "log10_pe_lo") < truth, "{truth} {rows:#?}");
    assert!(truth < number(&rows[1], "log10_pe_hi"), "{truth} {rows:#?}");
    assert!(truth < -3.5, "{truth} {rows:#?}");
    assert!(number(&rows[1], "k_needed") < number(&rows[1], "k_needed_hi"));
    let swept =
        here.rows("sweep log.csv --label event --k 20 --methods tuned,majority --out swept");
    assert_eq!(swept[0]["log10_pe_hi"], rows[1]["log10_pe_hi"]);

    let applied = here.rows("apply d.json log.csv");
    assert_eq!(applied.len(), 8003);
    assert!(applied[8000]["bit"].is_null());
    let ones = applied[..8000].iter().skip(1).step_by(2).map(|row| number(row, "bit")).sum::<f64>();
    assert_close(ones / 4000.0, number(&rows[1], "gamma1"), 0.03);
    let piped = here
        .command("apply d.json - --format csv")
        .stdin(Stdio::from(std::fs::File::open(here.path("log.csv")).unwrap()))
        .output()
        .unwrap();
    assert_eq!(
        piped.stdout,
        here.run("apply d.json log.csv --format csv").stdout,
        "{}",
        stderr(&piped)
    );
}

#[test]
fn separated_classes_give_a_bound_and_the_lower_one_may_be_h1() {
    let here = Workspace::new();
    let mut noise = normals(2);
    let mut column = |mean: f64| {
        (0..400).map(|_| format!("{:e}\n", 1e-10 * (mean + noise()))).collect::<String>()
    };
    here.write("off.dat", column(50.0));
    here.write("on.dat", column(10.0));
    let (rows, said) =
        here.report("train --h0 off.dat --h1 on.dat --split alternate --k 1 --out d.json");
    assert_close(number(&rows[1], "log10_pe"), (0.5f64 / 201.0).log10(), 1e-5);
    assert!(rows[1]["log10_pe_lo"].is_null());
    assert!(number(&rows[1], "log10_pe_hi") > -2.0);
    assert!(said.contains("few observed errors"));
}

#[test]
fn a_false_alarm_limit_on_a_recording_has_a_margin() {
    let here = Workspace::new();
    let mut noise = normals(5);
    let kept = (0..10).filter(|_| {
        here.write_labelled("log.csv", "level", 2000, |event| vec![2.0 * event - 1.0 + noise()]);
        let reported =
            here.rows("train log.csv --label event --pfa 1e-3 --k 100 --out d.json").remove(1);
        assert!(number(&reported, "log10_pfa_lo") < number(&reported, "log10_pfa_hi"));
        number(&here.rows("evaluate d.json --model gaussian --mc off")[0], "log10_pfa") <= -3.0
    });
    assert!(kept.count() >= 8);
    let said = here.report("sweep --snr 0 --k 5 --pfa 1e-3 --methods majority").1;
    assert!(said.contains("majority at K = 5 is 3.10e-2, above the limit"), "{said}");
    assert!(said.contains("takes no account of --pfa"));
    assert!(!said.contains("more observations"));
}

#[test]
fn surprising_set_ups_are_warned_of() {
    let here = Workspace::new();
    let mut noise = normals(6);
    here.write_labelled("h0.csv", "a,b", 400, |event| vec![event + noise(), noise()]);
    here.write("h1.csv", here.read("h0.csv").replacen("a,b", "b,a", 1));
    for (flags, warning) in [
        ("--h0 h0.csv --h1 h1.csv --features 1", "[\"a\"] of the H0 file is compared with [\"b\"]"),
        ("h0.csv --label event --k 1 --prior 1e-4", "never decides H1"),
        ("h0.csv --label event --holdout 0", "no rows were held out"),
        ("h0.csv --label event --holdout 0 --samples 100", "come from the other 100 + 100"),
    ] {
        let said = here.report(&format!("train {flags} --out new/d.json --plots new")).1;
        assert!(said.contains(warning), "{flags}: {said}");
    }
    here.write("grid.toml", "file = 'absent.csv'\nlabel = 'event'\nk = 3");
    assert_eq!(here.rows("sweep --grid grid.toml h0.csv --dry-run")[0]["cells"], 1);
}

#[test]
fn only_correlated_or_unequal_sensors_are_warned_of() {
    let here = Workspace::new();
    let mut noise = normals(3);
    let mut room = |name, shared: f64, deaf: f64| {
        here.write_labelled(name, "a,b,c,d,e", 6000, |event| {
            let common = shared * noise();
            [deaf, 1.0, 1.0, 1.0, 1.0]
                .map(|gain| gain * 2.0 * event - 1.0 + common + noise())
                .into()
        });
    };
    room("apart.csv", 0.0, 1.0);
    room("close.csv", 0.8, 1.0);
    room("deaf.csv", 0.0, 0.3);
    let flags = "--label event --sensors a,b,c,d,e";
    assert_eq!(here.rows(&format!("train apart.csv {flags} --out d.json"))[1]["k"], 5);
    let evaluate = |name| here.report(&format!("evaluate d.json {name} {flags}"));
    let apart = evaluate("apart.csv");
    let close = evaluate("close.csv");
    let deaf = evaluate("deaf.csv");
    assert!(!apart.1.contains("warning"), "{}", apart.1);
    assert_close(
        number(&apart.0[0], "measured_pe"),
        10f64.powf(number(&apart.0[0], "log10_pe")),
        0.007,
    );
    assert!(close.1.contains("are correlated"), "{}", close.1);
    assert!(close.1.contains("chance does not explain"), "{}", close.1);
    assert!(!close.1.contains("unequal"), "{}", close.1);
    assert!(deaf.1.contains("unequal: \"a\""), "{}", deaf.1);
    assert!(!deaf.1.contains("are correlated"), "{}", deaf.1);

    let decided = here.rows("apply d.json close.csv --sensors a,b,c,d,e");
    let wrong =
        decided.iter().enumerate().filter(|(index, row)| row["decision"] != index % 2).count();
    assert_close(wrong as f64 / 6000.0, number(&close.0[0], "measured_pe"), 1e-12);
    decided.iter().for_each(assert_decides_by_posterior);
}

#[test]
fn training_and_sweeping_check_the_sensors_too() {
    let here = Workspace::new();
    let mut noise = normals(4);
    let flags = "room.csv --label event --sensors a,b,c,d,e,f";
    for (shared, correlated) in [(1.0, true), (0.0, false)] {
        here.write_labelled("room.csv", "a,b,c,d,e,f", 3000, |event| {
            let common = shared * noise();
            (0..6).map(|_| 1.5 * event + common + noise()).collect()
        });
        for command in
            ["train --out d.json", "sweep --k 6", "train --k 50 --out d.json", "sweep --k 50"]
        {
            let (rows, said) = here.report(&format!("{command} {flags}"));
            for warning in ["are correlated", "chance does not explain"] {
                assert_eq!(said.contains(warning), correlated, "{command}: {said}");
            }
            if correlated && !command.contains("50") {
                // Even the mean of the six readings errs Q(0.75 / √(7/6)) = 0.244 of the time.
                assert_close(number(&rows[1], "measured_pe"), 0.26, 0.05);
                assert!(number(&rows[1], "log10_pe_hi") < 0.2f64.log10());
                let table = here.run(&format!("{command} {flags}")).stdout;
                assert!(String::from_utf8(table).unwrap().contains("measured_pe"));
            }
        }
    }
}
