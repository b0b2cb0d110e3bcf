//! The rows of one cell: every method at every K.

use super::list::landmarks;
use super::plan::{Detector, Method, Plan};
use crate::design::centralized::Centralized;
use crate::design::{CutSearch, DetectorTraining, Quantizer, Roc, Task, Trained, Tuning, baseline};
use crate::engine::Engine;
use crate::error::Result;
use crate::estimate::sizing::fewest_sensors;
use crate::estimate::{
    Assessment, Case, LogitLaw, RateEstimate, Row, Warning, assess, limit_warnings,
};
use crate::math::fusion::{CountRule, Goal};
use crate::network::Scaling;
use crate::source::Source;
use rayon::prelude::*;

/// The detector's KL costs K terms, so above this only the simulated sizes get it.
const KL_FOR_EVERY_K: u32 = 2000;

/// A score's ROC for choosing cuts, and the logits for scoring them.
struct Family<'a> {
    roc: &'a Roc,
    logits: LogitLaw,
}

/// How a method chooses its cut and rule for each K.
enum CutChoice<'a> {
    Best(CutSearch<'a>),
    /// The same cut for every K.
    Majority(Tuning),
    GaussianApprox,
}

impl<'a> CutChoice<'a> {
    fn of(method: Method, roc: &'a Roc, goal: &Goal) -> Self {
        match method {
            Method::Majority => Self::Majority(baseline::majority(roc, goal.prior, 1)),
            Method::GaussianApprox => Self::GaussianApprox,
            _ => Self::Best(CutSearch::new(roc, goal)),
        }
    }

    fn tuning(&self, roc: &Roc, goal: &Goal, k: u32) -> Tuning {
        match self {
            Self::Best(tuner) => tuner.tune(k),
            Self::Majority(alone) => Tuning { rule: CountRule::majority(k), ..*alone },
            Self::GaussianApprox => baseline::gaussian_approximation(roc, goal, k),
        }
    }
}

/// How one method gets from K to a network.
enum Maker<'a> {
    Learned {
        trained: &'a Trained,
        logits: &'a LogitLaw,
        measured: RateEstimate,
        detector: Option<DetectorTraining>,
    },
    Cut {
        family: &'a Family<'a>,
        choice: CutChoice<'a>,
        detector: Option<DetectorTraining>,
    },
    Centralized(Centralized),
}

/// Whether the plan's rows need a trained quantizer.
pub fn needs_training(plan: &Plan, source: &Source) -> bool {
    matches!(source, Source::Recording(_))
        || plan.methods.iter().any(|method| *method <= Method::Tuned)
}

impl Maker<'_> {
    fn case(&self, method: Method, goal: &Goal, k: u32, simulated: bool) -> Option<Case<'_>> {
        let (mut case, training_rates, detector) = match self {
            Self::Learned { trained, logits, measured, detector } => (
                Case::new(method.name(), logits, None, *measured, goal.rule(trained.rates, k)),
                trained.rates,
                detector,
            ),
            Self::Cut { family, choice, detector } => {
                let Tuning { cut, rates, rule } = choice.tuning(family.roc, goal, k);
                (
                    Case::new(
                        method.name(),
                        &family.logits,
                        Some(cut),
                        family.logits.measure(Some(cut)),
                        rule,
                    ),
                    rates,
                    detector,
                )
            }
            Self::Centralized(_) => return None,
        };
        if let Some(detector) = detector {
            let detector = detector.for_network(goal.posterior(training_rates), k);
            case.decide_by(&detector, goal);
            case.detector = (simulated || k <= KL_FOR_EVERY_K).then(|| detector.into());
        }
        Some(Case { simulated, ..case })
    }

    fn ln_cost(&self, method: Method, goal: &Goal, k: u32, upper_end: bool) -> f64 {
        match self {
            Self::Centralized(centre) => goal.cost(centre.errors(goal, k)).ln(),
            _ => {
                self.case(method, goal, k, false).map_or(0.0, |case| case.ln_cost(goal, upper_end))
            }
        }
    }

    fn rows(
        &self,
        engine: &mut dyn Engine,
        plan: &Plan,
        task: &Task,
        method: Method,
        ks: &[u32],
    ) -> Result<Vec<Row>> {
        let goal = task.settings.goal();
        if let Self::Centralized(centre) = self {
            let row = |&k: &u32| {
                let mut row = Row::new(task, method.name(), k);
                row.set_errors(centre.errors(&goal, k));
                row
            };
            return Ok(ks.par_iter().map(row).collect());
        }
        let simulated = landmarks(ks);
        let mut rows = Vec::new();
        for ks in ks.chunks(1024) {
            let case = |k: &u32| self.case(method, &goal, *k, simulated.contains(k));
            let cases: Vec<_> = ks.par_iter().filter_map(case).collect();
            rows.extend(assess(engine, task, &plan.simulation, &cases)?);
        }
        Ok(rows)
    }
}

