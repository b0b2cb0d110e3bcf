//! `ddq-gpu devices`.

use crate::cli::args::Common;
use crate::{Description, Device, ListedDevice, Result};

#[derive(serde::Serialize)]
struct Listed {
    index: Option<usize>,
    name: String,
    backend: String,
    kind: String,
    driver: String,
    pci: Option<String>,
}

pub fn run(common: &Common) -> Result<()> {
    let chosen = common.open_quietly()?;
    let rows =
        Device::list().into_iter().map(|ListedDevice { index, pci, description, .. }| {
            let Description { name, backend, kind, driver, .. } = description;
            Listed { index, name, backend, kind, driver, pci }
        });
    common
        .rows(chosen.description(), &["index", "name", "backend", "kind", "driver", "pci"])
        .print(rows)
}
