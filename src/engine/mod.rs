//! Batched operations, with a GPU and a native CPU engine behind them. Nothing above knows wgpu.

mod cpu;
pub mod gpu;
mod jobs;
mod ladder;
#[cfg(test)]
pub mod tests;

pub use cpu::Cpu;
pub use jobs::*;
pub use ladder::{Ladder, LnErrors};

use crate::error::{Error, Result};
use crate::network::{Network, Shape};
use crate::source::{Noise, Records};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::sync::Arc;

/// Host work to do while the engine runs.
pub type Meanwhile<'a> = &'a mut (dyn FnMut() + Send);

/// Each operation fills its output with one entry for each job. A job's result never depends on
/// the other jobs in the batch, or on the number of threads.
pub trait Engine: Send {
    fn description(&self) -> &Description;

    /// Replaces the samples that spans refer to. They all have the same number of features.
    fn load(&mut self, samples: &[Arc<Records>]) -> Result<()>;

    fn piece_sums(
        &mut self,
        segments: &[Segment],
        sums: &mut Vec<PieceSums>,
        meanwhile: Meanwhile,
    ) -> Result<()>;

    /// For each stretch: the gradient of Σ w·factor·logit, then Σ w·σ(z) and Σ w·σ(−z).
    /// `parameters` holds the networks one after another.
    fn dense_sums(
        &mut self,
        shape: &Shape,
        parameters: &[f32],
        stretches: &[Stretch],
        sums: &mut Vec<f64>,
        meanwhile: Meanwhile,
    ) -> Result<()>;

    /// The logit of each row of `span`.
    fn logits(&mut self, network: &Network, span: Span, logits: &mut Vec<f32>) -> Result<()>;

    /// The series of each query's tail under H0 and under H1. It takes at most [`MAX_PAIRS`] pairs, as does
    /// `divergences`.
    fn fusion(
        &mut self,
        pairs: &[Pair],
        queries: &[Query],
        sums: &mut Vec<[TailSum; 2]>,
    ) -> Result<()>;

    /// The MAP error of each ladder at every size up to `k_max`.
    fn ladders(&mut self, ladders: &[Ladder], k_max: u32) -> Result<LnErrors>;

    /// The logarithm of each run's part of the KL divergence.
    fn divergences(
        &mut self,
        pairs: &[Pair],
        runs: &[CountRun],
        ln_sums: &mut Vec<f64>,
    ) -> Result<()>;

    /// The errors in each chain's trials.
    fn direct(
        &mut self,
        noise: Noise,
        lines: &[[f32; 4]],
        chains: &[Chain],
        errors: &mut Vec<u32>,
    ) -> Result<()>;

    fn tilted(&mut self, tilts: &[Tilt], sums: &mut Vec<TiltSums>) -> Result<()>;
}

/// What an engine runs on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Description {
    pub name: String,
    /// vulkan, metal, dx12 or cpu.
    pub backend: String,
    /// discrete, integrated, virtual, software, other or native.
    pub kind: String,
    pub driver: String,
}

impl Description {
    pub fn is_hardware_gpu(&self) -> bool {
        !["software", "native"].contains(&self.kind.as_str())
    }
}

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({}, {})", self.name, self.backend, self.kind)
    }
}

/// Opens `auto`, `gpu`, `cpu`, an adapter's index or a part of its name.
pub fn open(choice: &str) -> Result<Box<dyn Engine>> {
    let wanted = choice.trim().to_lowercase();
    if wanted == "cpu" {
        return Ok(Box::new(Cpu::default()));
    }
    let adapters = gpu::adapters();
    let named = |adapter: &&gpu::Adapter| adapter.description.name.to_lowercase().contains(&wanted);
    let adapter = match (wanted.as_str(), wanted.parse::<usize>()) {
        ("auto", _) => {
            let gpu = adapters.iter().find_map(|adapter| adapter.open().ok());
            return Ok(gpu.map_or_else(|| Box::new(Cpu::default()) as _, |gpu| Box::new(gpu) as _));
        }
        ("gpu", _) => {
            return match adapters.first() {
                Some(adapter) => Ok(Box::new(adapter.open()?)),
                None => Err(gpu::none_found()),
            };
        }
        (_, Ok(index)) if index < adapters.len() => adapters.get(index),
        // A model number, such as 4090, is a name.
        _ => adapters.iter().find(named).filter(|_| wanted.len() > 1),
    };
    let adapter = adapter.ok_or_else(|| {
        let listed = adapters.iter().enumerate();
        let known: String = listed.map(|(i, a)| format!(", {i} for {}", a.description)).collect();
        Error::input(format!("there is no device {choice:?}; use auto, gpu, cpu{known}"))
    })?;
    Ok(Box::new(adapter.open()?))
}
