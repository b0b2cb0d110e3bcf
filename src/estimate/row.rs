//! One line of results. `docs/commands.md` describes the columns.

use super::simulate::{Simulated, SimulationKind, StopRule};
use crate::design::{Recipe, Task};
use crate::math::fusion::Errors;
use crate::math::{LogProb, Rates};
use serde::{Deserialize, Serialize};

/// An empty `log10_*` cell is a probability of zero, or a figure that does not apply.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Row {
    pub model: String,
    pub snr_db: Option<f64>,
    pub k: u32,
    pub method: String,
    pub gamma0: Option<f64>,
    pub gamma1: Option<f64>,
    pub threshold: Option<u32>,
    pub log10_pe: Option<f64>,
    pub log10_pe_lo: Option<f64>,
    pub log10_pe_hi: Option<f64>,
    pub log10_pfa: Option<f64>,
    pub log10_pfa_lo: Option<f64>,
    pub log10_pfa_hi: Option<f64>,
    pub log10_pmiss: Option<f64>,
    pub log10_pmiss_lo: Option<f64>,
    pub log10_pmiss_hi: Option<f64>,
    pub mc_log10_pe: Option<f64>,
    pub mc_log10_lo: Option<f64>,
    pub mc_log10_hi: Option<f64>,
    pub mc_trials: Option<u32>,
    pub mc_errors: Option<u32>,
    pub mc_kind: Option<SimulationKind>,
    pub mc_stop: Option<StopRule>,
    pub detector_kl: Option<f64>,
    pub log10_detector_kl: Option<f64>,
    pub measured_pe: Option<f64>,
    pub k_needed: Option<u32>,
    pub k_needed_hi: Option<u32>,
    pub logit_gamma0: Option<f64>,
    pub logit_gamma1: Option<f64>,
    pub recipe: Option<Recipe>,
    pub prior: f64,
    pub seed: u64,
}

/// Keeps nine digits, and never fewer than six decimals: those are a logarithm's leading digits.
/// Dropping the rest keeps large grids small.
pub fn rounded(value: f64) -> Option<f64> {
    let scale = 10f64.powi(8 - value.abs().max(1e-14).log10().floor().min(2.0) as i32);
    // Adding zero turns −0 into 0.
    value
        .is_finite()
        .then(|| if value.abs() < 1e-14 { value } else { (value * scale).round() / scale } + 0.0)
}

pub fn log10(probability: LogProb) -> Option<f64> {
    rounded(probability.log10())
}

impl Row {
    pub fn new(task: &Task, method: &str, k: u32) -> Self {
        let (model, snr_db) = task.source.columns();
        let settings = &task.settings;
        let recipe = ["learned", "tuned"].contains(&method).then_some(settings.recipe);
        Self {
            model,
            snr_db,
            k,
            method: method.into(),
            recipe,
            prior: settings.prior,
            seed: settings.seed,
            ..Self::default()
        }
    }

    pub fn set_rates(&mut self, rates: Rates) {
        [self.gamma0, self.gamma1] = rates.map(|rate| Some(rate.one()));
        [self.logit_gamma0, self.logit_gamma1] = rates.map(|rate| rounded(rate.logit()));
    }

    pub fn set_errors(&mut self, Errors { total, false_alarm, miss }: Errors) {
        [self.log10_pe, self.log10_pfa, self.log10_pmiss] = [total, false_alarm, miss].map(log10);
    }

    pub fn set_interval(&mut self, [low, high]: [Errors; 2]) {
        [self.log10_pe_lo, self.log10_pe_hi] = [low.total, high.total].map(log10);
        [self.log10_pfa_lo, self.log10_pfa_hi] = [low.false_alarm, high.false_alarm].map(log10);
        [self.log10_pmiss_lo, self.log10_pmiss_hi] = [low.miss, high.miss].map(log10);
    }

    pub fn set_simulated(&mut self, simulated: Simulated) {
        let Simulated { estimate, interval: [low, high], trials, errors, kind, stop } = simulated;
        [self.mc_log10_pe, self.mc_log10_lo, self.mc_log10_hi] = [estimate, low, high].map(log10);
        self.mc_trials = Some(trials);
        self.mc_errors = Some(errors);
        self.mc_kind = Some(kind);
        self.mc_stop = Some(stop);
    }

    pub fn set_divergence(&mut self, divergence: LogProb) {
        self.detector_kl = Some(divergence.probability());
        self.log10_detector_kl = log10(divergence);
    }
}
