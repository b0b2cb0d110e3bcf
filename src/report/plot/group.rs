//! What the cells of one figure have in common, as its title and its file's name.

use super::results::model_label;
use crate::report::text::number;
use crate::source::{Correlation, table};
use crate::sweep::{Plan, Position};

/// The most groups of a sweep's cells that get figures, which bounds the number of files that a large
/// grid writes. Later groups are not drawn.
pub const MAX_GROUPS: usize = 36;

/// The names of a group of cells that share their figures.
pub struct CellGroup {
    pub title: String,
    /// The ending of the files' names, which tells them from those of other groups.
    pub suffix: String,
}

impl CellGroup {
    /// Names the cells of one model and prior. `model` is as the rows have it.
    pub fn of_model(plan: &Plan, position: Position, model: &str) -> Self {
        let axes = plan.axes();
        let prior = plan.priors[position.prior];
        let mut group = Self { title: model_label(model), suffix: String::new() };
        if axes.models > 1 && model.starts_with(table::PREFIX) {
            group.suffix += &format!("-table{}", position.model + 1);
        } else if axes.models > 1 {
            group.suffix += &format!("-{}", model.replace(':', ""));
        }
        if axes.priors > 1 {
            group.suffix += &format!("-prior{prior:?}");
        }
        if prior != 0.5 {
            group.title += &format!(", prior {}", number(prior));
        }
        // Several losses are named by whatever tells their cells apart.
        let link = plan.training.link().with_loss((axes.losses > 1).then_some(0.0));
        for (name, probability) in link.impairments() {
            group.title += &format!(", {name} {}", number(probability));
        }
        if let Some(fading) = plan.training.shared_fading.if_any() {
            group.title += &format!(", shared {fading}");
        }
        if let Some(positions) = &plan.training.positions {
            group.title += &format!(", path loss {}", number(positions.path_loss));
        }
        match plan.training.correlation {
            Correlation::Given(value) if value > 0.0 && axes.correlations == 1 => {
                group.title += &format!(", {}", correlation_label(value));
            }
            Correlation::Given(_) => {}
            _ => group.title += ", measured correlation",
        }
        group
    }

    /// Narrows the group to the fading, false-alarm limit, number of levels, loss and correlation at `position`.
    pub fn narrowed_to(mut self, plan: &Plan, position: Position) -> Self {
        let axes = plan.axes();
        let fading = plan.source.fading(position.fading);
        if let Some(fading) = fading.if_any() {
            self.title += &format!(", {fading}");
        }
        if axes.fadings > 1 {
            self.suffix += &format!("-{}", fading.to_string().replace(':', ""));
        }
        if let Some(limit) = plan.false_alarm_limit(position.limit) {
            self.title += &format!(", {}", limit_label(limit));
            if axes.limits > 1 {
                self.suffix += &format!("-pfa{limit:?}");
            }
        }
        let levels = plan.levels(position.levels);
        if levels > 2 || axes.levels > 1 {
            self.title += &format!(", {levels} levels");
        }
        if axes.levels > 1 {
            self.suffix += &format!("-levels{levels}");
        }
        if let Some(&loss) = plan.losses.get(position.loss) {
            self.title += &format!(", loss {}", number(loss));
            self.suffix += &format!("-loss{loss:?}");
        }
        if let Some(&correlation) = plan.correlations.get(position.correlation) {
            self.title += &format!(", {}", correlation_label(correlation));
            self.suffix += &format!("-correlation{correlation:?}");
        }
        self
    }
}

pub fn correlation_label(correlation: f64) -> String {
    format!("correlation {}", number(correlation))
}

pub fn limit_label(limit: f64) -> String {
    format!("Pfa ≤ {}", number(limit))
}
