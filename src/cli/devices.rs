//! `ddq-gpu devices`.

use super::args::Common;
use crate::engine::{Cpu, Description, Engine, gpu};
use crate::error::Result;

#[derive(serde::Serialize)]
struct Listed<'a> {
    /// Empty for the CPU engine, which is no adapter.
    index: Option<usize>,
    name: &'a str,
    backend: &'a str,
    kind: &'a str,
    driver: &'a str,
    pci: Option<String>,
}

impl<'a> Listed<'a> {
    fn new(description: &'a Description) -> Self {
        let Description { name, backend, kind, driver, .. } = description;
        Self { index: None, name, backend, kind, driver, pci: None }
    }
}

pub fn run(common: &Common) -> Result<()> {
    let chosen = common.open_quietly()?.engine;
    let cpu = Cpu::default();
    let adapters = gpu::adapters().iter().enumerate().map(|(index, adapter)| Listed {
        index: Some(index),
        pci: adapter.pci.map(|address| address.to_string()),
        ..Listed::new(&adapter.description)
    });
    let columns = ["index", "name", "backend", "kind", "driver", "pci"];
    common
        .rows(chosen.description(), &columns)
        .print(adapters.chain([Listed::new(cpu.description())]))
}
