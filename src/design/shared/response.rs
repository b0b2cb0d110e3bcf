//! The distribution of one kind's symbol in each shared state.
//!
//! A quantizer is a staircase: *edges* divide the readings into intervals, and each interval has a symbol.
//! A state moves the probability above each edge. A probability's *normal score* is Φ⁻¹ of it.

use super::gain_table::{GainEdge, GainTable};
use crate::design::cuts::roc::Basis;
use crate::design::training::TrainedQuantizer;
use crate::math::Rate;
use crate::math::log_domain::{ln_add, ln_sum};
use crate::math::random::Stream;
use crate::math::special::{normal_above, normal_score};
use crate::math::weighted::LnProbs;
use crate::math::weighted::symbols::{LN_NEVER, PerSymbol};
use crate::network::{Pieces, Scaling, Steps};
use crate::source::{SharedState, Source, Survival};
use smallvec::smallvec;
use std::sync::Arc;

/// What is known of one kind's readings, beyond the distribution of its symbol.
pub enum Readings {
    /// Nothing is known of the readings, as on a recording. A correlation then ties the logits.
    Unknown,
    /// The readings' distribution is known, and a correlation ties the readings themselves.
    Tied {
        /// The logit, as a function of the scaled reading.
        score: Pieces,
        scaling: Scaling,
        tails: Arc<dyn Survival + Send + Sync>,
        /// The logit of H0's probability above an edge is moved this far towards more alarms.
        slack: f64,
    },
    /// The readings' distribution under H1 is known at every gain.
    Gained { score: Pieces, scaling: Scaling, table: GainTable },
}

/// One kind's quantizer on its readings.
#[derive(Clone)]
pub struct Response<'a> {
    /// The symbol's distribution where the state plays no part.
    sent: PerSymbol<LnProbs>,
    /// The symbol of each interval, from the lowest readings up.
    symbols: PerSymbol<u32>,
    edges: Edges<'a>,
}

#[derive(Clone)]
enum Edges<'a> {
    /// The normal score of the probability above each edge, under each hypothesis.
    Scores(Vec<[f64; 2]>),
    Gained(Vec<GainEdge<'a>>),
}

impl Readings {
    /// The readings of a `source`, whose logit is this `score` of the reading after that `scaling`.
    pub fn of_source(
        state: &SharedState,
        source: &Source,
        scaling: Scaling,
        score: Pieces,
    ) -> Self {
        Self::new(state, source, scaling, score, None)
    }

    /// The readings as a learner knows them, from observations alone.
    pub fn of_training(state: &SharedState, trained: &TrainedQuantizer) -> Self {
        let TrainedQuantizer { task, encoder, roc, .. } = trained;
        match &roc.basis {
            _ if state.moves_snrs() => {
                let stream = Some(task.stream().named("gains"));
                Self::new(state, &task.source, encoder.scaling[0], encoder.pieces(), stream)
            }
            Basis::Smooth(smooth) => Self::Tied {
                score: smooth.score.clone(),
                scaling: Scaling::IDENTITY,
                tails: smooth.tails.clone(),
                slack: task.settings.false_alarm_limit.map_or(0.0, |_| smooth.slack),
            },
            Basis::Counted { .. } => Self::Unknown,
        }
    }

    fn new(
        state: &SharedState,
        source: &Source,
        scaling: Scaling,
        score: Pieces,
        stream: Option<Stream>,
    ) -> Self {
        match (source.named(), source.densities()) {
            (Some(named), _) if state.moves_snrs() => {
                Self::Gained { score, scaling, table: GainTable::new(named, stream) }
            }
            (_, Some(densities)) => {
                Self::Tied { score, scaling, tails: Arc::new(densities.clone()), slack: 0.0 }
            }
            _ => Self::Unknown,
        }
    }

