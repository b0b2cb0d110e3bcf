//! Where an adapter sits on the PCI bus. Unlike its index, every program agrees on it.

use crate::error::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// A PCI address, written in hexadecimal as `domain:bus:device.function`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PciAddress {
    domain: u32,
    bus: u32,
    device: u32,
    function: u32,
}

impl FromStr for PciAddress {
    type Err = Error;

    /// Reads an address as `lspci`, `nvidia-smi` or `rocm-smi` writes it.
    fn from_str(text: &str) -> Result<Self> {
        let parts = text.trim().split([':', '.']).map(|part| u32::from_str_radix(part, 16).ok());
        match parts.collect::<Option<Vec<_>>>().as_deref() {
            Some(&[domain, bus, device, function]) => Ok(Self { domain, bus, device, function }),
            Some(&[bus, device, function]) => Ok(Self { domain: 0, bus, device, function }),
            _ => Err(Error::input(format!(
                "{text:?} is no PCI address; write it as `ddq-gpu devices` lists it, such as pci:0000:3b:00.0"
            ))),
        }
    }
}

impl fmt::Display for PciAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { domain, bus, device, function } = self;
        write!(f, "{domain:04x}:{bus:02x}:{device:02x}.{function:x}")
    }
}
