//! The rows of one cell: every method at every K.

use super::plan::{Detector, Plan};
use crate::design::centralized::Centralized;
use crate::design::{BitRule, Quantizer, Roc, Task, TrainedQuantizer, TrainedRule, baseline};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::{Evaluated, Evaluator, LogitLaw, Method, OneBit, Scheme};
use crate::math::subsample::landmarks;
use crate::network::Scaling;
use crate::source::{Densities, Source};
use std::cell::OnceCell;

/// Whether a method's rows need a trained quantizer.
pub fn needs_training(method: Method, source: &Source) -> bool {
    source.recording().is_some() || method.is_trained()
}

/// What a cell's methods are built from.
pub struct Cell {
    pub task: Task,
    detector: Detector,
    learned: Option<Learned>,
    /// On a model, once a baseline has asked for it.
    ratio: OnceCell<Option<LikelihoodRatio>>,
}

struct Learned {
    trained: TrainedQuantizer,
    logits: LogitLaw,
}

/// The true ratio as a score.
struct LikelihoodRatio {
    roc: Roc,
    logits: LogitLaw,
}

impl LikelihoodRatio {
    fn new(densities: &Densities) -> Option<Self> {
        let roc = baseline::likelihood_roc(densities);
        let score = roc.score()?.clone();
        Some(Self {
            roc,
            logits: LogitLaw::Model {
                densities: densities.clone(),
                scaling: Scaling::IDENTITY,
                score,
            },
        })
    }
}

impl Cell {
    /// `trained` is there if a method `needs_training`.
    pub fn new(plan: &Plan, task: Task, trained: Option<TrainedQuantizer>) -> Self {
        let learned = trained.map(|trained| Learned {
            logits: LogitLaw::new(&trained.encoder, &trained.test),
            trained,
        });
        Self { task, detector: plan.detector, learned, ratio: OnceCell::new() }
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
        let schemes = Vec::from_iter(methods.iter().map(|&method| self.scheme(method)));
        let mut evaluated = evaluator.schemes(engine, &schemes)?;
        evaluated
            .warnings
            .splice(0..0, self.learned.iter().flat_map(|learned| learned.trained.warnings()));
        Ok(evaluated)
    }

    pub fn scheme(&self, method: Method) -> Scheme<'_> {
        let scheme = match method {
            Method::Learned => self.trained(Quantizer::Learned).map(Scheme::from),
            Method::Tuned => self.trained(Quantizer::Tuned).map(Scheme::from),
            Method::Centralized => {
                self.task.source.densities().map(Centralized::new).map(Scheme::Centralized)
            }
            _ => self.baseline(method).map(Scheme::from),
        };
        scheme.expect("the plan was checked against its source")
    }

    fn trained(&self, quantizer: Quantizer) -> Option<OneBit<'_>> {
        let Learned { trained, logits } = self.learned.as_ref()?;
        let goal = self.task.settings.goal();
        let mut scheme = match quantizer {
            Quantizer::Learned => {
                let rule = TrainedRule { goal, rates: trained.rates, stored: None };
                OneBit::fixed(Method::Learned, logits, BitRule::Dither, rule)
            }
            Quantizer::Tuned => OneBit::cutting(Method::Tuned, &trained.roc, logits, &goal),
        };
        if self.detector == Detector::Neural {
            scheme.decide_by(trained.train_detector(quantizer));
        }
        Some(scheme)
    }

    fn baseline(&self, method: Method) -> Option<OneBit<'_>> {
        let goal = self.task.settings.goal();
        let ratio =
            self.ratio.get_or_init(|| self.task.source.densities().and_then(LikelihoodRatio::new));
        if let Some(LikelihoodRatio { roc, logits }) = ratio {
            return Some(OneBit::cutting(method, roc, logits, &goal));
        }
        // On a recording the baselines cut the learned score, the only one there is.
        let Learned { trained, logits } = self.learned.as_ref()?;
        Some(OneBit::cutting(method, &trained.roc, logits, &goal))
    }
}
