//! Turns wgpu's callbacks and panics into errors.

use crate::error::{Cause, Error, ErrorKind, Result, Underlying};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};

/// The first failure that a device reported.
#[derive(Clone, Default)]
pub struct DeviceFault(Arc<Mutex<Option<Error>>>);

/// An error that blames the device.
pub fn device_error(cause: impl Into<Underlying>) -> Error {
    Cause::Gpu(cause.into()).into_error()
}

/// The error for a device that has run out of memory.
pub fn out_of_memory() -> Error {
    Cause::GpuMemory.into_error()
}

fn error_from(cause: wgpu::Error) -> Error {
    match cause {
        wgpu::Error::OutOfMemory { .. } => out_of_memory(),
        other => device_error(other.to_string().split_whitespace().collect::<Vec<_>>().join(" ")),
    }
}

/// The error for a lost device. wgpu gives the device up when one of its own allocations fails, and
/// says so only in words.
pub fn loss(reason: wgpu::DeviceLostReason, message: &str) -> Error {
    if message.to_lowercase().contains("out of memory") {
        return out_of_memory();
    }
    device_error(format!("the device was lost: {reason:?}"))
}

impl DeviceFault {
    /// A record that collects the uncaptured errors of `device`, and its loss.
    pub fn watching(device: &wgpu::Device) -> Self {
        let fault = Self::default();
        let errors = fault.clone();
        let losses = fault.clone();
        device.on_uncaptured_error(Arc::new(move |cause| errors.record(error_from(cause))));
        device.set_device_lost_callback(move |reason, message| {
            losses.record(loss(reason, &message));
        });
        fault
    }

    /// Keeps `error`, unless there has been one already.
    pub fn record(&self, error: Error) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
    }

    /// Fails with the recorded error, if there is one.
    pub fn check(&self) -> Result<()> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone().map_or(Ok(()), Err)
    }

    /// Runs calls into wgpu, some of which panic once the device is lost.
    pub fn guard<T>(&self, calls: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check()?;
        let outcome = catch_unwind(AssertUnwindSafe(calls));
        self.check()?;
        let result = outcome.unwrap_or_else(|_| Err(device_error("the device stopped answering")));
        if let Err(error) = &result
            && error.kind() == ErrorKind::Device
        {
            // Buffers may be left mapped or unmapped, so the queue cannot be used again.
            self.record(error.clone());
        }
        result
    }

    /// Creates resources. Running out of memory here leaves the device usable.
    pub fn allocating<T>(&self, device: &wgpu::Device, create: impl FnOnce() -> T) -> Result<T> {
        self.guard(|| {
            // Whatever is built on a failed allocation fails validation too.
            let follow_on = device.push_error_scope(wgpu::ErrorFilter::Validation);
            let memory = device.push_error_scope(wgpu::ErrorFilter::OutOfMemory);
            let created = create();
            let causes = [pollster::block_on(memory.pop()), pollster::block_on(follow_on.pop())];
            causes.into_iter().flatten().next().map_or(Ok(created), |cause| Err(error_from(cause)))
        })
    }
}
