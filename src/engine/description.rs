//! What an engine runs on.

use serde::{Deserialize, Serialize};
use std::fmt;

/// The kind of adapter that kernels are built and batches are sized for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Profile {
    /// A real GPU.
    Hardware,
    /// An adapter that runs on the processor, such as lavapipe.
    Software,
}

/// What a [`Device`](crate::Device) runs on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Description {
    /// The adapter's name.
    pub name: String,
    /// The interface in use: vulkan, metal, dx12 or cpu.
    pub backend: String,
    /// The kind of device: discrete, integrated, virtual, software, other, or native for the CPU
    /// engine.
    pub kind: String,
    /// The driver and its version, or the CPU engine's threads.
    pub driver: String,
    /// The kernels that were asked for, if they are not the usual ones for this kind of adapter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernels: Option<Profile>,
}

impl Description {
    pub(crate) fn is_hardware_gpu(&self) -> bool {
        !["software", "native"].contains(&self.kind.as_str())
    }

    /// Whether a sample that is loaded on the device is a second copy in the host's memory.
    pub(crate) fn copies_into_host_memory(&self) -> bool {
        !["discrete", "native"].contains(&self.kind.as_str())
    }

    /// The kind of kernels that the device runs.
    pub(crate) fn profile(&self) -> Profile {
        let usual = if self.is_hardware_gpu() { Profile::Hardware } else { Profile::Software };
        self.kernels.unwrap_or(usual)
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kernels = match self.kernels {
            None => "",
            Some(Profile::Hardware) => ", hardware kernels",
            Some(Profile::Software) => ", software kernels",
        };
        write!(f, "{} ({}, {}{kernels})", self.name, self.backend, self.kind)
    }
}
