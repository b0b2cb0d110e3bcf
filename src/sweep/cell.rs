//! The rows of one cell: every method at every K.

use super::plan::{Detector, Plan};
use crate::design::baselines::centralized::Centralized;
use crate::design::baselines::one_bit;
use crate::design::cuts::levels::{Curve, CutFinder, KindToCut};
use crate::design::{
    BitRule, Quantizer, Roc, Task, TrainedDetector, TrainedQuantizer, TrainedRule,
};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::{
    CutChoice, Evaluated, Evaluator, KindUnderTest, LogitDistribution, Method, OneBit, Scheme,
    Weighted,
};
use crate::math::subsample::landmarks;
use crate::math::weighted::apportion;
use crate::network::Scaling;
use crate::source::{Densities, Source};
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
                .get_or_init(|| self.task.source.densities().and_then(LikelihoodRatio::new))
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
        if method == Method::Centralized {
            let densities =
                self.kinds.iter().map(|kind| kind.task.source.densities().expect(CHECKED));
            return Ok(Scheme::Centralized(Centralized::new(
                &Vec::from_iter(densities),
                self.task.shares(),
            )));
        }
        if self.task.is_weighted() && method.suits_weights() {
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
        let finder = CutFinder::new(to_cut, shares.clone(), &goal);
        let choice = match method {
            Method::Learned => {
                let deployment = finder
                    .best_cuts(engine, &[apportion(&shares, self.task.settings.k)])?
                    .remove(0);
                let expected = kinds.iter().map(|kind| kind.channel.clone()).collect();
                CutChoice::Fixed { deployment, suits_the_goal: true, expected }
            }
            Method::ChairVarshney => CutChoice::Local(finder),
            _ => CutChoice::Best(finder),
        };
        let decides = self.detector == Detector::Neural && method.is_trained();
        let detector =
            decides.then(|| TrainedDetector::for_sums(self.task.stream().named("detector")));
        Ok(Weighted { method, goal, kinds, shares, choice, detector })
    }
}
