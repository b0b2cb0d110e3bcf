//! Finds and opens adapters.

use super::Gpu;
use super::kernel::{MAX_LANES, TABLE_WIDTH, WORKGROUP_BYTES};
use super::packed_weights::UNIFORM_BYTES;
use super::pci::PciAddress;
use super::queue::Queue;
use super::resources::PARTIAL_BYTES;
use crate::engine::{Description, Profile};
use crate::error::{Error, ErrorKind, Result};
use std::sync::{Mutex, OnceLock, PoisonError};
use wgpu::{DeviceType, Features, Limits};

/// Each kind of adapter with its name in a `Description`, the fastest first.
const KINDS: [(DeviceType, &str); 5] = [
    (DeviceType::DiscreteGpu, "discrete"),
    (DeviceType::IntegratedGpu, "integrated"),
    (DeviceType::VirtualGpu, "virtual"),
    (DeviceType::Other, "other"),
    (DeviceType::Cpu, "software"),
];
/// The height of the largest texture of observations, which then takes 128 MiB.
const TALLEST_PAGE: u32 = 4096;

/// A GPU, or a software stand-in for one, that has been found but not opened.
#[derive(Clone)]
pub struct Adapter {
    pub description: Description,
    /// The adapter's address on the PCI bus, if its driver gives one.
    pub pci: Option<PciAddress>,
    /// The limits that the adapter offers.
    pub limits: Limits,
    inner: wgpu::Adapter,
}

/// Whether the user has chosen an adapter through Mesa's device-select layer, which lists it first.
pub fn mesa_selects_a_device() -> bool {
    ["MESA_VK_DEVICE_SELECT", "DRI_PRIME"].iter().any(|name| std::env::var_os(name).is_some())
}

/// Every adapter: one that the user selected through Mesa, then the fastest kind first.
pub fn adapters() -> &'static [Adapter] {
    // One instance serves the process: some Vulkan loaders crash when two are made at once.
    static ADAPTERS: OnceLock<Vec<Adapter>> = OnceLock::new();
    ADAPTERS.get_or_init(|| {
        let mut settings = wgpu::InstanceDescriptor::new_without_display_handle();
        settings.flags = wgpu::InstanceFlags::empty();
        let instance = wgpu::Instance::new(settings.with_env());
        let found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::PRIMARY));
        let mut adapters: Vec<_> = found.into_iter().map(Adapter::new).collect();
        let selected = usize::from(mesa_selects_a_device()).min(adapters.len());
        adapters[selected..].sort_by_key(|adapter| {
            KINDS.iter().position(|(_, kind)| *kind == adapter.description.kind)
        });
        adapters
    })
}

impl Adapter {
    fn new(inner: wgpu::Adapter) -> Self {
        let info = inner.get_info();
        let kind = KINDS.iter().find(|(device_type, _)| *device_type == info.device_type);
        let description = Description {
            name: info.name,
            backend: info.backend.to_string(),
            kind: kind.map_or("other", |(_, kind)| kind).into(),
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            kernels: None,
        };
        let pci = info.device_pci_bus_id.parse().ok();
        Self { description, pci, limits: inner.limits(), inner }
    }

    /// Opens the adapter as an engine. Without a `profile`, it gets the kernels of its own kind.
    pub fn open(&self, profile: Option<Profile>) -> Result<Gpu> {
        let mut adapter = self.clone();
        adapter.description.kernels =
            profile.filter(|&wanted| wanted != self.description.profile());
        let queue = adapter.open_queue()?;
        Ok(Gpu::new(adapter, queue))
    }

    pub(super) fn open_queue(&self) -> Result<Queue> {
        /// Keeps two threads from opening a device at the same time.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let settings = wgpu::DeviceDescriptor {
            label: Some("ddq-gpu"),
            required_limits: self.required_limits()?,
            required_features: self.useful_features(),
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(self.inner.request_device(&settings))
            .map_err(|cause| Error::new(ErrorKind::Device, cause.to_string()))?;
        Queue::new(device, queue, self.description.profile())
    }

    /// The optional features to ask for. None is needed, but subgroups allow software adapters a faster
    /// dense kernel.
    fn useful_features(&self) -> Features {
        match self.description.profile() {
            Profile::Hardware => Features::empty(),
            Profile::Software => self.inner.features() & Features::SUBGROUP,
        }
    }

    /// The limits to ask for: what the kernels use, and of everything else no more than the adapter
    /// has. wgpu holds a device to what was asked for, so a test on any adapter shows that this is
    /// enough.
    fn required_limits(&self) -> Result<Limits> {
        let texture_side = self.limits.max_texture_dimension_2d;
        let required = Limits {
            max_texture_dimension_2d: texture_side.clamp(TABLE_WIDTH as u32, TALLEST_PAGE),
            max_sampled_textures_per_shader_stage: 1,
            max_storage_buffers_per_shader_stage: 4,
            max_dynamic_uniform_buffers_per_pipeline_layout: 1,
            max_uniform_buffers_per_shader_stage: 2,
            max_buffer_size: PARTIAL_BYTES as u64,
            max_storage_buffer_binding_size: PARTIAL_BYTES as u64,
            max_uniform_buffer_binding_size: UNIFORM_BYTES as u64,
            max_compute_workgroup_storage_size: WORKGROUP_BYTES as u32,
            max_compute_invocations_per_workgroup: MAX_LANES as u32,
            max_compute_workgroup_size_x: MAX_LANES as u32,
            max_compute_workgroups_per_dimension: 65_535,
            ..Limits::downlevel_defaults().or_worse_values_from(&self.limits)
        };
        let mut lacking = Vec::new();
        required.check_limits_with_fail_fn(&self.limits, false, |name, needed, offered| {
            lacking.push(format!("its {name} is {offered}, and the kernels need {needed}"));
        });
        if !lacking.is_empty() {
            return Err(Error::new(ErrorKind::Device, lacking.join("; ")));
        }
        Ok(required)
    }
}
