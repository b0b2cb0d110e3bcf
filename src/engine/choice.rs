//! From the value of `--device` to an engine.

use super::gpu::{self, Adapter, PciAddress};
use super::{Cpu, Description, Engine, Profile};
use crate::error::{Error, ErrorKind, Result};
use crate::message::message;
use crate::options::{DEVICE, DEVICE_CPU};

/// The engine that a choice of device led to.
pub struct Opened {
    pub engine: Box<dyn Engine>,
    /// Each adapter that would have been preferred, with the reason against it.
    pub passed_over: Vec<String>,
}

/// A choice that several adapters may satisfy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Preference {
    /// The best adapter that works, or else the CPU engine.
    Auto,
    /// The best adapter that works, even a software one.
    Gpu,
    /// The best hardware GPU that works.
    Hardware,
}

impl Preference {
    /// The reason not to try an adapter, if there is one.
    fn objection(self, adapter: &Description) -> Option<&'static str> {
        match self {
            _ if adapter.is_hardware_gpu() => None,
            Self::Hardware => Some("it is a software adapter"),
            Self::Auto if adapter.backend == "dx12" => Some("the CPU engine is preferred to WARP"),
            _ => None,
        }
    }
}

/// Opens `auto`, `gpu`, `hardware`, `cpu`, `pci:BUS_ID`, an adapter's index or a part of its name.
/// Without a `profile`, an adapter gets the kernels of its own kind.
pub fn open(choice: &str, profile: Option<Profile>) -> Result<Opened> {
    let wanted = choice.trim().to_lowercase();
    let engine: Box<dyn Engine> = match wanted.as_str() {
        "auto" => return first_usable(Preference::Auto, gpu::adapters(), profile),
        "gpu" => return first_usable(Preference::Gpu, gpu::adapters(), profile),
        "hardware" => return first_usable(Preference::Hardware, gpu::adapters(), profile),
        "cpu" => Box::new(Cpu::default()),
        _ => {
            let adapter = named(&wanted, gpu::adapters())?;
            let adapter = adapter.ok_or_else(|| unknown(choice, gpu::adapters()))?;
            Box::new(adapter.open(profile).map_err(|cause| {
                let remedy = message!("choose another with {DEVICE}, or use {DEVICE_CPU}");
                let message = message!("cannot open {}: {cause}; {remedy}", adapter.description);
                Error::stated(ErrorKind::Device, message)
            })?)
        }
    };
    Ok(Opened { engine, passed_over: Vec::new() })
}

/// Opens the first of `adapters` that suits the preference and works.
fn first_usable(
    preference: Preference,
    adapters: &[Adapter],
    profile: Option<Profile>,
) -> Result<Opened> {
    let mut passed_over = Vec::new();
    for adapter in adapters {
        let reason = match preference.objection(&adapter.description) {
            Some(objection) => objection.to_string(),
            None => match adapter.open(profile) {
                Ok(gpu) => return Ok(Opened { engine: Box::new(gpu), passed_over }),
                Err(cause) => cause.to_string(),
            },
        };
        passed_over.push(format!("{} was passed over: {reason}", adapter.description));
    }
    if preference == Preference::Auto {
        return Ok(Opened { engine: Box::new(Cpu::default()), passed_over });
    }
    let cause = match preference {
        _ if adapters.is_empty() => "no Vulkan, Metal or DX12 adapter was found".into(),
        Preference::Hardware => format!("no hardware GPU can be used; {}", passed_over.join("; ")),
        _ => format!("no adapter can be used; {}", passed_over.join("; ")),
    };
    let remedy = "install the GPU's driver (on Debian, mesa-vulkan-drivers)";
    Err(Error::stated(ErrorKind::Device, message!("{cause}; {remedy} or use {DEVICE_CPU}")))
}

/// Finds the adapter that `wanted` names by its PCI address, its index or a part of its name.
fn named<'a>(wanted: &str, adapters: &'a [Adapter]) -> Result<Option<&'a Adapter>> {
    if let Some(address) = wanted.strip_prefix("pci:") {
        let address: PciAddress = address.parse()?;
        let found = adapters.iter().find(|adapter| adapter.pci == Some(address));
        return Ok(found.or_else(|| sole_gpu_without_address(adapters)));
    }
    let by_index = wanted.parse().ok().and_then(|index: usize| adapters.get(index));
    // A model number, such as 4090, is a name.
    let by_name = adapters.iter().find(|adapter| {
        wanted.len() > 1 && adapter.description.name.to_lowercase().contains(wanted)
    });
    Ok(by_index.or(by_name))
}

