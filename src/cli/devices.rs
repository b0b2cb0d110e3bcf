//! `ddq-gpu devices`.

use crate::cli::args::Common;
use crate::{Description, Device, ListedDevice, Result};

/// The printed row of one adapter, or of the CPU engine.
#[derive(serde::Serialize)]
struct DeviceRow {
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
            DeviceRow { index, name, backend, kind, driver, pci }
        });
    let columns = ["index", "name", "backend", "kind", "driver", "pci"];
    common.rows(chosen.description(), &columns).print(rows)
}
