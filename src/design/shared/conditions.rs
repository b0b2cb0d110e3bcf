//! A shared state, with each kind's readings and link.

use super::network::SharedNetwork;
use super::response::Readings;
use super::threshold::best_thresholds;
use crate::design::cuts::levels::Deployment;
use crate::design::cuts::levels::limit::level;
use crate::design::training::TrainedQuantizer;
use crate::engine::Engine;
use crate::error::{Result, require};
use crate::math::channel::Channel;
use crate::math::goal::Goal;
use crate::math::weighted::WeightedRule;
use crate::source::SharedState;

/// The conditions that a design is made for, or those that it is tested under.
pub struct Conditions {
    pub state: SharedState,
    pub readings: Vec<Readings>,
    pub channels: Vec<Channel>,
}

impl Conditions {
    /// The conditions of these `trained` kinds, as far as their observations show them.
    pub fn of_training<'a>(
        state: SharedState,
        trained: impl Iterator<Item = &'a TrainedQuantizer>,
    ) -> Self {
        let each = trained.map(|kind| {
            let settings = &kind.task.settings;
            (Readings::of_training(&state, kind), settings.link().channel(settings.levels))
        });
        let (readings, channels) = each.unzip();
        Self { state, readings, channels }
    }

    /// A `deployment` under these conditions.
    pub fn network(&self, Deployment { cuts, sent, rule }: &Deployment) -> SharedNetwork<'_> {
        let each = self.readings.iter().zip(cuts).zip(sent);
        SharedNetwork {
            state: &self.state,
            responses: each.map(|((readings, cuts), sent)| readings.response(cuts, sent)).collect(),
            channels: &self.channels,
            rule: rule.clone(),
        }
    }

    /// Gives each deployment the threshold that is best for its weights.
    pub fn set_thresholds(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        deployments: &mut [Deployment],
    ) -> Result<()> {
        let networks =
            Vec::from_iter(deployments.iter().map(|deployment| self.network(deployment)));
        for (deployment, threshold) in
            deployments.iter_mut().zip(best_thresholds(engine, goal, &networks)?)
        {
            deployment.rule.threshold = threshold;
        }
        Ok(())
    }

    /// Gives each deployment a rule for its entry of `networks`, the counts of each kind: the weights of
    /// independent sensors, and the best threshold for those.
    pub fn set_rules(
        &self,
        engine: &mut dyn Engine,
        goal: &Goal,
        deployments: &mut [Deployment],
        networks: &[Vec<u32>],
    ) -> Result<()> {
        for (deployment, counts) in deployments.iter_mut().zip(networks) {
            let k: u32 = counts.iter().sum();
            let placed = self.state.sensors().unwrap_or(k);
            require!(
                k == placed,
                "the design is for the positions of its own {placed} sensors, and has no rule for {k}; train it again"
            );
            let pmfs = deployment.received(counts, &self.channels);
            deployment.rule = WeightedRule::new(&pmfs, level(&pmfs, goal));
        }
        self.set_thresholds(engine, goal, deployments)
    }
}
