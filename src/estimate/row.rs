//! One line of results. `docs/commands.md` describes the columns.

use super::method::Method;
use super::simulate::{Simulated, SimulationKind, StopRule};
use crate::design::{Fusion, Recipe, Task};
use crate::math::count_rule::CountRule;
use crate::math::counted::CountedErrors;
use crate::math::faults::Faults;
use crate::math::goal::Errors;
use crate::math::{LogProb, Rates};
use crate::source::{Correlation, Fading, RECORDING};
use serde::{Deserialize, Serialize};

/// The figures of one method at one size of network. Its fields are the CSV's columns, in order. A
/// `log10_*` of `None` is a probability of zero, or a figure that does not apply.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Row {
    /// The model, or `data` for a recording.
    pub model: String,
    /// The model's SNR.
    pub snr_db: Option<f64>,
    /// The number of sensors.
    pub k: u32,
    /// How the quantizer and the rule were found.
    pub method: Method,
    /// The probability that a sensor sends a one under H0, before the link.
    pub gamma0: Option<f64>,
    /// The probability that a sensor sends a one under H1, before the link.
    pub gamma1: Option<f64>,
    /// The least count of ones that decides H1, where K + 1 means never; or the least sum of weights.
    pub threshold: Option<u64>,
    /// The error, weighted by the prior.
    pub log10_pe: Option<f64>,
    /// The lower end of its 95% interval.
    pub log10_pe_lo: Option<f64>,
    /// The upper end.
    pub log10_pe_hi: Option<f64>,
    /// The probability of deciding H1 under H0.
    pub log10_pfa: Option<f64>,
    /// The lower end of its 95% interval.
    pub log10_pfa_lo: Option<f64>,
    /// The upper end.
    pub log10_pfa_hi: Option<f64>,
    /// The probability of deciding H0 under H1.
    pub log10_pmiss: Option<f64>,
    /// The lower end of its 95% interval.
    pub log10_pmiss_lo: Option<f64>,
    /// The upper end.
    pub log10_pmiss_hi: Option<f64>,
    /// The simulated error; its upper bound if no trial erred.
    pub mc_log10_pe: Option<f64>,
    /// The lower end of its 95% interval.
    pub mc_log10_lo: Option<f64>,
    /// The upper end.
    pub mc_log10_hi: Option<f64>,
    /// The trials that were simulated.
    pub mc_trials: Option<u32>,
    /// The simulated trials that erred.
    pub mc_errors: Option<u32>,
    /// Direct or tilted.
    pub mc_kind: Option<SimulationKind>,
    /// What ended the simulation.
    pub mc_stop: Option<StopRule>,
    /// The neural detector's KL divergence from the true posterior, in nats.
    pub detector_kl: Option<f64>,
    /// The logarithm of that divergence, which does not underflow.
    pub log10_detector_kl: Option<f64>,
    /// The error on rows of simultaneous readings.
    pub measured_pe: Option<f64>,
    /// The fewest sensors that reach the target error.
    pub k_needed: Option<u32>,
    /// On a recording, the fewest sensors for which the interval's upper end reaches the target.
    pub k_needed_hi: Option<u32>,
    /// ln(γ0 / (1 − γ0)), which keeps its digits where γ0 rounds to 0 or 1.
    pub logit_gamma0: Option<f64>,
    /// ln(γ1 / (1 − γ1)).
    pub logit_gamma1: Option<f64>,
    /// How the quantizer was trained, if it was.
    pub recipe: Option<Recipe>,
    /// P(H1).
    pub prior: f64,
    /// The seed.
    pub seed: u64,
    /// The model's fading, if it has any.
    pub fading: Option<Fading>,
    /// The limit on the network's false-alarm rate.
    pub pfa_limit: Option<f64>,
    /// The least SNR that reaches the target error. The row's other figures are at that SNR.
    pub snr_needed_db: Option<f64>,
    /// The symbols that a sensor can send, unless the kinds differ in that.
    pub levels: Option<u32>,
    /// The bits that all sensors together send.
    pub bits: Option<u32>,
    /// The centre's weight for each symbol, with spaces between and that of a lost word last, where all sensors are of one kind.
    pub weights: Option<String>,
    /// How the centre combines simultaneous sensors, where their error is measured.
    pub fusion: Option<Fusion>,
    /// The lower end of the 95% interval of `measured_pe`, which allows for autocorrelation.
    pub measured_pe_lo: Option<f64>,
    /// The upper end.
    pub measured_pe_hi: Option<f64>,
    /// The probability that a word is lost, unless the kinds differ in that.
    #[serde(default = "no_loss")]
    pub loss: Option<f64>,
    /// The sensors' faults, if they have any.
    pub faults: Option<Faults>,
    /// The correlation of any two sensors. If it was measured, this is its value under H0.
    pub correlation: f64,
    /// The value under H1 of a correlation that was measured.
    pub correlation_h1: Option<f64>,
    /// The fading that all sensors share, if there is any.
    pub shared_fading: Option<Fading>,
    /// The exponent of the path loss, if the sensors have positions.
    pub path_loss: Option<f64>,
    /// Under a correlation, the error with a million sensors; with a false-alarm limit, their miss rate.
    pub log10_floor: Option<f64>,
}

