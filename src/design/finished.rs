//! Runs the trainer that a task calls for, and ends in a design.

use super::{array, test_source, train_kinds, warnings_of};
use crate::design::file::{Design, Stored};
use crate::design::stored::{CountDesign, WeightedDesign};
use crate::design::training::task::{Task, TestedOn};
use crate::engine::Engine;
use crate::error::Result;
use crate::source::{Recording, Source};
use crate::warning::Warning;

/// A design fresh from training, with what is needed to report on it.
pub struct Finished {
    pub design: Design,
    /// The source to measure the design's error on.
    pub test: Source,
    /// The training observations of each hypothesis over all kinds, or an array's rows.
    pub trained_on: [usize; 2],
    /// The observations of each hypothesis that recordings held out, if any did.
    pub held_out: Option<[usize; 2]>,
    pub warnings: Vec<Warning>,
}

fn add(a: [usize; 2], b: [usize; 2]) -> [usize; 2] {
    [a[0] + b[0], a[1] + b[1]]
}

impl Finished {
    pub fn train(engine: &mut dyn Engine, task: &Task) -> Result<Self> {
        if !task.settings.fusion.is_count() {
            let trained = array::train(engine, task)?;
            return Ok(Self {
                trained_on: trained.design.training.observations,
                held_out: trained.held_out.as_ref().map(Recording::rows),
                test: trained.held_out.map_or_else(|| task.source.clone(), Source::recorded),
                design: Design::new(Stored::Array(trained.design.into())),
                warnings: trained.warnings,
            });
        }
        let trained = train_kinds(engine, task)?;
        let tested = trained.iter().filter(|kind| kind.tested_on == TestedOn::HeldOutRows);
        let held_out = tested.filter_map(|kind| kind.test.recording());
        let stored = if task.is_weighted() {
            Stored::Weighted(
                WeightedDesign::new(engine, &task.measured_after(&trained), &trained)?.into(),
            )
        } else {
            let detectors = trained[0].train_detectors();
            Stored::Count(CountDesign::new(&trained[0], engine.description(), &detectors).into())
        };
        Ok(Self {
            design: Design::new(stored),
            test: test_source(task, &trained),
            trained_on: trained.iter().map(|kind| kind.observations).fold([0; 2], add),
            held_out: held_out.map(|rows| [rows.count(0), rows.count(1)]).reduce(add),
            warnings: warnings_of(&trained),
        })
    }
}
