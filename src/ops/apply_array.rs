//! What an array makes of simultaneous readings.

use crate::design::ArrayDesign;
use crate::design::array::score_of;
use crate::math::log_domain::sigmoid;
use serde::Serialize;

/// What an array's centre makes of a row. It decides whichever sensors are silent.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArrayDecision {
    /// In the centre's integers.
    pub score: i32,
    /// P(H1), from a logistic fit to the scores of the training rows.
    pub posterior: f64,
    /// 1 if the score is 0 or more.
    pub decision: u8,
    /// The sensors that have no reading.
    pub silent: u32,
    /// What each sensor sends, in the design's order, with spaces between. A silent one has `-`.
    pub symbols: String,
}

impl ArrayDecision {
    /// `places` says where in the row each of the design's sensors is.
    pub(super) fn new(design: &ArrayDesign, places: &[usize], row: &[f64]) -> Self {
        let readings = Vec::from_iter(places.iter().map(|&place| row[place]));
        let symbols = design.rule.symbols(&readings);
        let score = score_of(&design.rule.sums(symbols.clone()));
        let words =
            symbols.clone().map(|sent| sent.map_or("-".into(), |symbol| symbol.to_string()));
        Self {
            score,
            posterior: sigmoid(design.calibration.logit(score)),
            decision: (score >= 0).into(),
            silent: symbols.filter(Option::is_none).count() as u32,
            symbols: Vec::from_iter(words).join(" "),
        }
    }
}