/// wgpu gives no address for a GPU at bus 0, device 0, which is where Azure puts each one, nor where
/// the driver has none to give. If there is no other hardware adapter, an address can only mean that
/// GPU.
fn sole_gpu_without_address(adapters: &[Adapter]) -> Option<&Adapter> {
    let hardware = adapters.iter().filter(|adapter| adapter.description.is_hardware_gpu());
    let [only] = Vec::from_iter(hardware)[..] else { return None };
    only.pci.is_none().then_some(only)
}

/// The error for a choice that names no device. It lists the choices that would.
fn unknown(choice: &str, adapters: &[Adapter]) -> Error {
    let mut message = format!("there is no device {choice:?}; use auto, gpu, hardware, cpu");
    for (index, adapter) in adapters.iter().enumerate() {
        let address = adapter.pci.map(|pci| format!(" or pci:{pci}")).unwrap_or_default();
        message += &format!(", {index}{address} for {}", adapter.description);
    }
    Error::input(message)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The machine's first adapter, under another description and with no PCI address.
    fn posing_as(name: &str, backend: &str, kind: &str) -> Adapter {
        let mut adapter = gpu::adapters().first().expect("no GPU adapter").clone();
        adapter.description.name = name.into();
        adapter.description.backend = backend.into();
        adapter.description.kind = kind.into();
        adapter.pci = None;
        adapter
    }

    fn with_textures_of(side: u32, mut adapter: Adapter) -> Adapter {
        adapter.limits.max_texture_dimension_1d = side;
        adapter.limits.max_texture_dimension_2d = side;
        adapter
    }

    #[test]
    fn a_small_gpu_is_used_and_one_too_small_is_passed_over_with_the_cause() {
        let adapters = [
            with_textures_of(1024, posing_as("tiny", "vulkan", "discrete")),
            with_textures_of(4096, posing_as("V3D", "vulkan", "integrated")),
        ];
        let opened = first_usable(Preference::Hardware, &adapters, None).unwrap();
        assert_eq!(opened.engine.description().name, "V3D");
        let reason = "tiny (vulkan, discrete) was passed over: its max_texture_dimension_2d is 1024, and the kernels need 2048";
        assert_eq!(opened.passed_over, [reason]);

        let fallen_back = first_usable(Preference::Auto, &adapters[..1], None).unwrap();
        assert_eq!(fallen_back.engine.description().kind, "native");
        assert_eq!(fallen_back.passed_over, [reason]);
        let refusal = first_usable(Preference::Gpu, &adapters[..1], None).err().unwrap();
        assert!(refusal.to_string().contains(reason), "{refusal}");
    }

    #[test]
    fn each_preference_treats_software_adapters_in_its_own_way() {
        let chosen = |preference, backend| {
            let adapters = [posing_as("soft", backend, "software")];
            let opened = first_usable(preference, &adapters, None).ok()?;
            Some(opened.engine.description().kind.clone())
        };
        assert_eq!(chosen(Preference::Auto, "dx12").unwrap(), "native");
        assert_eq!(chosen(Preference::Gpu, "dx12").unwrap(), "software");
        assert_eq!(chosen(Preference::Auto, "vulkan").unwrap(), "software");
        assert_eq!(chosen(Preference::Hardware, "vulkan"), None);
    }

    #[test]
    fn twin_gpus_are_told_apart_by_address_however_it_is_written() {
        let adapters = ["0000:3b:00.0", "0000:af:00.0"].map(|address| {
            let mut adapter = posing_as(address, "vulkan", "discrete");
            adapter.pci = address.parse().ok();
            adapter
        });
        for wanted in ["pci:0000:af:00.0", "pci:00000000:AF:00.0", "pci:af:00.0"] {
            assert_eq!(named(wanted, &adapters).unwrap().unwrap().description.name, "0000:af:00.0");
        }
        assert!(named("pci:0001:af:00.0", &adapters).unwrap().is_none());
        assert!(named("pci:af", &adapters).is_err());
        assert!(unknown("x", &adapters).to_string().contains("1 or pci:0000:af:00.0 for"));
    }

    #[test]
    fn the_only_gpu_is_taken_where_its_driver_gives_no_address() {
        let gpu = posing_as("T4", "vulkan", "discrete");
        let adapters = [posing_as("soft", "vulkan", "software"), gpu.clone()];
        let found = named("pci:00000001:00:00.0", &adapters).unwrap();
        assert_eq!(found.unwrap().description.name, "T4");
        assert!(named("pci:0001:00:00.0", &adapters[..1]).unwrap().is_none());
        assert!(named("pci:0001:00:00.0", &[gpu.clone(), gpu]).unwrap().is_none());
    }
}
