//! Chooses the array with the least error, where there is no false-alarm limit.

use super::choice::Validation;
use super::folds::{BLOCKS, FOLDS, block_of, fold_of, seen_rows};
use super::pooled;
use super::rule::ArrayRule;
use super::shifted_bias::best_rule;
use super::steps::{self, FusionRules};
use super::training_set::{Chosen, TrainingSet};
use crate::design::Fusion;
use crate::design::training::Purpose;
use crate::engine::Engine;
use crate::error::Result;
use rayon::prelude::*;

/// One fusion's finished rules, which compete with those of the other fusions.
type FusionCandidate = FusionRules<ArrayRule>;

/// Trains the settings' fusion, or for `Auto` all three, which it then compares by cross-validation. Of
/// the chosen fusion's starts it keeps the one with the least training error.
pub fn choose(engine: &mut dyn Engine, training: &TrainingSet) -> Result<Chosen> {
    let mut candidates = candidates(engine, training)?;
    let mut validation = None;
    let mut chosen = 0;
    if training.settings.fusion == Fusion::Auto {
        let mut scores = Vec::new();
        let mut costs = Vec::new();
        for candidate in &candidates {
            let out_of_fold = out_of_fold_scores(training, candidate);
            costs.push((candidate.fusion, errors_by_block(training, &out_of_fold)));
            scores.push(out_of_fold);
        }
        let compared = Validation::new(&costs, training.rows.rows().iter().sum());
        chosen = candidates.iter().position(|rules| rules.fusion == compared.chosen).unwrap_or(0);
        validation = Some((compared, scores.swap_remove(chosen)));
    }
    let FusionRules { fusion, whole, .. } = candidates.swap_remove(chosen);
    let scored = whole.into_iter().map(|rule| {
        let errors = errors_by_block(training, &training.scores(&rule, &training.sample));
        (errors.iter().sum::<f64>(), rule)
    });
    let (_, rule) = scored.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a start");
    let rule = training.with_neutral_silence(rule, !fusion.is_count());
    Ok(Chosen { fusion, rule, validation, warning: None })
}

/// The rules of each fusion that is to be tried, from the simplest to the richest.
fn candidates(engine: &mut dyn Engine, training: &TrainingSet) -> Result<Vec<FusionCandidate>> {
    let compares = training.settings.fusion == Fusion::Auto;
    let mut candidates = Vec::new();
    if compares {
        // The pooled rule competes only if it can be trained without each fold, and on all rows.
        let left_out = (0..FOLDS).map(Some).chain([None]);
        let recordings = Vec::from_iter(left_out.map(|fold| {
            (seen_rows(&training.rows, fold), fold.map_or(Purpose::Design, |_| Purpose::Fold))
        }));
        let rules = pooled::rules(engine, &recordings, training.settings)?;
        if let Some(mut by_fold) = rules.into_iter().collect::<Option<Vec<_>>>() {
            let whole = by_fold.split_off(FOLDS);
            candidates.push(FusionRules { fusion: Fusion::Count, by_fold, whole });
        }
    }
    for FusionRules { fusion, by_fold, whole } in steps::learn(engine, training, compares)? {
        let [by_fold, whole] = [by_fold, whole]
            .map(|rules| rules.into_par_iter().map(|rule| best_rule(training, rule)).collect());
        candidates.push(FusionRules { fusion, by_fold, whole });
    }
    Ok(candidates)
}

/// Each row's score, by the rule that was not trained on it.
fn out_of_fold_scores(training: &TrainingSet, candidate: &FusionCandidate) -> [Vec<i32>; 2] {
    let counts = training.rows.rows();
    let by_fold = candidate.by_fold.iter().enumerate().map(|(fold, rule)| {
        let rule = training.with_neutral_silence(rule.clone(), !candidate.fusion.is_count());
        let unseen = training.rows.subset(|h, row| fold_of(row, counts[h]) == fold);
        training.scores(&rule, &unseen).map(Vec::into_iter)
    });
    let mut by_fold = Vec::from_iter(by_fold);
    // Each fold's scores are in order, so taking each row's from its fold restores the rows' order.
    [0, 1].map(|h| {
        (0..counts[h]).filter_map(|row| by_fold[fold_of(row, counts[h])][h].next()).collect()
    })
}

/// The error in each block of rows, weighted by the prior.
fn errors_by_block(training: &TrainingSet, scores: &[Vec<i32>; 2]) -> [f64; BLOCKS] {
    let prior = training.settings.prior;
    let mut errors = [0.0; BLOCKS];
    for (h, scores) in scores.iter().enumerate() {
        let weight = [1.0 - prior, prior][h] * BLOCKS as f64 / scores.len() as f64;
        for (row, &score) in scores.iter().enumerate() {
            errors[block_of(row, scores.len())] += weight * f64::from((score >= 0) != (h == 1));
        }
    }
    errors
}
