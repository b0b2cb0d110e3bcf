//! What a person should be told beside the results, each with its cause and remedy.

use crate::math::LogProb;
use crate::message::{Mention, Message, message};
use crate::options::*;
use crate::report::text::probability;
use std::fmt;
use std::mem::discriminant;

/// A reason to trust a result less, or to look at the input again. Show it with `Display`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A file was read in a way that may not be meant.
    #[non_exhaustive]
    Reading {
        /// What was assumed, skipped or left out.
        message: String,
        /// The text of `message` with its options kept apart, for [`Warning::message`].
        #[doc(hidden)]
        parts: Message,
    },
    /// So few bits were wrong that a rate is uncertain by a factor of two or more.
    #[non_exhaustive]
    FewErrors {
        /// The number of the sensor's wrong bits under each hypothesis.
        wrong: [f64; 2],
    },
    /// Neighbouring rows are alike, so intervals are too narrow.
    #[non_exhaustive]
    Autocorrelated {
        /// The correlation, from one row to the next, of whether a reading is above the median.
        correlation: f64,
    },
    /// The figures come from the training rows.
    NothingHeldOut,
    /// The number of sensors that first reaches a target on a recording is partly luck.
    LuckySize,
    /// Simultaneous sensors are not independent.
    #[non_exhaustive]
    CorrelatedSensors {
        /// The hypothesis under which it was seen, 0 or 1.
        hypothesis: usize,
        /// The correlation of two sensors' bits, averaged over the pairs of sensors.
        correlation: f64,
        /// The correlation of the Gaussian copula that would give those bits, or 0 if none would.
        copula: f64,
        /// The error that no number of such sensors gets below; with a false-alarm limit, the miss rate.
        log10_floor: f64,
    },
    /// Simultaneous sensors have another correlation than the figures take them to have.
    #[non_exhaustive]
    OtherCorrelation {
        /// The hypothesis under which it was seen, 0 or 1.
        hypothesis: usize,
        /// The correlation that the figures are for.
        assumed: f64,
        /// The correlation that the rows have.
        measured: f64,
    },
    /// A design was evaluated without the shared state that it was made for.
    #[non_exhaustive]
    StateLeftOut {
        /// The option that gave the design that state.
        option: Mention,
    },
    /// Simultaneous sensors are not identical.
    #[non_exhaustive]
    UnequalSensors {
        /// The hypothesis under which it was seen, 0 or 1.
        hypothesis: usize,
        /// The sensors that send a one least and most often.
        names: [String; 2],
        /// The share of the rows in which each of those sends a one.
        gammas: [f64; 2],
    },
    /// Simultaneous sensors do not err as independent, identical ones would.
    #[non_exhaustive]
    PredictionBroken {
        /// The error from the sensors' mean rates.
        predicted: f64,
        /// The error on the rows.
        measured: f64,
    },
    /// A rule that was chosen to keep a false-alarm limit breaks it.
    #[non_exhaustive]
    LimitExceeded {
        /// The method's name.
        method: String,
        /// The number of sensors at which the rule breaks the limit the most.
        k: u32,
        /// The false-alarm rate at that size.
        false_alarm: f64,
        /// The limit on the false-alarm rate.
        limit: f64,
    },
    /// No cut lets a fixed rule keep a false-alarm limit.
    #[non_exhaustive]
    LimitOutOfReach {
        /// The method's name.
        method: String,
        /// The number of sensors at which the rule breaks the limit the most.
        k: u32,
        /// The false-alarm rate at that size.
        false_alarm: f64,
        /// The limit on the false-alarm rate.
        limit: f64,
    },
    /// The majority vote, which takes no account of a false-alarm limit, breaks it.
    #[non_exhaustive]
    LimitIgnored {
        /// The number of sensors at which the rule breaks the limit the most.
        k: u32,
        /// The false-alarm rate at that size.
        false_alarm: f64,
        /// The limit on the false-alarm rate.
        limit: f64,
    },
    /// Every start of the training ended with a hidden layer that never fires.
    #[non_exhaustive]
    DeadNetwork {
        /// The source and the seed of the training.
        cell: String,
        /// How many starts there were.
        starts: usize,
    },
    /// The learned logit does not order the readings as their likelihood ratio does, and that shows.
    #[non_exhaustive]
    ShortOfOptimal {
        /// The model, the table or the network.
        source: String,
        /// The number of sensors at which the gap is widest.
        k: u32,
        /// The base-10 logarithms of the errors of `tuned` and of `optimal` there, or under a
        /// false-alarm limit those of their miss rates.
        log10_costs: [f64; 2],
    },
    /// A setting has no effect on what was asked for.
    #[non_exhaustive]
    NoEffect {
        /// The setting's flag, without the dashes.
        option: String,
        /// Why the setting has no effect.
        reason: String,
        /// The text of `reason` with its options kept apart, for [`Warning::message`].
        #[doc(hidden)]
        parts: Message,
    },
    /// A column of a table of kinds takes the place of a setting.
    #[non_exhaustive]
    Overridden {
        /// The name of both the flag and the column.
        option: String,
        /// The number of kinds whose value differs from the setting's.
        kinds: usize,
    },
    /// The best rule ignores the bits.
    #[non_exhaustive]
    Blind {
        /// The first number of sensors at which the rule ignores them.
        k: u32,
        /// The rule's threshold: 0 if it always decides H1, and `k` + 1 if it never does.
        threshold: u32,
    },
    /// No number of sensors reaches the target error.
    TargetUnreached,
    /// The sensors' correlation puts a floor under the error, and the target lies below it.
    #[non_exhaustive]
    FloorAboveTarget {
        /// The error with a million sensors; with a false-alarm limit, their miss rate.
        log10_floor: f64,
    },
    /// The estimate reaches the target error, but the upper end of its interval does not.
    TargetUncertain,
    /// The SNR that reaches the target error lies outside the models' range.
    #[non_exhaustive]
    SnrOutOfRange {
        /// The method's name.
        method: String,
        /// The number of sensors.
        k: u32,
        /// The end of the range that it lies beyond.
        snr_db: f64,
    },
    /// SNRs were given to a sweep that solves for the SNR.
    SnrsUnused,
    /// Zeros favour H1, so the threshold counts those.
    CountsZeros,
    /// Stored cells fail their checksum, and are computed again.
    #[non_exhaustive]
    DamagedCells {
        /// The number of such cells.
        count: usize,
    },
    /// The batch did not fit in memory.
    #[non_exhaustive]
    BatchShrunk {
        /// The number of cells in a batch from now on.
        size: usize,
    },
    /// A sweep's cells come from several devices.
    #[non_exhaustive]
    MixedDevices {
        /// The devices' names.
        devices: Vec<String>,
    },
    /// A sweep holds cells of two versions of the program.
    #[non_exhaustive]
    MixedPrograms {
        /// The version that began the sweep.
        first: String,
        /// The version that goes on with it.
        other: String,
    },
    /// An export's `float` cannot resolve a feature.
    #[non_exhaustive]
    BeyondFloat {
        /// The feature's name.
        feature: String,
    },
    /// An array's decisions do not clearly depend on the hypothesis.
    NoBetterThanGuessing,
    /// An array may well be of use, but its rows are too few or too alike to show it.
    #[non_exhaustive]
    IntervalTooWide {
        /// The 95% interval of the mean of its false-alarm and miss rates.
        balanced_error: [f64; 2],
    },
    /// Under its false-alarm limit, an array finds hardly any events.
    #[non_exhaustive]
    LimitLeavesNoAlarms {
        /// The limit on the false-alarm rate.
        limit: f64,
    },
    /// An array keeps its false-alarm limit on the training rows, but not with confidence. Any
    /// stricter rule finds next to no events.
    #[non_exhaustive]
    LimitNarrowlyKept {
        /// The number of training rows of H0 that alarm.
        alarms: usize,
        /// The number of training rows of H0 on which the rule was set.
        rows: usize,
        /// The limit on the false-alarm rate.
        limit: f64,
    },
    /// The rows are too few to show that an array keeps its false-alarm limit.
    #[non_exhaustive]
    LimitUnproven {
        /// The number of independent rows that would tell as much as the training rows of H0.
        rows: usize,
        /// The limit on the false-alarm rate.
        limit: f64,
        /// The fewest independent rows that could show it.
        rows_needed: f64,
    },
    /// The design misses the target error.
    #[non_exhaustive]
    TooFewSensors {
        /// The number of sensors that its rule is for.
        k: u32,
        /// The number of sensors that the target takes.
        needed: u32,
    },
}

