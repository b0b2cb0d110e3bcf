//! Chooses the array with the fewest misses under a false-alarm limit.

use super::choice::{Validation, simplest_of_the_best};
use super::folds::BLOCKS;
use super::ladder::Ladder;
use super::limit::{Contender, Limit, Placed};
use super::steps::Descended;
use super::training::{Chosen, Learned, Training, seen_rows};
use super::{pooled, votes};
use crate::design::Fusion;
use crate::engine::Engine;
use crate::error::Result;
use rayon::prelude::*;

/// A contender, with the fusion that it counts as and its miss rate in each block of rows.
struct Scored<'a> {
    fusion: Fusion,
    contender: Contender<'a>,
    misses: [f64; BLOCKS],
}

/// What moves when a learned rule is made stricter.
#[derive(Clone, Copy)]
enum Moved {
    Edges,
    Threshold,
}

pub fn choose(engine: &mut dyn Engine, training: &Training, limit: f64) -> Result<Chosen> {
    let held = Limit::new(&training.rows, limit, training.link());
    let contenders = contenders(engine, training, &held)?.into_par_iter();
    let scored = contenders.map(|(fusion, contender)| Scored {
        fusion,
        misses: held.misses(&contender),
        contender,
    });
    let scored: Vec<_> = scored.collect();

    // A fusion that was asked for by name takes any plainer rule as a special case of itself.
    let rows = held.compared.rows()[1];
    let mut best = best_of(Vec::from_iter(&scored), rows);
    let mut fusion = training.settings.fusion;
    let mut validation = None;
    if fusion == Fusion::Auto {
        let mut finalists = Vec::new();
        for fusion in [Fusion::Count, Fusion::Weighted, Fusion::Neural] {
            let own = Vec::from_iter(scored.iter().filter(|own| own.fusion == fusion));
            finalists.extend((!own.is_empty()).then(|| best_of(own, rows)));
        }
        let costs = Vec::from_iter(finalists.iter().map(|own| (own.fusion, own.misses)));
        best = best_of(finalists, rows);
        fusion = best.fusion;
        validation = Some((Validation::new(&costs, rows), held.unseen_scores(&best.contender)));
    }
    let Placed { rule, warning } = held.place(&best.contender);
    Ok(Chosen { fusion, rule, validation, warning })
}

/// The `scored` come from the simplest on.
fn best_of<'a, 'b>(scored: Vec<&'a Scored<'b>>, rows: usize) -> &'a Scored<'b> {
    scored[simplest_of_the_best(&Vec::from_iter(scored.iter().map(|own| own.misses)), rows)]
}

/// From the simplest on: the votes of a few sensors, the pooled rule, and the learned ones.
fn contenders<'a>(
    engine: &mut dyn Engine,
    training: &Training,
    held: &'a Limit,
) -> Result<Vec<(Fusion, Contender<'a>)>> {
    let rows = &held.compared;
    let settings = training.settings;
    let voting = votes::rules(rows, settings.levels, held.fitted_rate());
    let mut plain = Vec::from_iter(voting.into_iter().map(|rule| (Fusion::Weighted, rule)));
    if let Some(pooled) =
        pooled::rules(engine, std::slice::from_ref(&training.rows), settings)?.remove(0)
    {
        let rules = held.with_nearby_thresholds(&pooled, rows);
        plain.extend(rules.into_iter().map(|rule| (Fusion::Count, rule)));
    }
    let plain = plain.into_par_iter().map(|(fusion, rule)| {
        let whole = held.moving_edges(training.with_neutral_silence(rule, false), rows);
        (fusion, Contender { whole, by_fold: Vec::new() })
    });
    let mut contenders: Vec<_> = plain.collect();
    for Learned { fusion, by_fold, whole } in training.learn(engine, true)? {
        for moved in [Moved::Edges, Moved::Threshold] {
            let by_fold = by_fold.par_chunks(1).map(|own| best_ladder(training, held, own, moved));
            let whole = best_ladder(training, held, &whole, moved);
            contenders.push((fusion, Contender { whole, by_fold: by_fold.collect() }));
        }
    }
    Ok(contenders)
}

/// The best ladder from `descents` that all saw the same rows, under each of their nearby thresholds.
fn best_ladder<'a>(
    training: &Training,
    held: &'a Limit,
    descents: &[Descended],
    moved: Moved,
) -> Ladder<'a> {
    let seen = seen_rows(&held.compared, descents[0].left_out);
    let mut ladders = Vec::new();
    for rule in descents.iter().flat_map(|own| [&own.rule].into_iter().chain(&own.shifted)) {
        let rule = training.with_neutral_silence(rule.clone(), true);
        match moved {
            Moved::Threshold => ladders.push(held.moving_threshold(rule, &seen)),
            Moved::Edges => {
                let nearby = held.with_nearby_thresholds(&rule, &seen);
                ladders.extend(nearby.into_iter().map(|rule| held.moving_edges(rule, &seen)));
            }
        }
    }
    held.best_fitted(ladders, &seen)
}
