//! The Slurm script's choice of a GPU, with stand-ins for the programs that it calls.

use crate::workspace::{Workspace, stderr};
use std::os::unix::fs::PermissionsExt;

/// The script under test.
const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/slurm-submit.sh");
/// A stand-in for `sbatch`, which runs the first task of the job array at once, and no other job.
const SBATCH: &str = r#"[[ $* == *--array* ]] || exit 0
while [[ $1 != /dev/stdin ]]; do shift; done
SLURM_ARRAY_TASK_ID=0 bash "$@""#;
/// A stand-in for `ddq-gpu`, which lists the adapters in ADDRESSES, and records the device that a task
/// asks for.
const DDQ_GPU: &str = r#"case "$*" in
    devices*) for address in $ADDRESSES; do echo "0,GPU,vulkan,discrete,driver,$address"; done ;;
    *--shard*) echo "$3" >chosen ;;
esac"#;

/// The device that a task takes, or else what it says.
fn chosen(nvidia_smi: &str, variables: &[(&str, &str)]) -> String {
    let here = Workspace::new();
    for (name, body) in [("sbatch", SBATCH), ("ddq-gpu", DDQ_GPU), ("nvidia-smi", nvidia_smi)] {
        here.write(name, format!("#!/usr/bin/env bash\n{body}\n"));
        std::fs::set_permissions(here.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let path = format!("{}:{}", here.path("").display(), std::env::var("PATH").unwrap());
    let mut command = here.program(SCRIPT, "2 grid --k 5");
    let output =
        command.env_clear().env("PATH", path).envs(variables.iter().copied()).output().unwrap();
    if output.status.success() { here.read("chosen").trim().into() } else { stderr(&output) }
}

#[test]
fn a_task_takes_the_gpu_that_slurm_gave_it() {
    let nvidia = "[[ $1 == --id=1 ]] && echo 00000000:AF:00.0";
    assert_eq!(chosen(nvidia, &[("CUDA_VISIBLE_DEVICES", "1")]), "pci:00000000:AF:00.0");
    let absent = "exit 127";
    let two = ("ADDRESSES", "0000:c1:00.0 0000:03:00.0");
    assert_eq!(chosen(absent, &[two, ("ROCR_VISIBLE_DEVICES", "1")]), "pci:0000:c1:00.0");
    assert!(chosen(absent, &[two, ("SLURM_JOB_GPUS", "5")]).contains("cannot tell which"));
    let confined = ("ADDRESSES", "0000:c1:00.0");
    assert_eq!(chosen(absent, &[confined, ("SLURM_JOB_GPUS", "3")]), "hardware");
    assert_eq!(chosen(absent, &[]), "hardware");
}
