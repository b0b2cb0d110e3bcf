//! How much work each kind of job is.

use crate::engine::{
    BandJob, DenseJob, DirectJob, DivergenceJob, FusionJob, PieceJob, PlaceJob, TiltedJob,
};
use bytemuck::Pod;

/// A bounded piece of a kernel's work, laid out as its shader reads it.
pub trait Job: Pod {
    /// The number of rows, trials or terms in the job. The completions that its invocations report must
    /// add up to this.
    fn items(&self) -> u32;

    /// The work, in any unit that is the same for all of a kernel's jobs.
    fn cost(&self) -> f32 {
        self.items() as f32
    }
}

impl Job for PieceJob {
    fn items(&self) -> u32 {
        self.range.count
    }
}

impl Job for DenseJob {
    fn items(&self) -> u32 {
        self.range.count
    }
}

impl Job for DivergenceJob {
    fn items(&self) -> u32 {
        self.count
    }
}

impl Job for DirectJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        self.trials as f32 * self.k as f32
    }
}

impl Job for TiltedJob {
    fn items(&self) -> u32 {
        self.trials
    }

    fn cost(&self) -> f32 {
        self.trials as f32 * self.draws() as f32
    }
}

impl Job for FusionJob {
    fn items(&self) -> u32 {
        self.rules
    }

    fn cost(&self) -> f32 {
        // A fixed part, and a series whose length grows as √K.
        self.rules as f32 * (5.0 + (self.k as f32).sqrt() / 8.0)
    }
}

impl Job for BandJob {
    fn items(&self) -> u32 {
        self.count
    }
}

impl Job for PlaceJob {
    fn items(&self) -> u32 {
        self.sensors
    }
}