/// The cell's rows, by K and then by method. `trained` is there if `needs_training`.
pub fn rows(
    engine: &mut dyn Engine,
    plan: &Plan,
    task: &Task,
    trained: Option<&Trained>,
) -> Result<Assessment> {
    let goal = task.settings.goal();
    let densities = match &task.source {
        Source::Model { densities, .. } => Some(densities),
        Source::Recording(_) => None,
    };
    let likelihood = densities.map(baseline::likelihood_roc);
    let known = likelihood.as_ref().zip(densities).and_then(|(roc, &densities)| {
        let logits =
            LogitLaw::Model { densities, scaling: Scaling::IDENTITY, score: roc.score()?.clone() };
        Some(Family { roc, logits })
    });
    let learned =
        trained.map(|t| Family { roc: &t.roc, logits: LogitLaw::new(&t.encoder, &t.test) });
    let detector = |quantizer| {
        trained.filter(|_| plan.detector == Detector::Neural).map(|t| t.train_detector(quantizer))
    };
    let maker = |method| match method {
        Method::Learned => {
            let logits = &learned.as_ref()?.logits;
            Some(Maker::Learned {
                trained: trained?,
                logits,
                measured: logits.measure(None),
                detector: detector(Quantizer::Learned),
            })
        }
        Method::Tuned => {
            let family = learned.as_ref()?;
            let choice = CutChoice::of(method, family.roc, &goal);
            Some(Maker::Cut { family, choice, detector: detector(Quantizer::Tuned) })
        }
        Method::Optimal | Method::Majority | Method::GaussianApprox => {
            // On a recording the baselines cut the learned score, the only one there is.
            let family = known.as_ref().or(learned.as_ref())?;
            let choice = CutChoice::of(method, family.roc, &goal);
            Some(Maker::Cut { family, choice, detector: None })
        }
        Method::Centralized => Some(Maker::Centralized(Centralized::new(densities?))),
    };

    let mut assessment = Assessment::default();
    assessment.warnings.extend(trained.and_then(Warning::of_training));
    if let Some(Family { roc, logits }) = &learned {
        let cut = roc.tune(&goal, task.settings.k).cut;
        assessment
            .warnings
            .extend(logits.warning().into_iter().chain(logits.measure(Some(cut)).warning()));
        if let Some(rows) = logits.simultaneous() {
            let Tuning { cut, rule, .. } = roc.tune(&goal, rows.sensors());
            assessment
                .warnings
                .extend(rows.observe(Some(cut), &goal, rule, task.stream()).warnings);
        }
    }
    if densities.is_none() && plan.log10_target_error.is_some() {
        assessment.warnings.push(Warning::LuckySize);
    }
    for &method in &plan.methods {
        let maker = maker(method).expect("the plan was checked against its source");
        let mut needed = |upper_end| {
            let monotone = [Method::Optimal, Method::Centralized].contains(&method);
            let fewest = fewest_sensors(plan.log10_target_error?, monotone, |k| {
                maker.ln_cost(method, &goal, k, upper_end)
            });
            assessment
                .warnings
                .extend(fewest.is_none().then_some(Warning::TargetUnreached { upper_end }));
            fewest
        };
        let k_needed = needed(false);
        let k_needed_hi = k_needed.filter(|_| densities.is_none()).and_then(|_| needed(true));
        let alone = [k_needed.unwrap_or(task.settings.k)];
        let rows = maker.rows(
            engine,
            plan,
            task,
            method,
            if plan.k.is_empty() { &alone } else { &plan.k },
        )?;
        assessment.rows.extend(rows.into_iter().map(|row| Row { k_needed, k_needed_hi, ..row }));
    }
    assessment
        .warnings
        .extend(trained.is_some_and(|trained| trained.seen).then_some(Warning::NothingHeldOut));
    assessment.warnings.extend(limit_warnings(&goal, &assessment.rows));
    if !plan.k.is_empty() {
        assessment.rows.sort_by_key(|row| row.k);
    }
    Ok(assessment)
}