    /// The response of the quantizer with these rising `cuts`, whose symbol has the distribution `sent`.
    pub fn response(&self, cuts: &[f64], sent: &[LnProbs]) -> Response<'_> {
        let symbols_of = |steps: &Steps| {
            [steps.first].into_iter().chain(steps.edges.iter().map(|&(_, symbol)| symbol)).collect()
        };
        let (symbols, edges): (PerSymbol<u32>, _) = match self {
            Self::Unknown => {
                let scores = (1..sent.len()).map(|first_above| {
                    [0, 1].map(|h| {
                        let ln_mass = |part: &[LnProbs]| ln_sum(part.iter().map(|ln| ln[h]));
                        let (below, above) = sent.split_at(first_above);
                        normal_score(Rate::from_masses(ln_mass(above), ln_mass(below)).finite())
                    })
                });
                ((0..sent.len() as u32).collect(), Edges::Scores(scores.collect()))
            }
            Self::Tied { score, scaling, tails, slack } => {
                let steps = score.steps(cuts);
                let symbols: PerSymbol<u32> = symbols_of(&steps);
                let scores = steps.edges.iter().zip(&symbols).map(|(&(input, above), &below)| {
                    let mut rates = match scaling.invert(input) {
                        reading if reading.is_finite() => tails.rates_above(reading),
                        reading => [Rate::new(f64::from(reading < 0.0)); 2],
                    };
                    let caution = if above > below { *slack } else { -slack };
                    rates[0] = Rate::from_logit(rates[0].finite().logit() + caution);
                    rates.map(|rate| normal_score(rate.finite()))
                });
                let edges = Edges::Scores(scores.collect());
                (symbols, edges)
            }
            Self::Gained { score, scaling, table } => {
                let steps = score.steps(cuts);
                let edges = steps.edges.iter().map(|&(input, _)| table.edge(scaling.invert(input)));
                (symbols_of(&steps), Edges::Gained(edges.collect()))
            }
        };
        Response { sent: sent.into(), symbols, edges }
    }
}

impl Response<'_> {
    /// The log probability of each symbol under a `hypothesis`, where the `state` has this `value`: the
    /// common factor, or the logarithm of this sensor's gain.
    pub fn sent_in(
        &mut self,
        state: &SharedState,
        hypothesis: usize,
        value: f64,
    ) -> PerSymbol<f64> {
        let Self { sent, symbols, edges } = self;
        match (edges, state) {
            (Edges::Scores(scores), SharedState::Factor(correlations)) => {
                let correlation = correlations[hypothesis];
                let shift = correlation.sqrt() * value;
                let spread = (1.0 - correlation).sqrt();
                let above =
                    scores.iter().map(|score| normal_above(-(score[hypothesis] + shift) / spread));
                between_edges(sent.len(), symbols, above)
            }
            (Edges::Gained(edges), _) if hypothesis == 1 => {
                let gain = value.exp();
                between_edges(sent.len(), symbols, edges.iter_mut().map(|edge| edge.above(gain)))
            }
            _ => sent.iter().map(|ln| ln[hypothesis]).collect(),
        }
    }

    /// Under a correlation, the staircase on the reading's own normal score: where each interval starts,
    /// and its symbol.
    pub fn normal_steps(&self, hypothesis: usize) -> impl Iterator<Item = (f64, u32)> {
        let scores = if let Edges::Scores(scores) = &self.edges { &scores[..] } else { &[] };
        let starts = scores.iter().map(move |score| -score[hypothesis]);
        [f64::NEG_INFINITY].into_iter().chain(starts).zip(self.symbols.iter().copied())
    }

    /// The normal scores of the middles of the intervals at which the staircase turns.
    pub fn turning_points(&self, hypothesis: usize) -> Vec<f64> {
        if self.symbols.len() < 3 {
            return Vec::new();
        }
        let steps = Vec::from_iter(self.normal_steps(hypothesis));
        let turns =
            steps.windows(3).filter(|three| (three[0].1 < three[1].1) != (three[1].1 < three[2].1));
        turns.map(|three| three[1].0.midpoint(three[2].0)).collect()
    }
}

/// The log probability of each of `levels` symbols, from the symbol of each interval and the probability
/// `above` each edge.
fn between_edges(
    levels: usize,
    symbols: &[u32],
    mut above: impl Iterator<Item = Rate>,
) -> PerSymbol<f64> {
    let mut pmf: PerSymbol<f64> = smallvec![LN_NEVER; levels];
    let mut before = None;
    for &symbol in symbols {
        let after = above.next();
        let ln_mass = match (before, after) {
            (None, None) => 0.0,
            (None, Some(after)) => after.ln_zero,
            (Some(Rate { ln_one, .. }), None) => ln_one,
            (Some(before), Some(after)) => before.ln_excess_over(after),
        };
        let so_far = &mut pmf[symbol as usize];
        *so_far =
            if *so_far == LN_NEVER { ln_mass } else { ln_add(*so_far, ln_mass) }.max(LN_NEVER);
        before = after;
    }
    pmf
}
