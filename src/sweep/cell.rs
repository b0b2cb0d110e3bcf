//! The rows of one cell: every method at every K.

use super::plan::{Detector, Plan};
use crate::design::baselines::centralized::Centralized;
use crate::design::baselines::one_bit;
use crate::design::cuts::levels::{Curve, CutFinder, KindToCut};
use crate::design::shared::{Aim, Conditions, Readings, SharedFinder};
use crate::design::{
    BitRule, Quantizer, Roc, Task, TrainedDetector, TrainedQuantizer, TrainedRule,
};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::{
    CutChoice, Evaluated, Evaluator, Expected, KindUnderTest, LogitDistribution, Method, OneBit,
    Scheme, SharedUnderTest, Weighted,
};
use crate::math::subsample::landmarks;
use crate::math::weighted::apportion;
use crate::network::Scaling;
use crate::source::{Densities, SharedState, Source};
use std::cell::OnceCell;

/// The message of a panic that the check of the plan rules out.
const CHECKED: &str = "the plan was checked against its source";

/// Whether a method's rows need trained quantizers.
pub fn needs_training(method: Method, source: &Source) -> bool {
    source.has_recordings() || method.is_trained()
}

/// What a cell's methods are built from.
pub struct Cell {
    pub task: Task,
    detector: Detector,
    kinds: Vec<Kind>,
}

/// One kind of sensor.
struct Kind {
    task: Task,
    learned: Option<Learned>,
    /// On a model, once a baseline has asked for it.
    ratio: OnceCell<Option<LikelihoodRatio>>,
}

/// One kind's trained quantizer, with the distribution of its logit on the source under test.
struct Learned {
    trained: TrainedQuantizer,
    logits: LogitDistribution,
}

/// A model's true likelihood ratio as a statistic to cut, in place of a trained logit: its ROC and its
/// distribution.
struct LikelihoodRatio {
    roc: Roc,
    logits: LogitDistribution,
}

/// What a method cuts: a score's ROC in training, and its distribution on the source under test.
struct Score<'a> {
    roc: &'a Roc,
    /// Behind the ROC, if it is counted.
    observations: [usize; 2],
    logits: &'a LogitDistribution,
}

impl LikelihoodRatio {
    fn new(densities: &Densities) -> Option<Self> {
        let roc = one_bit::likelihood_roc(densities);
        let score = roc.score()?.clone();
        Some(Self {
            roc,
            logits: LogitDistribution::Model {
                densities: densities.clone(),
                scaling: Scaling::IDENTITY,
                score,
            },
        })
    }
}

impl Kind {
    fn score(&self, method: Method) -> Score<'_> {
        if !method.is_trained()
            && let Some(LikelihoodRatio { roc, logits }) = self
                .ratio
                .get_or_init(|| self.task.densities().as_ref().and_then(LikelihoodRatio::new))
        {
            return Score { roc, observations: [0; 2], logits };
        }
        // On a recording the baselines too cut the learned score, the only one there is.
        let Learned { trained, logits } = self.learned.as_ref().expect(CHECKED);
        Score { roc: &trained.roc, observations: trained.observations, logits }
    }
}

impl Cell {
    /// `trained` has a quantizer for each kind if a method `needs_training`, and is otherwise empty.
    pub fn new(detector: Detector, task: Task, trained: Vec<TrainedQuantizer>) -> Self {
        let task = task.measured_after(&trained);
        let mut learned = trained.into_iter().map(|trained| Learned {
            logits: LogitDistribution::new(&trained.encoder, &trained.test),
            trained,
        });
        let kinds = task.kinds().into_iter().map(|task| Kind {
            task,
            learned: learned.next(),
            ratio: OnceCell::new(),
        });
        Self { kinds: kinds.collect(), task, detector }
    }

    /// By K and then by method.
    pub fn rows(&self, engine: &mut dyn Engine, plan: &Plan) -> Result<Evaluated> {
        let evaluator = Evaluator {
            task: &self.task,
            sizes: &plan.k,
            simulated: &landmarks(&plan.k),
            log10_target_error: plan.log10_target_error,
            simulation: plan.simulation,
        };
        self.evaluate(engine, &evaluator, &plan.methods)
    }

    pub fn evaluate(
        &self,
        engine: &mut dyn Engine,
        evaluator: &Evaluator,
        methods: &[Method],
    ) -> Result<Evaluated> {
        let schemes = methods
            .iter()
            .map(|&method| self.scheme(engine, method))
            .collect::<Result<Vec<_>>>()?;
        let mut evaluated = evaluator.schemes(engine, &schemes)?;
        let learned = self.kinds.iter().flat_map(|kind| &kind.learned);
        evaluated.warnings.splice(0..0, learned.flat_map(|learned| learned.trained.warnings()));
        Ok(evaluated)
    }

