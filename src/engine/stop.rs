//! Lets another thread end an engine's work.

use crate::error::{Cause, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A shared flag that another thread sets to cancel the work. An engine checks it as it goes.
#[derive(Clone, Default)]
pub struct Stop(pub Arc<AtomicBool>);

impl Stop {
    /// Fails with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled) once the flag is set.
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Cause::Cancelled.into_error()) } else { Ok(()) }
    }
}
