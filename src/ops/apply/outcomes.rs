//! The outcomes of applying a design, under the names and types that each family of designs gives them.
//!
//! The *detector* is the centre's small MLP from its score to the posterior of H1.

use super::{ApplyReport, QuantizedRow};
use crate::design::Family;
use crate::error::{Result, require};
use crate::math::weighted::symbols::gray;
use serde::Serialize;

/// One outcome for each row, in order.
#[non_exhaustive]
pub enum Outcomes<'a> {
    /// For a design that counts, where a row is one sensor's reading.
    Bits(Box<dyn Iterator<Item = SentBit> + 'a>),
    /// For a design that counts, where the columns are sensors.
    Decisions(Box<dyn Iterator<Item = Decision> + 'a>),
    /// For a weighted design, where a row is one sensor's reading.
    Symbols(Box<dyn Iterator<Item = SentSymbol> + 'a>),
    /// For a weighted design, where the columns are sensors.
    WeightedDecisions(Box<dyn Iterator<Item = WeightedDecision> + 'a>),
    /// For an array.
    ArrayDecisions(Box<dyn Iterator<Item = ArrayDecision> + 'a>),
}

/// What a one-bit sensor makes of a reading. A row with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SentBit {
    /// The probability of a one: 0 or 1 for the tuned quantizer.
    pub probability: Option<f64>,
    /// The bit that the sensor sends.
    pub bit: Option<u8>,
    /// The MLP's output.
    pub logit: Option<f64>,
    /// The bit again, under the name that designs of more levels use.
    pub symbol: Option<u8>,
}

/// What a centre that counts makes of a row. A row with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// The number of sensors that send a one.
    pub count: Option<u32>,
    /// P(H1): the neural detector's at the design's K and prior, and the closed form otherwise.
    pub posterior: Option<f64>,
    /// 1 if the count reaches the threshold.
    pub decision: Option<u8>,
}

/// What a weighted design's sensor makes of a reading. A row with a missing cell gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SentSymbol {
    /// The symbol that the sensor sends. 0 is for the readings that favour H0 the most.
    pub symbol: Option<u32>,
    /// The symbol's Gray code, which goes over the link.
    pub word: Option<u32>,
    /// The weight that the centre adds for the symbol.
    pub weight: Option<u32>,
    /// The MLP's output.
    pub logit: Option<f64>,
}

/// What a centre that adds weights makes of a row. A missing cell is a lost word if the centre expects
/// losses, and otherwise gives `None` throughout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WeightedDecision {
    /// The sum of the sensors' weights.
    pub sum: Option<u64>,
    /// P(H1): the neural detector's at the design's K and prior, and linear in the sum otherwise.
    pub posterior: Option<f64>,
    /// 1 if the sum reaches the threshold.
    pub decision: Option<u8>,
}

/// What an array's centre makes of a row. It decides whichever sensors are silent.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ArrayDecision {
    /// The centre's integer score.
    pub score: i32,
    /// P(H1), from a logistic fit to the scores of the training rows.
    pub posterior: f64,
    /// 1 if the score is 0 or more.
    pub decision: u8,
    /// The number of sensors that have no reading.
    pub silent: u32,
    /// What each sensor sends, in the design's order, with spaces between. A silent one has `-`.
    pub symbols: String,
}

/// These look at the first reading, which is the only one where the centre does not decide.
impl QuantizedRow<'_> {
    fn symbol(&self) -> u32 {
        self.symbols[0].unwrap_or(0)
    }

    fn probability(&self) -> f64 {
        self.report.quantizer(0).bit_rule().probability(self.statistics[0])
    }

    fn weight(&self) -> u32 {
        self.report.system.centre.weights(self.report.group_of_reading[0], self.symbol())[0] as u32
    }
}

fn silent_sensors(row: &QuantizedRow) -> u32 {
    row.symbols.iter().filter(|symbol| symbol.is_none()).count() as u32
}

