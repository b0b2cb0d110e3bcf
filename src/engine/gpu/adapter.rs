//! Finds and opens adapters.

use super::queue::Queue;
use super::{Gpu, Profile};
use crate::engine::Description;
use crate::error::{Error, ErrorKind, Result};
use std::sync::{Mutex, OnceLock, PoisonError};
use wgpu::DeviceType;

const KINDS: [(DeviceType, &str); 5] = [
    (DeviceType::DiscreteGpu, "discrete"),
    (DeviceType::IntegratedGpu, "integrated"),
    (DeviceType::VirtualGpu, "virtual"),
    (DeviceType::Other, "other"),
    (DeviceType::Cpu, "software"),
];

pub struct Adapter {
    pub description: Description,
    inner: wgpu::Adapter,
}

/// Every adapter, the fastest kind first.
pub fn adapters() -> &'static [Adapter] {
    // One instance serves the process: some Vulkan loaders crash when two are made at once.
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| {
        let mut settings = wgpu::InstanceDescriptor::new_without_display_handle();
        settings.flags = wgpu::InstanceFlags::empty();
        let instance = wgpu::Instance::new(settings.with_env());
        let found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
        let describe = |kind: &str, inner: &wgpu::Adapter| {
            let info = inner.get_info();
            let description = Description {
                name: info.name,
                backend: info.backend.to_string(),
                kind: kind.into(),
                driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            };
            Adapter { description, inner: inner.clone() }
        };
        let of_kind = |(device_type, kind): (DeviceType, &'static str)| {
            let matching = found.iter().filter(move |a| a.get_info().device_type == device_type);
            matching.map(move |inner| describe(kind, inner))
        };
        KINDS.into_iter().flat_map(of_kind).collect()
    })
}

pub fn none_found() -> Error {
    let remedy = "install a driver (on Debian, mesa-vulkan-drivers) or use --device cpu";
    Error::new(ErrorKind::Device, format!("no Vulkan, Metal or DX12 adapter was found; {remedy}"))
}

impl Adapter {
    pub fn open(&self) -> Result<Gpu> {
        let hardware = self.description.is_hardware_gpu();
        self.open_as(if hardware { Profile::Hardware } else { Profile::Software })
    }

    /// Asks for wgpu's default limits and no optional feature, so that what runs here runs anywhere.
    pub fn open_as(&self, profile: Profile) -> Result<Gpu> {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let settings = wgpu::DeviceDescriptor {
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) =
            pollster::block_on(self.inner.request_device(&settings)).map_err(|cause| {
                let remedy = "choose another with --device, or use --device cpu";
                Error::new(
                    ErrorKind::Device,
                    format!("cannot open {}: {cause}; {remedy}", self.description),
                )
            })?;
        Ok(Gpu::new(self.description.clone(), Queue::new(device, queue, profile)?))
    }
}
