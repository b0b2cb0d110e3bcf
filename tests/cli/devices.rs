//! Choosing an adapter and its kernels, and living within the machine's memory.

use crate::workspace::{Workspace, assert_close, number, stderr};

/// A small command that still opens a device.
const FUSE: &str = "fuse --gamma0 0.1 --gamma1 0.9 --k 3";
/// The tutorial's recording.
const PUMP: &str = include_str!("../../examples/pump.csv");

#[test]
#[cfg(target_os = "linux")]
fn without_a_driver_auto_uses_the_cpu_engine_and_gpu_fails() {
    let run = |device: &str| {
        let here = Workspace::new();
        let mut command =
            here.command(&format!("fuse --gamma0 0.1 --gamma1 0.9 --k 3 --device {device}"));
        let output = command
            .env("VK_ICD_FILENAMES", "/absent")
            .env("VK_DRIVER_FILES", "/absent")
            .output()
            .unwrap();
        (output.status.code(), stderr(&output))
    };
    let auto = run("auto");
    let gpu = run("gpu");
    assert_eq!(auto.0, Some(0), "{auto:?}");
    assert!(auto.1.contains("CPU engine"), "{auto:?}");
    assert!(auto.1.contains("no GPU adapter"), "{auto:?}");
    assert_eq!(gpu.0, Some(1), "{gpu:?}");
    assert!(gpu.1.contains("--device cpu"), "{gpu:?}");
}

#[test]
fn hardware_means_a_real_gpu_and_an_address_must_exist() {
    let here = Workspace::new();
    let adapters = here.rows("devices");
    let software_only = adapters[0]["kind"] == "software";
    let output = here.command(&format!("{FUSE} --device hardware")).output().unwrap();
    assert_eq!(output.status.code(), Some(software_only.into()), "{output:?}");
    assert_eq!(stderr(&output).contains("it is a software adapter"), software_only);
    assert!(adapters.iter().all(|row| row.get("pci").is_some()));
    here.refuses(&format!("{FUSE} --device pci:ffff:ff:1f.7"), "no device \"pci:ffff:ff:1f.7\"");
    here.refuses(&format!("{FUSE} --device pci:first"), "no PCI address");
}

#[test]
#[cfg(target_os = "linux")]
fn a_headless_run_leaves_mesas_device_selection_on_for_those_who_use_it() {
    let here = Workspace::new();
    if !here.rows("devices").iter().any(|row| row["driver"].to_string().contains("Mesa")) {
        // The layer is Mesa's, so without Mesa there is nothing to switch off.
        return;
    }
    let headless = || {
        let mut command = here.command("devices");
        command.env_remove("XDG_RUNTIME_DIR").env_remove("NODEVICE_SELECT");
        command
    };
    assert_eq!(stderr(&headless().output().unwrap()), "");
    let listed = headless().env("MESA_VK_DEVICE_SELECT", "list").output().unwrap();
    assert!(stderr(&listed).contains("selectable devices"), "{listed:?}");
}

#[test]
fn the_main_job_runs_on_the_hardware_kernels() {
    let here = Workspace::new();
    let (rows, said) =
        here.report("sweep --k-max 1000 --out results --device gpu --kernels hardware");
    assert!(!said.contains("(vulkan, software)"), "{said}");
    assert_eq!(rows.len(), 9000);
    // From tests/reference/optimum.csv.
    for (snr_db, optimum) in [(-5.0, -45.08499), (0.0, -138.12609), (5.0, -421.54482)] {
        let last = rows.iter().filter(|row| row["snr_db"] == snr_db && row["k"] == 1000);
        for row in last.filter(|row| row["method"] != "learned") {
            assert_close(number(row, "log10_pe"), optimum, 1e-3);
            assert_close(number(row, "mc_log10_pe"), optimum, 0.1);
        }
    }
}