    pub fn scheme(&self, engine: &mut dyn Engine, method: Method) -> Result<Scheme<'_>> {
        if method == Method::Sum {
            let source = &self.task.source;
            let model = source.named().map(|named| named.model);
            return Ok(Scheme::Centralized(Centralized::adding(
                source.densities().expect(CHECKED),
                model,
            )));
        }
        if method == Method::Centralized {
            let densities =
                self.kinds.iter().map(|kind| kind.task.source.densities().expect(CHECKED));
            return Ok(Scheme::Centralized(Centralized::new(
                &Vec::from_iter(densities),
                self.task.shares(),
            )));
        }
        if self.task.is_weighted()
            && (method.suits_weights() || !self.task.settings.is_independent())
        {
            return Ok(Scheme::Weighted(self.weighted(engine, method)?.into()));
        }
        Ok(self.one_bit(method).into())
    }

    fn one_bit(&self, method: Method) -> OneBit<'_> {
        let goal = self.task.settings.goal();
        let Score { roc, logits, .. } = self.kinds[0].score(method);
        let Some(Learned { trained, .. }) =
            self.kinds[0].learned.as_ref().filter(|_| method.is_trained())
        else {
            return OneBit::cutting(method, roc, logits, &goal);
        };
        let (quantizer, mut scheme) = if method == Method::Learned {
            let rule = TrainedRule { goal, rates: trained.rates, stored: None };
            (Quantizer::Learned, OneBit::fixed(method, logits, BitRule::Dither, rule))
        } else {
            (Quantizer::Tuned, OneBit::cutting(method, roc, logits, &goal))
        };
        if self.detector == Detector::Neural {
            scheme.decide_by(trained.train_detector(quantizer));
        }
        scheme
    }

    fn weighted(&self, engine: &mut dyn Engine, method: Method) -> Result<Weighted<'_>> {
        let goal = self.task.settings.goal();
        let shares = self.task.shares();
        let mut kinds = Vec::new();
        let mut to_cut = Vec::new();
        for kind in &self.kinds {
            let Score { roc, observations, logits } = kind.score(method);
            let settings = &kind.task.settings;
            kinds.push(KindUnderTest::new(logits, settings.levels, settings.link()));
            to_cut.push(KindToCut {
                curve: Curve::new(roc, observations),
                levels: settings.levels,
                link: settings.link(),
            });
        }
        let trained_for = [apportion(&shares, self.task.settings.k)];
        let choice = match self.task.settings.shared_state() {
            None => {
                let finder = CutFinder::new(to_cut, shares.clone(), &goal);
                match method {
                    Method::Learned => {
                        let deployment = finder.best_cuts(engine, &trained_for)?.remove(0);
                        let expected = Expected::Independent(
                            kinds.iter().map(|kind| kind.channel.clone()).collect(),
                        );
                        CutChoice::Fixed { deployment, suits_the_goal: true, expected }
                    }
                    Method::ChairVarshney => CutChoice::Local(finder),
                    _ => CutChoice::Best(finder),
                }
            }
            Some(state) => {
                let conditions = self.known_conditions(method, state, &kinds);
                let finder =
                    SharedFinder::new(to_cut, shares.clone(), &goal, conditions, aim(method));
                if method == Method::Learned {
                    let deployment = finder.deployments(engine, &trained_for)?.remove(0);
                    CutChoice::Fixed {
                        deployment,
                        suits_the_goal: true,
                        expected: Expected::Shared(finder.conditions),
                    }
                } else {
                    CutChoice::Shared(finder.into())
                }
            }
        };
        let shared = SharedUnderTest::new(&self.task, &kinds);
        let decides = self.detector == Detector::Neural && method.is_trained();
        let detector =
            decides.then(|| TrainedDetector::for_sums(self.task.stream().named("detector")));
        Ok(Weighted { method, goal, kinds, shares, choice, detector, shared })
    }

    /// What a `method` knows of the `kinds` under a `state`: a model itself, unless it learns.
    fn known_conditions(
        &self,
        method: Method,
        state: SharedState,
        kinds: &[KindUnderTest],
    ) -> Conditions {
        let readings = self.kinds.iter().zip(kinds).map(|(kind, tested)| match tested.logits {
            LogitDistribution::Model { scaling, score, .. } if !method.is_trained() => {
                Readings::of_source(&state, &kind.task.source, *scaling, score.clone())
            }
            _ => Readings::of_training(&state, &kind.learned.as_ref().expect(CHECKED).trained),
        });
        let readings = readings.collect();
        Conditions {
            state,
            readings,
            channels: kinds.iter().map(|kind| kind.channel.clone()).collect(),
        }
    }
}

/// What a method chooses its cuts for, under a shared state.
fn aim(method: Method) -> Aim {
    match method {
        Method::ChairVarshney => Aim::Lone,
        Method::Majority => Aim::Majority,
        _ if method.has_fixed_rule() => Aim::Rule(Box::new(move |k| method.fixed_rule(k))),
        _ => Aim::Network,
    }
}
