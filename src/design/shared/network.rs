//! A network in one shared state, where each of its errors is a tail that the engines can sum.

use super::response::Response;
use crate::design::cuts::levels::tails;
use crate::engine::{Engine, FusionQuery, fuse};
use crate::error::Result;
use crate::math::Rate;
use crate::math::binomial::{ln_at_least, ln_fewer_than};
use crate::math::channel::Channel;
use crate::math::count_rule::CountRule;
use crate::math::goal::Goal;
use crate::math::log_domain::ln_add;
use crate::math::weighted::sum::TailEvent;
use crate::math::weighted::{Pmfs, WeightedRule, rough};
use crate::source::SharedState;

/// Kinds of sensor that share a state, and the centre's rule.
#[derive(Clone)]
pub struct SharedNetwork<'a> {
    pub state: &'a SharedState,
    pub responses: Vec<Response<'a>>,
    /// Each kind's link.
    pub channels: &'a [Channel],
    /// It has a weight for every symbol that those links deliver.
    pub rule: WeightedRule,
}

/// A decision of the centre, and the hypothesis under which its probability is wanted.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub hypothesis: usize,
    pub is_alarm: bool,
}

impl Outcome {
    pub const FALSE_ALARM: Self = Self { hypothesis: 0, is_alarm: true };
    pub const MISS: Self = Self { hypothesis: 1, is_alarm: false };
}

/// An outcome among independent sensors.
pub enum Tail {
    /// The ones arrive at this `rate`.
    Count {
        rule: CountRule,
        rate: Rate,
        is_alarm: bool,
    },
    Sum(TailEvent),
}

impl SharedNetwork<'_> {
    /// The rule, if it only counts the ones of identical sensors.
    pub fn count_rule(&self) -> Option<CountRule> {
        self.rule.as_count()
    }

    /// The rate at which a counted sensor's ones arrive, where the state has this `value`.
    pub fn rate_in(&mut self, hypothesis: usize, value: f64) -> Rate {
        let sent = self.responses[0].sent_in(self.state, hypothesis, value);
        let channel = &self.channels[0];
        let ln_received = |symbol| channel.ln_received(symbol, sent.iter().copied());
        let ln_zero = (2..channel.outputs()).map(ln_received).fold(ln_received(0), ln_add);
        Rate { ln_one: ln_received(1), ln_zero }
    }

    /// The tail of an `outcome`, where the state has this `value` for all sensors.
    pub fn tail_in(&mut self, outcome: Outcome, value: f64) -> Tail {
        if let Some(rule) = self.count_rule() {
            let rate = self.rate_in(outcome.hypothesis, value);
            return Tail::Count { rule, rate, is_alarm: outcome.is_alarm };
        }
        let mut pmfs = Pmfs::with_room_for(&self.rule.weights);
        let counts = Vec::from_iter(self.rule.weights.iter().map(|(count, _)| count));
        for (kind, count) in counts.into_iter().enumerate() {
            self.push_received(&mut pmfs, kind, count, outcome, value);
        }
        Tail::Sum(self.rule.error_event(&pmfs, usize::from(!outcome.is_alarm)))
    }

    /// The tail of an `outcome` among sensors of one kind, each with its own of these `ln_gains`.
    pub fn tail_at_gains(&mut self, outcome: Outcome, ln_gains: impl Iterator<Item = f64>) -> Tail {
        let mut pmfs = Pmfs::default();
        ln_gains.for_each(|ln_gain| self.push_received(&mut pmfs, 0, 1, outcome, ln_gain));
        let weights = pmfs.iter().map(|_| (1, self.rule.weights.symbols().iter().copied()));
        let rule = WeightedRule { weights: weights.collect(), ..self.rule };
        Tail::Sum(rule.error_event(&pmfs, usize::from(!outcome.is_alarm)))
    }

    /// Adds `count` sensors of a `kind`, with the outcome's distribution in the place of both hypotheses'.
    fn push_received(
        &mut self,
        pmfs: &mut Pmfs,
        kind: usize,
        count: u32,
        outcome: Outcome,
        value: f64,
    ) {
        let sent = self.responses[kind].sent_in(self.state, outcome.hypothesis, value);
        let channel = &self.channels[kind];
        let received =
            (0..channel.outputs()).map(|symbol| channel.ln_received(symbol, sent.iter().copied()));
        pmfs.push(count, received.map(|ln| [ln; 2]));
    }
}

impl Tail {
    /// The tail's logarithm, computed on the host. It is approximate for a sum with many outcomes.
    pub fn quick(self) -> f64 {
        match self {
            Self::Count { rule, rate, is_alarm: true } => ln_at_least(rule.k, rule.threshold, rate),
            Self::Count { rule, rate, .. } => ln_fewer_than(rule.k, rule.threshold, rate),
            Self::Sum(event) => rough::ln_tail(event),
        }
    }

    /// The logarithm of each of these `tails`, from the engine.
    pub fn exact(
        engine: &mut dyn Engine,
        tails: impl IntoIterator<Item = Self>,
    ) -> Result<Vec<f64>> {
        let mut counts = Vec::new();
        let mut sums = Vec::new();
        // For a count, whether it is the alarm that is wanted.
        let mut sides = Vec::new();
        for tail in tails {
            match tail {
                Self::Count { rule, rate, is_alarm } => {
                    counts.push(FusionQuery { rates: [rate; 2], rule });
                    sides.push(Some(is_alarm));
                }
                Self::Sum(event) => {
                    sums.push(event);
                    sides.push(None);
                }
            }
        }
        let mut counts = fuse(engine, &Goal::default(), &counts)?.into_iter();
        let mut sums = tails::ln_tails(engine, sums)?.into_iter();
        let each = sides.into_iter().filter_map(|side| match side {
            Some(true) => counts.next().map(|errors| errors.false_alarm.ln()),
            Some(false) => counts.next().map(|errors| errors.miss.ln()),
            None => sums.next(),
        });
        Ok(each.collect())
    }
}
