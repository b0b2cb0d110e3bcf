//! `ddq-gpu devices`.

use super::args::Common;
use crate::engine::gpu;
use crate::error::Result;

#[derive(serde::Serialize)]
struct Listed<'a> {
    /// Empty for the CPU engine, which is no adapter.
    index: Option<usize>,
    name: &'a str,
    backend: &'a str,
    kind: &'a str,
    driver: &'a str,
}

pub fn run(common: &Common) -> Result<()> {
    let (chosen, host) = (crate::engine::open(&common.device)?, common.host()?);
    let adapters = gpu::adapters()
        .iter()
        .enumerate()
        .map(|(index, adapter)| (Some(index), &adapter.description));
    let rows = adapters.chain([(None, &host)]).map(|(index, d)| Listed {
        index,
        name: &d.name,
        backend: &d.backend,
        kind: &d.kind,
        driver: &d.driver,
    });
    common.rows(chosen.description(), &["index", "name", "backend", "kind", "driver"]).print(rows)
}
