//! Bad flags and files are refused with their cause, and output does no harm to what is there.

use crate::workspace::{Workspace, stderr};
use std::io::Read;
use std::process::Stdio;

#[test]
fn bad_flags_exit_2_with_the_cause() {
    let here = Workspace::new();
    for (arguments, cause) in [
        ("sweep --k-max 0", "K is 0"),
        ("sweep --k 0", "K is 0"),
        ("sweep --k 5 --k-train -1", "K is -1"),
        ("sweep", "--k-max"),
        ("sweep --k 5 --prior 1", "prior is 1"),
        ("sweep --k 5 --prior -0.1", "prior is -0.1"),
        ("sweep --k 5 --prior NaN", "not a finite number"),
        ("sweep --k 5 --snr nan", "not a finite number"),
        ("sweep --k 5 --snr 5:1:-5", "backward"),
        ("sweep --k 5 --snr 0:0:5", "empty"),
        ("sweep --k 5 --snr 0:1e-12:10", "limit is 1000000"),
        ("sweep --k 5 --snr 0:1e-4:10 --seed 0:1:999", "limit is 10000000"),
        ("sweep --k-max 1000000", "limit is 100000"),
        ("sweep --k 5 --snr 41", "-30 to 40 dB"),
        ("sweep --k 5 --model rayleigh", "gaussian, laplace"),
        ("sweep --k 5 --methods best", "learned, tuned"),
        ("sweep --k 5 --device quantum", "no device \"quantum\""),
        ("sweep --k 5 --shard 3/3", "0 to N-1"),
        ("sweep --k 5 --hidden 49", "1 to 48"),
        ("sweep --k 5 --pfa 0", "false-alarm limit"),
        ("sweep --k 5 --flip 0.5", "less than 0.5"),
        ("sweep --k 5 --trials 0", "--trials"),
        ("sweep --k 5000 --mc direct", "up to 2000"),
        ("train absent.csv --label 1 --out d.json", "absent.csv"),
        ("train --out absent/d.json", "no folder"),
        ("train --snr 0,5 --out d.json", "one value"),
        ("apply absent.json absent.csv", "absent.json"),
        ("fuse --gamma0 NaN --gamma1 0.5 --k 3", "not a finite number"),
        ("fuse --gamma0 0.1 --gamma1 0.5 --k 3 --threshold 5", "K is at most 3"),
        ("fuse --gamma0 0.5 --gamma1 0.5 --target-error 0.1", "does not reach"),
        ("merge absent --out all", "no folder"),
    ] {
        here.refuses(arguments, cause);
    }
    assert_eq!(std::fs::read_dir(here.path("")).unwrap().count(), 0);
}

#[test]
fn bad_recordings_exit_2_with_the_cause() {
    let here = Workspace::new();
    let rows = |row: fn(u32) -> String| {
        format!("level,flat,event\n{}", (0..20).map(row).collect::<String>())
    };
    here.write("good.csv", rows(|i| format!("{i}.5,7,{}\n", i % 2)));
    here.write("one.csv", rows(|i| format!("{i}.5,7,1\n")));
    here.write(
        "ragged.csv",
        rows(|i| if i == 9 { "1,0\n".into() } else { format!("{i}.5,7,{}\n", i % 2) }),
    );
    for (arguments, cause) in [
        ("one.csv --label event", "one class"),
        ("good.csv --label event", "\"flat\" is constant"),
        ("good.csv --label state", "\"level\", \"flat\", \"event\""),
        ("ragged.csv --label event", "line 11"),
        ("good.csv", "--label"),
    ] {
        here.refuses(&format!("train {arguments} --out d.json"), cause);
    }
    here.refuses(
        "train good.csv --label event --features level --out good.csv",
        "replace an input",
    );
    here.refuses(
        "sweep good.csv --label event --features level --k 3 --methods optimal",
        "densities",
    );
}

#[test]
#[cfg(unix)]
fn replacing_a_file_keeps_its_permissions_its_links_and_what_was_appended_to() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let here = Workspace::new();
    here.write("d.json", include_str!("../fixtures/design-v1.json"));
    here.write("private.h", "");
    std::fs::set_permissions(here.path("private.h"), PermissionsExt::from_mode(0o600)).unwrap();
    symlink("target.h", here.path("link.h")).unwrap();
    for name in ["private.h", "link.h"] {
        here.run(&format!("export d.json --to c --out {name}"));
    }
    assert_eq!(here.path("private.h").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    here.write("log", "precious\n");
    let log = std::fs::File::options().append(true).open(here.path("log")).unwrap();
    here.command("export d.json --quiet --to c --out /dev/stdout").stdout(log).status().unwrap();
    assert_eq!(here.read("log"), format!("precious\n{}", here.read("target.h")));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for format in ["table", "csv", "json"] {
        let here = Workspace::new();
        let mut command = here.command(&format!(
            "fuse --gamma0 0.1 --gamma1 0.9 --k-max 100000 --quiet --format {format}"
        ));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(0), "{output:?}");
        assert_eq!(stderr(&output), "");
    }
}