/// The loss in a stored row that has no such column.
fn no_loss() -> Option<f64> {
    Some(0.0)
}

/// Keeps nine digits, and never fewer than six decimals: those are a logarithm's leading digits.
/// Dropping the rest keeps large grids small.
pub fn rounded(value: f64) -> Option<f64> {
    if value.abs() < 1e-14 {
        // Adding zero turns −0 into 0.
        return Some(value + 0.0);
    }
    let mut scale = 1e6;
    while value.abs() * scale < 1e8 {
        scale *= 10.0;
    }
    value.is_finite().then(|| (value * scale).round() / scale)
}

pub fn log10(probability: LogProb) -> Option<f64> {
    rounded(probability.log10())
}

impl Row {
    pub(crate) fn new(task: &Task, method: Method, k: u32) -> Self {
        Self::named(task.source.name(), task, method, k)
    }

    /// Makes a row with the source's name given, which spares many rows of one task from spelling it out.
    pub(crate) fn named(model: String, task: &Task, method: Method, k: u32) -> Self {
        Self {
            model,
            snr_db: task.source.snr_db(),
            k,
            method,
            recipe: method.is_trained().then_some(task.settings.recipe),
            prior: task.settings.prior,
            seed: task.settings.seed,
            fading: task.source.fading(),
            pfa_limit: task.settings.false_alarm_limit,
            levels: task.source.sensor_network().is_none().then_some(task.settings.levels),
            loss: Some(task.settings.loss),
            faults: (!task.settings.faults.is_none()).then_some(task.settings.faults),
            correlation: task.settings.correlation.values()[0],
            correlation_h1: match task.settings.correlation {
                Correlation::Estimated { values, .. } => Some(values[1]),
                _ => None,
            },
            shared_fading: task.settings.shared_fading.if_any(),
            path_loss: task.settings.positions.as_ref().map(|positions| positions.path_loss),
            ..Self::default()
        }
    }

    /// The rule, if it is a threshold on the count of identical bits.
    pub(crate) fn count_rule(&self) -> Option<CountRule> {
        let threshold = self.gamma0.and(self.threshold).filter(|_| self.weights.is_none())?;
        Some(CountRule { k: self.k, threshold: threshold as u32 })
    }

    pub(crate) fn is_on_recording(&self) -> bool {
        self.model == RECORDING || self.log10_pfa_hi.or(self.log10_pmiss_hi).is_some()
    }

    pub(crate) fn set_rates(&mut self, rates: Rates) {
        [self.gamma0, self.gamma1] = rates.map(|rate| Some(rate.one()));
        [self.logit_gamma0, self.logit_gamma1] = rates.map(|rate| rounded(rate.logit()));
    }

    pub(crate) fn set_errors(&mut self, Errors { total, false_alarm, miss }: Errors) {
        [self.log10_pe, self.log10_pfa, self.log10_pmiss] = [total, false_alarm, miss].map(log10);
    }

    pub(crate) fn set_interval(&mut self, [low, high]: [Errors; 2]) {
        [self.log10_pe_lo, self.log10_pe_hi] = [low.total, high.total].map(log10);
        [self.log10_pfa_lo, self.log10_pfa_hi] = [low.false_alarm, high.false_alarm].map(log10);
        [self.log10_pmiss_lo, self.log10_pmiss_hi] = [low.miss, high.miss].map(log10);
    }

    pub(crate) fn set_measured(&mut self, fusion: Fusion, errors: &CountedErrors, prior: f64) {
        self.fusion = Some(fusion);
        self.measured_pe = rounded(errors.total(prior));
        [self.measured_pe_lo, self.measured_pe_hi] = errors.interval(prior).map(rounded);
    }

    pub(crate) fn set_simulated(&mut self, simulated: Simulated) {
        let Simulated { estimate, interval: [low, high], trials, errors, kind, stop } = simulated;
        [self.mc_log10_pe, self.mc_log10_lo, self.mc_log10_hi] = [estimate, low, high].map(log10);
        self.mc_trials = Some(trials);
        self.mc_errors = Some(errors);
        self.mc_kind = Some(kind);
        self.mc_stop = Some(stop);
    }

    pub(crate) fn set_divergence(&mut self, divergence: LogProb) {
        self.detector_kl = Some(divergence.probability());
        self.log10_detector_kl = log10(divergence);
    }
}
