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
    /// vulkan, metal, dx12 or cpu.
    pub backend: String,
    /// discrete, integrated, virtual, software, other or native.
    pub kind: String,
    /// The driver and its version, or the CPU engine's threads.
    pub driver: String,
    /// Present where the kernels are those of the other kind of adapter.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kernels: Option<Profile>,
}

impl Description {
    pub(crate) fn is_hardware_gpu(&self) -> bool {
        !["software", "native"].contains(&self.kind.as_str())
    }

    /// Whether what is loaded on it is a second copy in the host's memory.
    pub(crate) fn copies_into_host_memory(&self) -> bool {
        !["discrete", "native"].contains(&self.kind.as_str())
    }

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
