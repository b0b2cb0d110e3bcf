//! Whether the host has room for a job. A failed allocation aborts the process, and Linux kills one
//! that outgrows its share, so the question is asked first.

use crate::error::{Error, ErrorKind, Result};
use crate::message::message;
use crate::options::SAMPLES;
use std::fs;
use std::path::Path;

/// What one version of Linux's control groups calls the files of its memory controller.
struct Controller {
    /// The controller's name in `/proc/self/cgroup`. It is empty in version 2.
    name: &'static str,
    /// The file that holds a group's limit, in bytes.
    limit: &'static str,
    /// The key in `memory.stat` of the memory that cannot be reclaimed.
    used: &'static str,
}

/// The memory controllers of cgroup version 2 and of version 1.
const CONTROLLERS: [Controller; 2] = [
    Controller { name: "", limit: "memory.max", used: "anon" },
    Controller { name: "memory", limit: "memory.limit_in_bytes", used: "total_rss" },
];

/// Fails with [`ErrorKind::OutOfMemory`] unless `bytes` more can be had for training.
pub fn check_room(bytes: u64) -> Result<()> {
    let available = available(Path::new("/"));
    let limit = match available.filter(|&available| available < bytes) {
        Some(available) => format!("{} MiB are available", available >> 20),
        None if can_reserve(bytes) => return Ok(()),
        None => "this process may not take so much".into(),
    };
    let message = message!(
        "training needs about {} MiB of memory, and {limit}; lower {SAMPLES}, or allow more memory",
        bytes >> 20
    );
    Err(Error::stated(ErrorKind::OutOfMemory, message))
}

/// Whether an allocation of `bytes` succeeds. That tests the limits on the address space, and Windows'
/// limit on committed memory. No page is touched.
fn can_reserve(bytes: u64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = usize::try_from(bytes).is_ok_and(|bytes| probe.try_reserve_exact(bytes).is_ok());
    std::hint::black_box(&probe);
    reserved
}

/// The bytes that are available on Linux: the least of the machine's free memory and the room in each
/// control group above this process. Slurm limits a job by a nested group, which crates that read the
/// root group miss. `root` is `/`, except in tests.
fn available(root: &Path) -> Option<u64> {
    let meminfo = root.join("proc/meminfo");
    // The kernel gives these in KiB.
    let mut least = (value_of("MemAvailable:", &meminfo)? + value_of("SwapFree:", &meminfo)?) << 10;
    for line in fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default().lines() {
        let [_, name, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        let Some(controller) = CONTROLLERS.iter().find(|known| known.name == name) else {
            continue;
        };
        let mount = root.join("sys/fs/cgroup").join(name);
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            least = least.min(controller.room(&mount.join(group)).unwrap_or(least));
        }
    }
    Some(least)
}

impl Controller {
    /// The bytes left under the limit of the group in this folder, or `None` if it has no limit.
    fn room(&self, group: &Path) -> Option<u64> {
        let limit: u64 = fs::read_to_string(group.join(self.limit)).ok()?.trim().parse().ok()?;
        Some(limit.saturating_sub(value_of(self.used, &group.join("memory.stat"))?))
    }
}

/// The number after `key`, in a file with one such pair on each line.
fn value_of(key: &str, file: &Path) -> Option<u64> {
    fs::read_to_string(file).ok()?.lines().find_map(|line| {
        let mut words = line.split_whitespace();
        (words.next()? == key).then(|| words.next()?.parse().ok())?
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        assert_eq!(available(root.path()), None);
        write("proc/meminfo", "MemFree: 1 kB\nMemAvailable:  90 kB\nSwapFree: 10 kB\n");
        assert_eq!(available(root.path()), Some(102_400));

        write("proc/self/cgroup", "0::/slurm/job/step\n");
        write("sys/fs/cgroup/slurm/job/step/memory.max", "max\n");
        write("sys/fs/cgroup/slurm/job/memory.max", "50000\n");
        write("sys/fs/cgroup/slurm/job/memory.stat", "anon_thp 5\nanon 8000\nfile 40000\n");
        assert_eq!(available(root.path()), Some(42_000));

        write("proc/self/cgroup", "5:cpu:/other\n4:memory:/job\n");
        write("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "30000\n");
        write("sys/fs/cgroup/memory/job/memory.stat", "total_rss 1000\n");
        assert_eq!(available(root.path()), Some(29_000));
    }
}
