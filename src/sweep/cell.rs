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

/// Whether the plan's rows need a trained quantizer.
pub fn needs_training(plan: &Plan, source: &Source) -> bool {
    source.recording().is_some() || plan.methods.iter().any(|method| method.is_trained())
}

/// What a cell's methods are built from.
struct Cell<'a> {
    task: &'a Task,
    detector: Detector,
    learned: Option<Learned<'a>>,
    /// On a model.
    ratio: Option<LikelihoodRatio>,
}

struct Learned<'a> {
    trained: &'a TrainedQuantizer,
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
            logits: LogitLaw::Model { densities: *densities, scaling: Scaling::IDENTITY, score },
        })
    }
}

impl Cell<'_> {
    /// `None` if the method needs what the cell lacks.
    fn scheme(&self, method: Method) -> Option<Scheme<'_>> {
        let one_bit = match method {
            Method::Learned => self.trained(Quantizer::Learned)?,
            Method::Tuned => self.trained(Quantizer::Tuned)?,
            Method::Optimal | Method::Majority | Method::GaussianApprox => self.baseline(method)?,
            Method::Centralized => {
                return Some(Scheme::Centralized(Centralized::new(self.task.source.densities()?)));
            }
        };
        Some(Scheme::OneBit(one_bit.into()))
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
        if let Some(LikelihoodRatio { roc, logits }) = &self.ratio {
            return Some(OneBit::cutting(method, roc, logits, &goal));
        }
        // On a recording the baselines cut the learned score, the only one there is.
        let Learned { trained, logits } = self.learned.as_ref()?;
        Some(OneBit::cutting(method, &trained.roc, logits, &goal))
    }
}

/// The cell's rows, by K and then by method. `trained` is there if `needs_training`.
pub fn rows(
    engine: &mut dyn Engine,
    plan: &Plan,
    task: &Task,
    trained: Option<&TrainedQuantizer>,
) -> Result<Evaluated> {
    let cell = Cell {
        task,
        detector: plan.detector,
        learned: trained.map(|trained| Learned {
            trained,
            logits: LogitLaw::new(&trained.encoder, &trained.test),
        }),
        ratio: task.source.densities().and_then(LikelihoodRatio::new),
    };
    let schemes: Option<Vec<_>> = plan.methods.iter().map(|&method| cell.scheme(method)).collect();
    let evaluator = Evaluator {
        task,
        sizes: &plan.k,
        simulated: &landmarks(&plan.k),
        log10_target_error: plan.log10_target_error,
        simulation: plan.simulation,
    };
    let mut evaluated =
        evaluator.schemes(engine, &schemes.expect("the plan was checked against its source"))?;
    evaluated.warnings.splice(0..0, trained.into_iter().flat_map(TrainedQuantizer::warnings));
    Ok(evaluated)
}
