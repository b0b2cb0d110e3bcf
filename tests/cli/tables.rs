//! Users' own densities.

use crate::workspace::{Workspace, assert_close, number};

fn bell(x: f64) -> f64 {
    (-0.5 * x * x).exp()
}

/// A table of densities at 1,601 points over ±8, with x written in units of `unit` around `centre`.
fn table(centre: f64, unit: f64, densities: impl Fn(f64) -> [f64; 2]) -> String {
    let lines = (-800..=800).map(|step| f64::from(step) / 100.0).map(|x| {
        let [h0, h1] = densities(x);
        format!("{:e},{h0:e},{h1:e}\n", centre + unit * x)
    });
    format!("x,pdf0,pdf1\n{}", lines.collect::<String>())
}

#[test]
fn a_table_of_the_gaussian_densities_gives_that_models_error_in_any_units() {
    let here = Workspace::new();
    let methods = "--k 20 --methods learned,tuned,optimal,centralized --trials 400000";
    for (centre, unit, device) in [(0.0, 1.0, "gpu"), (0.0, 1e-13, "cpu"), (2.4e9, 3.0, "cpu")] {
        here.write("g.csv", table(centre, unit, |x| [bell(x + 1.0), 7.0 * bell(x - 1.0)]));
        let rows = here
            .rows(&format!("sweep --model table:g.csv {methods} --mc direct --device {device}"));
        // The last is Q(√20).
        for (row, expected) in rows.iter().zip([1.6737e-4, 1.6737e-4, 1.6737e-4, 3.8721e-6]) {
            assert_close(10f64.powf(number(row, "log10_pe")) / expected, 1.0, 0.005);
            assert_eq!(row["model"], "table:g.csv");
            assert!(row["snr_db"].is_null());
        }
        rows[..3].iter().for_each(|row| assert_close(number(row, "mc_errors"), 67.0, 33.0));
    }
}

/// The least error of `k` sensors, over every cut through narrow cells in order of their likelihood
/// ratio, each with the MAP rule.
fn brute_force(densities: impl Fn(f64) -> [f64; 2], k: i32) -> f64 {
    let mut cells = Vec::from_iter((-8000..8000).map(|step| densities(f64::from(step) / 1000.0)));
    cells.sort_by(|a, b| (b[1] / b[0]).total_cmp(&(a[1] / a[0])));
    let totals = [0, 1].map(|h| cells.iter().map(|cell| cell[h]).sum::<f64>());
    let mut gammas = [0.0; 2];
    let mut least = 1.0f64;
    for cell in cells {
        gammas = [0, 1].map(|h| gammas[h] + cell[h] / totals[h]);
        let mut ways = 1.0;
        let mut error = 0.0;
        for ones in 0..=k {
            let [h0, h1] =
                gammas.map(|gamma| gamma.powi(ones) * (1.0 - gamma).abs().powi(k - ones));
            error += 0.5 * ways * h0.min(h1);
            ways *= f64::from(k - ones) / f64::from(ones + 1);
        }
        least = least.min(error);
    }
    least
}

#[test]
fn two_modes_give_a_quantizer_of_several_intervals_near_the_brute_force_optimum() {
    let here = Workspace::new();
    let densities = |x: f64| [bell(x / 1.5), bell(2.0 * x + 4.0) + bell(2.0 * x - 3.0)];
    here.write("t.csv", table(0.0, 1.0, densities));
    here.write("x.txt", "-4.5\n-2\n-0.2\n1.5\n4\n");
    for device in ["cpu", "gpu"] {
        let rows = here.rows(&format!(
            "sweep --model table:t.csv --k 1,20,60 --methods tuned,optimal --device {device}"
        ));
        for row in &rows {
            let least = brute_force(densities, number(row, "k") as i32);
            assert_close(10f64.powf(number(row, "log10_pe")) / least, 1.0, 0.02);
        }
        here.run(&format!(
            "train --model table:./t.csv --out d.json --plots plots --device {device}"
        ));
        let bits = here.rows("apply d.json x.txt");
        assert_eq!(
            Vec::from_iter(bits.iter().map(|row| number(row, "bit"))),
            [0.0, 1.0, 0.0, 1.0, 0.0]
        );
    }
    assert!(here.read("d.json").contains("\"table:t.csv\""));
    here.refuses("evaluate d.json", "or a table");
    let row = here.rows("evaluate d.json --model table:t.csv").remove(0);
    assert_close(10f64.powf(number(&row, "log10_pe")) / brute_force(densities, 20), 1.0, 0.02);
}