#[test]
fn the_tutorial_runs_on_the_hardware_kernels() {
    let here = Workspace::new();
    here.write("pump.csv", PUMP);
    let rows = |command: &str| {
        here.rows(&format!("{command} pump.csv --label fault --device gpu --kernels hardware"))
    };
    let trained = rows("train --target-error 1e-6 --out pump.json --plots plots").remove(1);
    assert_close(number(&trained, "log10_pe"), 0.0135f64.log10(), 0.25);
    assert!((70.0..160.0).contains(&number(&trained, "k_needed")), "{trained}");
    let swept = rows("sweep --k-max 200 --out swept");
    assert_eq!(swept[2 * 19 + 1]["log10_pe"], trained["log10_pe"]);
    let limited = rows("train --k 200 --pfa 1e-4 --flip 0.02 --out pump200.json").remove(1);
    assert!(number(&limited, "log10_pfa_lo") < -4.0);
    assert!(number(&limited, "log10_pmiss") < -6.0);
    assert!(number(&rows("evaluate pump200.json")[0], "log10_pmiss") < -6.0);
    assert_eq!(
        here.rows("apply pump200.json pump.csv --device gpu --kernels hardware").len(),
        4000
    );
    here.run("export pump200.json --to c --out pump.h --device gpu --kernels hardware");
}

#[test]
fn bench_reports_a_jobs_submissions_on_the_adapter_alone() {
    let rows = Workspace::new().rows("bench --workloads fusion,train --device gpu");
    assert_eq!(Vec::from_iter(rows.iter().map(|row| &row["engine"])), ["gpu", "cpu", "gpu", "cpu"]);
    assert_eq!(rows[0]["submissions"], 1);
    assert!((0.0..=1.0).contains(&number(&rows[2], "host_share")), "{}", rows[2]);
    assert!(rows[3]["submissions"].is_null());
    assert_eq!(rows[3]["check"], "passed");
}

#[test]
fn a_large_file_gets_the_bits_that_its_parts_do() {
    let here = Workspace::new();
    here.write("design.json", include_str!("../fixtures/design-v1.json"));
    let part: String = (0..1024).map(|row| format!("{}\n", f64::from(row - 500) / 250.0)).collect();
    here.write("part.txt", &part);
    here.write("large.txt", part.repeat(1024));
    let bits = |file: &str| {
        let output = here
            .command(&format!("apply design.json {file} --device gpu --format csv"))
            .output()
            .unwrap();
        let printed = String::from_utf8(output.stdout.clone()).unwrap();
        let bits: String =
            printed.lines().skip(1).filter_map(|line| line.split(',').nth(1)).collect();
        (bits, stderr(&output).contains("device: "))
    };
    let (expected, part_used_device) = bits("part.txt");
    assert!(expected.contains("01"));
    assert!(!part_used_device);
    let (found, large_used_device) = bits("large.txt");
    assert!(found == expected.repeat(1024));
    assert!(large_used_device);
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_too_large_for_the_hosts_memory_shrinks_or_is_refused() {
    let here = Workspace::new();
    let within_700_mib = |arguments: &str| {
        let line = format!("ulimit -v 716800; exec \"$0\" {arguments} --device cpu");
        let mut shell = here.program("sh", "-c");
        // Each thread's heap takes address space of its own.
        shell.args([&line, env!("CARGO_BIN_EXE_ddq-gpu")]).env("RAYON_NUM_THREADS", "2");
        shell.output().unwrap()
    };
    for flags in ["train --out d.json", "sweep --k 5", "sweep --k 5 --sampling iid"] {
        let refused = within_700_mib(&format!("{flags} --samples 67108864"));
        assert_eq!(refused.status.code(), Some(1), "{refused:?}");
        assert!(stderr(&refused).contains("lower --samples"), "{refused:?}");
    }
    let shrunk = within_700_mib("sweep --k 5 --snr 0:1:5 --samples 8e6 --batch 6");
    assert!(shrunk.status.success(), "{shrunk:?}");
    assert!(stderr(&shrunk).contains("batches of"), "{shrunk:?}");
}
