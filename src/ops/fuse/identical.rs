//! `Fuse` for identical sensors, whose errors are binomial tails and are summed in one batch.

use super::{Case, Fuse, FuseReport, FusedRow};
use crate::engine::{Engine, FusionQuery, fuse};
use crate::error::Result;
use crate::estimate::blindness;
use crate::estimate::row::rounded;
use crate::math::count_rule::CountRule;
use crate::math::goal::Errors;
use crate::math::{Rate, Rates};
use crate::report::plot;
use crate::warning::Warning;
use rayon::prelude::*;

impl Fuse {
    pub(super) fn fuse_identical(
        &self,
        engine: &mut dyn Engine,
        cases: &[Case],
    ) -> Result<FuseReport> {
        let rates = self.counted_rates();
        let mut rules = Vec::new();
        for case @ &Case { goal, k, .. } in cases {
            if self.thresholds.is_empty() {
                rules.push((case, goal.rule(rates, k)));
            }
            rules
                .extend(self.thresholds_for(k).map(|threshold| (case, CountRule { k, threshold })));
        }
        // The goals differ only in their limits, which the rules have met already.
        let goal = &cases[0].goal;
        if let Some(folder) = &self.plots {
            plot::roc::of_rates(goal, rates, rules[0].1).save(folder, "roc")?;
        }
        let mut warnings = Vec::from_iter(self.counts_zeros().then_some(Warning::CountsZeros));
        if self.thresholds.is_empty() {
            warnings.extend(blindness(rules.iter().map(|&(_, rule)| rule)));
        }
        let queries = Vec::from_iter(rules.iter().map(|&(_, rule)| FusionQuery { rates, rule }));
        let each = rules.par_iter().zip(fuse(engine, goal, &queries)?).with_min_len(1024);
        let rows = each.map(|(&(case, rule), errors)| self.row_with_slopes(case, rule, errors));
        Ok(FuseReport { rows: rows.collect(), kinds: Vec::new(), warnings })
    }

    /// Whether zeros favour H1, so that the best rule counts those.
    fn counts_zeros(&self) -> bool {
        self.thresholds.is_empty() && self.gamma0 > self.gamma1
    }

    /// The rates of the bit that the threshold counts.
    pub(super) fn counted_rates(&self) -> Rates {
        let sent = [self.gamma0, self.gamma1].map(Rate::new);
        if self.counts_zeros() { sent.map(Rate::inverted) } else { sent }
    }

    fn row_with_slopes(&self, case: &Case, rule: CountRule, errors: Errors) -> FusedRow {
        let row = case.row(rule.threshold.into(), errors);
        let (counts, sign) = if self.counts_zeros() { ("zeros", -1.0) } else { ("ones", 1.0) };
        let slopes = case.goal.slopes(self.counted_rates(), rule, errors);
        let [slope0, slope1] = slopes.map(|slope| row.log10_pe.and(rounded(sign * slope)));
        FusedRow { counts, slope0, slope1, ..row }
    }
}