fn sent_bit(row: QuantizedRow) -> SentBit {
    let (bit, logit) = (Some(row.symbol() as u8), Some(row.statistics[0]));
    SentBit { probability: Some(row.probability()), bit, logit, symbol: bit }
}

fn sent_symbol(row: QuantizedRow) -> SentSymbol {
    let [symbol, word, weight] = [row.symbol(), gray(row.symbol()), row.weight()].map(Some);
    SentSymbol { symbol, word, weight, logit: Some(row.statistics[0]) }
}

fn weighted_decision(row: QuantizedRow) -> WeightedDecision {
    let verdict = row.verdict();
    WeightedDecision {
        sum: Some(verdict.score as u64),
        posterior: Some(verdict.posterior),
        decision: Some(verdict.is_alarm.into()),
    }
}

fn count_decision(row: QuantizedRow) -> Decision {
    let WeightedDecision { sum, posterior, decision } = weighted_decision(row);
    Decision { count: sum.map(|sum| sum as u32), posterior, decision }
}

fn array_decision(row: QuantizedRow) -> ArrayDecision {
    let verdict = row.verdict();
    let symbols = row.symbols.iter().map(|sent| sent.map_or("-".into(), |sent| sent.to_string()));
    ArrayDecision {
        score: verdict.score as i32,
        posterior: verdict.posterior,
        decision: verdict.is_alarm.into(),
        silent: silent_sensors(&row),
        symbols: Vec::from_iter(symbols).join(" "),
    }
}

impl ApplyReport {
    /// One outcome for each row. Every call gives the same ones.
    pub fn outcomes(&self) -> Outcomes<'_> {
        match (&self.system.family, self.centre_decides) {
            (Family::Count { .. }, false) => Outcomes::Bits(self.each(sent_bit)),
            (Family::Count { .. }, true) => Outcomes::Decisions(self.each(count_decision)),
            (Family::Weighted { .. }, false) => Outcomes::Symbols(self.each(sent_symbol)),
            (Family::Weighted { .. }, true) => {
                Outcomes::WeightedDecisions(self.each(weighted_decision))
            }
            (Family::Array { .. }, _) => Outcomes::ArrayDecisions(self.each(array_decision)),
        }
    }

    fn each<T: Clone + Default + 'static>(
        &self,
        outcome: fn(QuantizedRow) -> T,
    ) -> Box<dyn Iterator<Item = T> + '_> {
        self.each_row(T::default(), outcome)
    }

    /// One column of the outcomes, with NaN where it is empty. `""` is the main one: the symbol, or
    /// the decision.
    pub fn column(&self, name: &str) -> Result<Vec<f64>> {
        let names: &[&str] = match self.outcomes() {
            Outcomes::Bits(_) => &["bit", "symbol", "probability", "logit"],
            Outcomes::Symbols(_) => &["symbol", "word", "weight", "logit"],
            Outcomes::Decisions(_) => &["decision", "count", "posterior"],
            Outcomes::WeightedDecisions(_) => &["decision", "sum", "posterior"],
            Outcomes::ArrayDecisions(_) => &["decision", "score", "posterior", "silent"],
        };
        let name = if name.is_empty() { names[0] } else { name };
        require!(
            names.contains(&name),
            "there is no column {name:?}; choose one of {}",
            names.join(", ")
        );
        let value: fn(QuantizedRow) -> f64 = match name {
            "bit" | "symbol" => |row| row.symbol().into(),
            "word" => |row| gray(row.symbol()).into(),
            "weight" => |row| row.weight().into(),
            "probability" => |row| row.probability(),
            "logit" => |row| row.statistics[0],
            "count" | "sum" | "score" => |row| row.verdict().score as f64,
            "posterior" => |row| row.verdict().posterior,
            "silent" => |row| silent_sensors(&row).into(),
            _ => |row| row.verdict().is_alarm.into(),
        };
        Ok(self.each_row(f64::NAN, value).collect())
    }
}
