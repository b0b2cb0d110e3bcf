//! Reasons to trust a figure less, each with its cause and remedy.

use crate::design::{STARTS, Trained};
use crate::math::fusion::{CountRule, MAX_SENSORS};
use std::fmt;

#[derive(Clone, Debug, PartialEq)]
pub enum Warning {
    /// The sensor's wrong bits under each hypothesis.
    FewErrors {
        wrong: [f64; 2],
    },
    Autocorrelated(f64),
    NothingHeldOut,
    LuckySize,
    /// The mean correlation between two sensors' bits, under one hypothesis.
    CorrelatedSensors {
        hypothesis: usize,
        correlation: f64,
    },
    /// The sensors that send ones least and most often, under one hypothesis.
    UnequalSensors {
        hypothesis: usize,
        extremes: [(String, f64); 2],
    },
    PredictionBroken {
        predicted: f64,
        measured: f64,
    },
    LimitExceeded(Breach),
    /// By a method that takes no account of the limit.
    LimitIgnored(Breach),
    /// Every start of the training ended with a hidden layer that never fires.
    DeadNetwork {
        cell: String,
    },
    /// A rule that ignores the bits.
    Blind(CountRule),
    TargetUnreached {
        upper_end: bool,
    },
}

/// A false-alarm rate above its limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Breach {
    pub method: String,
    pub k: u32,
    pub rate: f64,
    pub limit: f64,
}

impl fmt::Display for Breach {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { method, k, rate, limit } = self;
        write!(
            f,
            "the false-alarm rate of {method} at K = {k} is {rate:.2e}, above the limit of {limit:e}"
        )
    }
}

impl Warning {
    /// For a design whose network died.
    pub fn of_training(trained: &Trained) -> Option<Self> {
        let (model, snr_db) = trained.task.source.columns();
        let source =
            snr_db.map_or("the recording".into(), |snr_db| format!("{model} at {snr_db} dB"));
        let cell = format!("{source}, seed {}", trained.task.settings.seed);
        trained.dead.then_some(Self::DeadNetwork { cell })
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FewErrors { wrong: [h0, h1] } => write!(
                f,
                "the figures rest on few observed errors ({h0} wrong bits under H0, {h1} under H1); \
                 quote the interval's upper end, or record more rows"
            ),
            Self::Autocorrelated(correlation) => write!(
                f,
                "neighbouring rows are autocorrelated ({correlation:.2}), so each counts for about \
                 {:.2} of an independent one and the interval is too narrow; thin the rows, and \
                 hold out with --split contiguous or test on another recording",
                (1.0 - correlation) / (1.0 + correlation)
            ),
            Self::LuckySize => f.write_str(
                "on a recording each K has its own cut and its own counting noise, so the first \
                 one to reach the target is partly luck; add a margin, and check with `train --k`",
            ),
            Self::NothingHeldOut => f.write_str(
                "no rows were held out, so the figures come from the training rows and are \
                 optimistic; run `evaluate` on other rows",
            ),
            Self::CorrelatedSensors { hypothesis, correlation } => write!(
                f,
                "under H{hypothesis} the sensors' bits are correlated ({correlation:.2} on average), \
                 and the prediction assumes independence; trust measured_pe, or move the sensors apart"
            ),
            Self::UnequalSensors { hypothesis, extremes: [(low, least), (high, most)] } => write!(
                f,
                "under H{hypothesis} the sensors are unequal: {low:?} sends a one in {least:.3} of \
                 the rows and {high:?} in {most:.3}, and the prediction assumes identical sensors; \
                 trust measured_pe, or calibrate them"
            ),
            Self::PredictionBroken { predicted, measured } => write!(
                f,
                "the measured error is {measured:.3e} and the predicted one {predicted:.3e}, which \
                 chance does not explain; the sensors are not independent and identical, so do not \
                 carry the prediction to other K"
            ),
            Self::Blind(CountRule { k, threshold }) => write!(
                f,
                "with K = {k} the network {} decides H1, as no count of ones can outweigh the prior \
                 or keep the false-alarm limit; use more sensors",
                if *threshold == 0 { "always" } else { "never" }
            ),
            Self::LimitExceeded(breach) => write!(
                f,
                "{breach}; see its interval, and train with a lower --pfa or on more observations"
            ),
            Self::LimitIgnored(breach) => write!(
                f,
                "{breach}, as that baseline takes no account of --pfa; do not compare its misses \
                 with those of the other methods"
            ),
            Self::DeadNetwork { cell } => write!(
                f,
                "the network died in each of {STARTS} starts ({cell}): a hidden layer never fires, \
                 so the bit ignores the reading; use more units in --hidden, or --activation tanh"
            ),
            Self::TargetUnreached { upper_end } => write!(
                f,
                "{} does not reach the target error with up to {MAX_SENSORS} sensors; {}",
                if *upper_end { "the interval's upper end" } else { "the network" },
                if *upper_end {
                    "record more rows"
                } else {
                    "raise the target or improve the sensors"
                }
            ),
        }
    }
}
