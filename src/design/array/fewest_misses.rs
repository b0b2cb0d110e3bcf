//! Chooses the array with the fewest misses under a false-alarm limit.
//!
//! The learned rules compete with plain ones, which often win where the limit leaves room for only a few
//! alarms among the rows.
//!
//! An *alarm* is a decision for H1, so an alarm on a row of H0 is a false alarm.

use super::choice::{Validation, simplest_of_the_best};
use super::folds::{BLOCKS, seen_rows};
use super::limit_keeper::{Contender, LimitKeeper};
use super::rule_family::RuleFamily;
use super::steps::{self, FusionRules, LearnedRule};
use super::training_set::{Chosen, TrainingSet};
use super::{pooled, votes};
use crate::design::Fusion;
use crate::design::training::Purpose;
use crate::engine::Engine;
use crate::error::Result;
use rayon::prelude::*;

/// A contender, with its miss rate in each block of rows.
type Scored<'a> = (&'a Contender<'a>, [f64; BLOCKS]);

/// What moves when a learned rule is made stricter. Each way makes a contender of its own.
#[derive(Clone, Copy)]
enum Tightened {
    Edges,
    Threshold,
}

/// Builds every contender, and sets the simplest that ties with the best to the `limit`.
pub fn choose(engine: &mut dyn Engine, training: &TrainingSet, limit: f64) -> Result<Chosen> {
    let keeper = LimitKeeper::new(&training.rows, limit, training.link());
    let contenders = contenders(engine, training, &keeper)?;
    let scored: Vec<_> = contenders.par_iter().map(|rule| (rule, keeper.misses(rule))).collect();

    // A fusion that was asked for by name takes any plainer rule as a special case of itself.
    let rows = keeper.compared.rows()[1];
    let (mut best, _) = best_of(&scored, rows);
    let mut fusion = training.settings.fusion;
    let mut validation = None;
    if fusion == Fusion::Auto {
        let mut finalists = Vec::new();
        for fusion in [Fusion::Count, Fusion::Weighted, Fusion::Neural] {
            let rivals = Vec::from_iter(scored.iter().copied().filter(|(c, _)| c.fusion == fusion));
            finalists.extend((!rivals.is_empty()).then(|| best_of(&rivals, rows)));
        }
        let costs = Vec::from_iter(finalists.iter().map(|&(rule, misses)| (rule.fusion, misses)));
        (best, _) = best_of(&finalists, rows);
        fusion = best.fusion;
        validation = Some((Validation::new(&costs, rows), keeper.out_of_fold_scores(best)));
    }
    let (rule, warning) = keeper.final_rule(best);
    Ok(Chosen { fusion, rule, validation, warning })
}

/// The first contender that ties with the best on `rows` rows of H1. The simplest must come first.
fn best_of<'a>(scored: &[Scored<'a>], rows: usize) -> Scored<'a> {
    scored[simplest_of_the_best(&Vec::from_iter(scored.iter().map(|&(_, misses)| misses)), rows)]
}

/// The contenders, from the simplest to the richest: the votes of a few sensors, the pooled rule, and
/// the learned rules.
fn contenders<'a>(
    engine: &mut dyn Engine,
    training: &TrainingSet,
    keeper: &'a LimitKeeper,
) -> Result<Vec<Contender<'a>>> {
    let rows = &keeper.compared;
    let voting = votes::rules(rows, training.settings.levels, keeper.fitted_rate());
    let mut plain = Vec::from_iter(voting.into_iter().map(|rule| (Fusion::Weighted, rule)));
    let all_rows = &[(training.rows.clone(), Purpose::Design)];
    if let Some(pooled) = pooled::rules(engine, all_rows, training.settings)?.remove(0) {
        let rules = keeper.with_nearby_thresholds(&pooled, rows);
        plain.extend(rules.into_iter().map(|rule| (Fusion::Count, rule)));
    }
    let plain = plain.into_par_iter().map(|(fusion, rule)| {
        let whole = keeper.moving_edges(training.with_neutral_silence(rule, false), rows);
        Contender { fusion, whole, by_fold: Vec::new() }
    });
    let mut contenders: Vec<_> = plain.collect();
    for FusionRules { fusion, by_fold, whole } in steps::learn(engine, training, true)? {
        for way in [Tightened::Edges, Tightened::Threshold] {
            let by_fold = by_fold.par_chunks(1).map(|one| best_family(training, keeper, one, way));
            let whole = best_family(training, keeper, &whole, way);
            contenders.push(Contender { fusion, whole, by_fold: by_fold.collect() });
        }
    }
    Ok(contenders)
}

/// The family with the fewest misses on its training rows, among those that the `learned` rules and
/// their shifted copies give. The rules must all have been trained on the same rows.
fn best_family<'a>(
    training: &TrainingSet,
    keeper: &'a LimitKeeper,
    learned: &[LearnedRule],
    way: Tightened,
) -> RuleFamily<'a> {
    let seen = seen_rows(&keeper.compared, learned[0].left_out);
    let mut families = Vec::new();
    for rule in learned.iter().flat_map(|run| [&run.rule].into_iter().chain(&run.shifted)) {
        let rule = training.with_neutral_silence(rule.clone(), true);
        match way {
            Tightened::Threshold => families.push(keeper.moving_threshold(rule, &seen)),
            Tightened::Edges => {
                let nearby = keeper.with_nearby_thresholds(&rule, &seen);
                families.extend(nearby.into_iter().map(|rule| keeper.moving_edges(rule, &seen)));
            }
        }
    }
    keeper.best_fitted(families, &seen)
}