#[test]
fn densities_that_end_give_exact_errors() {
    let here = Workspace::new();
    // Uniform on 0 to 2 and on 1 to 3: the network errs only if every reading lies in the overlap.
    here.write("u.csv", "0,1,0\n0.9999999,1,0\n1,1,1\n2,1,1\n2.0000001,0,1\n3,0,1\n");
    for row in
        here.rows("sweep --model table:u.csv --k 1,10,200 --methods optimal,or,and,centralized")
    {
        assert_close(number(&row, "log10_pe"), -(number(&row, "k") + 1.0) * 2f64.log10(), 1e-3);
    }
    let tuned = here.rows("sweep --model table:u.csv --k 10 --methods tuned").remove(0);
    assert_close(number(&tuned, "log10_pe"), -11.0 * 2f64.log10(), 0.008);
    here.write("apart.csv", "0,1,0\n1,0,0\n2,0,0\n3,0,1\n");
    here.write("same.csv", "0,1,1\n1,1,1\n");
    let rows = here.rows("sweep --model table:apart.csv,table:same.csv --k 3 --methods optimal,tuned,centralized --out two");
    assert!(rows[..3].iter().all(|row| row["log10_pe"].is_null()), "{rows:?}");
    rows[3..].iter().for_each(|row| assert_close(number(row, "log10_pe"), 0.5f64.log10(), 1e-5));
    assert!(here.path("two/error-vs-k-table2.svg").is_file());
}

#[test]
fn a_bad_table_is_refused_with_its_row_and_cause() {
    let here = Workspace::new();
    for (rows, cause) in [
        ("0,1,1\n1,-0.5,1\n2,1,1", "pdf0 in row 2 is negative"),
        ("0,1,0\n1,1,0\n2,1,0", "pdf1 is zero in every row"),
        ("0,1,1\n2,1,2\n2,1,3", "x does not rise: row 3"),
        ("0,1,1\n1,1,\n2,1,1", "pdf1 in row 2 is missing"),
        ("0,1,1", "give 2 to"),
    ] {
        here.write("t.csv", format!("x,pdf0,pdf1\n{rows}\n"));
        here.refuses("sweep --model table:t.csv --k 3", cause);
    }
    here.write("t.csv", "x,p,q\n0,1,2\n1,2,1\n");
    here.refuses("train --model table:t.csv --out d.json", "named pdf0");
    here.refuses("sweep --model table:absent.csv --k 3", "absent.csv");
    here.write("t.csv", "x,pdf0,pdf1\n0,1,2\n1,2,1\n");
    for (flags, cause) in [("--snr 0", "no SNR"), ("--fading rayleigh", "cannot fade")] {
        here.refuses(&format!("sweep --model table:t.csv --k 3 {flags}"), cause);
        here.refuses(&format!("train --model table:t.csv --out d.json {flags}"), cause);
    }
    here.refuses("sweep --model gaussian,table:t.csv --k 3", "run of its own");
    here.run("sweep --model table:t.csv --k 3 --methods optimal --out kept");
    here.write("t.csv", "x,pdf0,pdf1\n0,1,3\n1,2,1\n");
    here.refuses("sweep --model table:t.csv --k 3 --methods optimal --out kept", "source.tables");
}