impl Warning {
    /// The warning that a `floor`, if there is one, lies above the target error.
    pub(crate) fn of_floor(floor: Option<LogProb>, log10_target: f64) -> Option<Self> {
        let log10_floor = floor?.log10();
        (log10_floor > log10_target).then_some(Self::FloorAboveTarget { log10_floor })
    }

    /// The text that `Display` shows, for a front end that spells options in its own way.
    pub fn message(&self) -> Message {
        match self {
            Self::Reading { message, parts } if parts.to_string() == *message => parts.clone(),
            // A program has edited the public text.
            Self::Reading { message, .. } => message.as_str().into(),
            Self::FewErrors { wrong: [h0, h1] } => message!(
                "the figures rest on few observed errors ({h0} wrong bits under H0, {h1} under H1); \
                 quote the interval's upper end, or record more rows"
            ),
            Self::Autocorrelated { correlation } => message!(
                "neighbouring rows are autocorrelated ({correlation:.2}), so each counts for about \
                 {:.2} of an independent one and the interval is too narrow; thin the rows, and \
                 hold out with {SPLIT_CONTIGUOUS} or test on another recording",
                (1.0 - correlation) / (1.0 + correlation)
            ),
            Self::LuckySize => message!(
                "on a recording each K has its own cut and its own counting noise, so the first \
                 one to reach the target is partly luck; add a margin, and check with `train {K}`"
            ),
            Self::NothingHeldOut => message!(
                "no rows were held out, so the figures come from the training rows and are \
                 optimistic; run `evaluate` on other rows"
            ),
            Self::CorrelatedSensors { hypothesis, correlation, copula: 0.0, .. } => message!(
                "under H{hypothesis} the sensors' bits are correlated ({correlation:.2} on average), \
                 and the prediction assumes independence; trust measured_pe, and train with {FUSION_AUTO}"
            ),
            Self::CorrelatedSensors { hypothesis, correlation, copula, log10_floor } => message!(
                "under H{hypothesis} the sensors' bits are correlated ({correlation:.2} on average), \
                 and the prediction assumes independence. Their readings have a correlation of {copula:.2}, \
                 which leaves a floor of about {} with any number of sensors; trust measured_pe, and \
                 use {CORRELATION_MEASURED} or train with {FUSION_AUTO}",
                probability(*log10_floor, 2)
            ),
            Self::OtherCorrelation { hypothesis, assumed, measured } => message!(
                "under H{hypothesis} the rows have a correlation of {measured:.2}, and the figures are for \
                 {assumed:.2}; use {CORRELATION_MEASURED}"
            ),
            Self::StateLeftOut { option } => message!(
                "the design was made with {option}, and some or all of these figures are without that: another \
                 shared state takes its place, or the source cannot have it"
            ),
            Self::UnequalSensors { hypothesis, names, gammas: [least, most] } => message!(
                "under H{hypothesis} the sensors are unequal: {:?} sends a one in {least:.3} of \
                 the rows and {:?} in {most:.3}, and the prediction assumes identical sensors; \
                 trust measured_pe, and train with {FUSION_AUTO}",
                names[0],
                names[1]
            ),
            Self::PredictionBroken { predicted, measured } => message!(
                "the measured error is {measured:.3e} and the predicted one {predicted:.3e}, which \
                 chance does not explain; the sensors are not independent and identical, so do not \
                 carry the prediction to other K, and train with {FUSION_AUTO}"
            ),
            Self::Blind { k, threshold } => message!(
                "with K = {k} the network {} decides H1, as no count of ones can outweigh the prior \
                 or keep the false-alarm limit; use more sensors, or better ones",
                if *threshold == 0 { "always" } else { "never" }
            ),
            Self::LimitExceeded { method, k, false_alarm, limit } => message!(
                "the false-alarm rate of {method} at K = {k} is {false_alarm:.2e}, above the limit of \
                 {limit:e}; train for the conditions under test, or with a lower {PFA} or on more observations"
            ),
            Self::LimitOutOfReach { method, k, false_alarm, limit } => message!(
                "the false-alarm rate of {method} at K = {k} is {false_alarm:.2e}, above the limit of \
                 {limit:e}, as flipped bits or too few rows leave no cut that surely keeps it; use a \
                 rule that needs more ones"
            ),
            Self::SnrOutOfRange { method, k, snr_db } if *snr_db > 0.0 => message!(
                "{method} with K = {k} does not reach the target error at {snr_db} dB, the highest \
                 SNR, so its snr_needed_db is empty; raise the target or use more sensors"
            ),
            Self::SnrOutOfRange { method, k, snr_db } => message!(
                "{method} with K = {k} reaches the target error at {snr_db} dB, the lowest SNR, so \
                 its snr_needed_db is an upper bound; lower the target to see more"
            ),
            Self::SnrsUnused => {
                message!("{SOLVE_SNR} searches every SNR, so {SNR} has no effect; leave it out")
            }
            Self::LimitIgnored { k, false_alarm, limit } => message!(
                "the false-alarm rate of majority at K = {k} is {false_alarm:.2e}, above the limit of \
                 {limit:e}, as that baseline takes no account of {PFA}; do not compare its misses \
                 with those of the other methods"
            ),
            Self::DeadNetwork { cell, starts } => message!(
                "the network died in each of {starts} starts ({cell}): a hidden layer never fires, \
                 so the bit ignores the reading; use more units in {HIDDEN}, or {ACTIVATION_TANH}"
            ),
            Self::ShortOfOptimal { source, k, log10_costs: [tuned, optimal] } => {
                // The gap is in powers of ten. A ratio of 1000 or more is shown as such a power.
                let size = match tuned - optimal {
                    f64::INFINITY => "where optimal never does".into(),
                    gap if gap < 3.0 => format!("{:.2} times as often as optimal", 10f64.powf(gap)),
                    gap => format!("1e{gap:.0} times as often as optimal"),
                };
                message!(
                    "at K = {k} tuned errs {size} ({source}), as the MLP does not quite follow the \
                     likelihood ratio; a larger {HIDDEN}, up to 48,48,48,48, or more {SAMPLES} may \
                     narrow the gap"
                )
            }
            Self::NoEffect { option, parts: reason, .. } => {
                let option = Mention::option(option.clone());
                message!("{option} has no effect, as {reason}; leave it out")
            }
            Self::Overridden { option, kinds } => message!(
                "the table's column {option:?} takes the place of {} in {kinds} of its rows; \
                 empty those cells to use the flag there",
                Mention::option(option.clone())
            ),
            Self::TargetUnreached => message!(
                "the network does not reach the target error with as many sensors as the limit allows; \
                 raise the target or improve the sensors"
            ),
            Self::FloorAboveTarget { log10_floor } => message!(
                "the correlation leaves a floor of {} however many sensors there are, and the target error lies \
                 below it; raise the target, improve the sensors or make them less correlated",
                probability(*log10_floor, 2)
            ),
            Self::TargetUncertain => message!(
                "the interval's upper end does not reach the target error with as many sensors as \
                 the limit allows; record more rows"
            ),
            Self::CountsZeros => message!(
                "gamma0 is above gamma1, so zeros favour H1 and the threshold counts zeros"
            ),
            Self::DamagedCells { count } => {
                message!("{count} stored cells are truncated or damaged, and will be redone")
            }
            Self::BatchShrunk { size } => {
                message!("the batch does not fit in memory; going on with batches of {size}")
            }
            Self::MixedDevices { devices } => message!(
                "the cells come from several devices, {devices:?}, whose last digits differ; for \
                 identical files use one"
            ),
            Self::MixedPrograms { first, other } => message!(
                "the sweep was begun by {} and goes on with {}, a program whose figures may differ; \
                 the stored cells are kept, so for one program's figures use a new folder",
                first.escape_debug(),
                other.escape_debug()
            ),
            Self::TooFewSensors { k, needed } => message!(
                "the design's rule is for {k} sensors; for the target, train again with {K} \
                 {needed} or more"
            ),
            Self::NoBetterThanGuessing => message!(
                "the network does not clearly beat guessing, so the sensors may tell nothing about \
                 the labels; check {LABEL} and {SENSORS}, or ease {PRIOR}"
            ),
            Self::IntervalTooWide { balanced_error: [low, high] } => message!(
                "the network does not clearly beat guessing, as the rows are too few or too alike to \
                 tell: its balanced error lies between {low:.2} and {high:.2}; record more rows, or \
                 hold out more"
            ),
            Self::LimitLeavesNoAlarms { limit } => message!(
                "the network does not clearly beat guessing at a false-alarm limit of {limit:e}; leave \
                 {PFA} out to see what the sensors tell at all, and if that is enough, raise it"
            ),
            Self::LimitNarrowlyKept { alarms, rows, limit } => message!(
                "{alarms} of {rows} training rows of H0 alarm, which is within the limit of {limit:e} \
                 but does not show that it is kept; any stricter rule finds next to no events, so see \
                 pfa_hi, and record more rows or raise {PFA}"
            ),
            Self::LimitUnproven { rows, limit, rows_needed } => message!(
                "the training rows of H0 count as {rows} independent ones, and so cannot show a \
                 false-alarm rate of {limit:e}, which takes {}; none of them alarms, so see pfa_hi, \
                 and record more rows or raise {PFA}",
                if *rows_needed < 1e9 {
                    format!("{rows_needed:.0}")
                } else {
                    // Ten digits or more are easier to read as a power of ten.
                    format!("{rows_needed:.1e}")
                }
            ),
            Self::BeyondFloat { feature } => message!(
                "a float cannot resolve the readings of {feature:?}; shift and scale them before training, \
                 or add {DOUBLE} if the board's double has 64 bits, which an Arduino Uno's does not"
            ),
        }
    }

    /// Whether this warning adds nothing to one that was `given`. That a network does not beat guessing is
    /// said once, though its folds and its training rows may each suggest another cause.
    pub(crate) fn repeats(&self, given: &Self) -> bool {
        let is_about_guessing = |warning: &Self| {
            matches!(
                warning,
                Self::NoBetterThanGuessing
                    | Self::IntervalTooWide { .. }
                    | Self::LimitLeavesNoAlarms { .. }
            )
        };
        self == given || (is_about_guessing(self) && is_about_guessing(given))
    }

    /// Adds this warning to `warnings`, unless they already hold one of the same variant.
    pub(crate) fn add_once_to(self, warnings: &mut Vec<Self>) {
        if warnings.iter().all(|known| discriminant(known) != discriminant(&self)) {
            warnings.push(self);
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message().fmt(f)
    }
}
