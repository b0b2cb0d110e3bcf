//! Chooses the array with the least error.

use super::choice::Validation;
use super::folds::{BLOCKS, FOLDS, block_of, fold_of};
use super::rule::{ArrayRule, SimulatedLink};
use super::steps::{Descended, SAMPLE_ROWS};
use super::training::{Chosen, Training, seen_rows};
use super::{pooled, valleys};
use crate::design::Fusion;
use crate::engine::Engine;
use crate::error::Result;
use rayon::prelude::*;

/// The rules of one fusion.
struct Candidate {
    fusion: Fusion,
    /// Each was trained without one fold. There are none unless fusions are compared.
    by_fold: Vec<ArrayRule>,
    /// Each was trained on all rows.
    whole: Vec<ArrayRule>,
}

pub fn choose(engine: &mut dyn Engine, training: &Training) -> Result<Chosen> {
    let mut candidates = candidates(engine, training)?;
    let mut validation = None;
    if training.settings.fusion == Fusion::Auto {
        let mut scores = Vec::from_iter(candidates.iter().map(|own| unseen_scores(training, own)));
        let costs = candidates.iter().zip(&scores);
        let costs = costs.map(|(own, scores)| (own.fusion, errors_by_block(training, scores)));
        let compared = Validation::new(&Vec::from_iter(costs), training.rows.rows().iter().sum());
        let index = candidates.iter().position(|own| own.fusion == compared.chosen).unwrap_or(0);
        candidates.swap(0, index);
        validation = Some((compared, scores.swap_remove(index)));
    }
    let Candidate { fusion, whole, .. } = candidates.swap_remove(0);
    let scored = whole.into_iter().map(|rule| {
        let errors = errors_by_block(training, &training.scores(&rule, &training.sample));
        (errors.iter().sum::<f64>(), rule)
    });
    let (_, rule) = scored.min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a start");
    let rule = training.with_neutral_silence(rule, !fusion.is_count());
    Ok(Chosen { fusion, rule, validation, warning: None })
}

/// From the simplest on.
fn candidates(engine: &mut dyn Engine, training: &Training) -> Result<Vec<Candidate>> {
    let compares = training.settings.fusion == Fusion::Auto;
    let mut candidates = Vec::new();
    if compares {
        candidates.extend(pooled_candidate(engine, training)?);
    }
    for learned in training.learn(engine, compares)? {
        let [by_fold, whole] = [learned.by_fold, learned.whole]
            .map(|all| all.into_par_iter().map(|own| best_threshold(training, own)).collect());
        candidates.push(Candidate { fusion: learned.fusion, by_fold, whole });
    }
    Ok(candidates)
}

fn best_threshold(
    training: &Training,
    Descended { left_out, rule, shifted }: Descended,
) -> ArrayRule {
    if shifted.is_empty() {
        return rule;
    }
    let seen = seen_rows(&training.rows, left_out).thinned(SAMPLE_ROWS);
    let link = SimulatedLink { stream: training.batches(), ..training.link() };
    valleys::best_rule(rule, shifted, &seen, &training.settings.goal(), &link)
}

fn pooled_candidate(engine: &mut dyn Engine, training: &Training) -> Result<Option<Candidate>> {
    let left_out = (0..FOLDS).map(Some).chain([None]);
    let recordings = Vec::from_iter(left_out.map(|fold| seen_rows(&training.rows, fold)));
    let rules = pooled::rules(engine, &recordings, training.settings)?;
    let Some(mut by_fold) = rules.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    Ok(Some(Candidate { fusion: Fusion::Count, whole: by_fold.split_off(FOLDS), by_fold }))
}

/// Each row's score, by the rule that was not trained on it.
fn unseen_scores(training: &Training, candidate: &Candidate) -> [Vec<i32>; 2] {
    let counts = training.rows.rows();
    let by_fold = candidate.by_fold.iter().enumerate().map(|(fold, rule)| {
        let rule = training.with_neutral_silence(rule.clone(), !candidate.fusion.is_count());
        let unseen = training.rows.subset(|h, row| fold_of(row, counts[h]) == fold);
        training.scores(&rule, &unseen).map(Vec::into_iter)
    });
    let mut by_fold = Vec::from_iter(by_fold);
    [0, 1].map(|h| {
        (0..counts[h]).filter_map(|row| by_fold[fold_of(row, counts[h])][h].next()).collect()
    })
}

/// The error in each block of rows, weighted by the prior.
fn errors_by_block(training: &Training, scores: &[Vec<i32>; 2]) -> [f64; BLOCKS] {
    let prior = training.settings.prior;
    let mut errors = [0.0; BLOCKS];
    for (h, scores) in scores.iter().enumerate() {
        let each = [1.0 - prior, prior][h] * BLOCKS as f64 / scores.len() as f64;
        for (row, &score) in scores.iter().enumerate() {
            errors[block_of(row, scores.len())] += each * f64::from((score >= 0) != (h == 1));
        }
    }
    errors
}
