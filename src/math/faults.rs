//! The ways in which a sensor can send the wrong symbol of its own accord.

use crate::error::{Error, Result, require};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

/// Probabilities may add up to more than 1 by this much, as 0.1 + 0.2 + 0.7 can in f64.
const SUM_ROUNDING: f64 = 1e-12;

/// The probabilities that a sensor is faulty in a decision, each sensor on its own. The centre does not
/// know which are. It is shown and parsed as `--faults` writes it.
///
/// ```
/// let faults: ddq_gpu::Faults = "stuck1:0.02,liar:0.1".parse()?;
/// assert_eq!((faults.stuck0, faults.stuck1, faults.liar), (0.0, 0.02, 0.1));
/// # Ok::<(), ddq_gpu::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
#[non_exhaustive]
pub struct Faults {
    /// The sensor sends its lowest symbol, whatever it reads.
    pub stuck0: f64,
    /// The sensor sends its highest symbol.
    pub stuck1: f64,
    /// The sensor sends the mirror of the right symbol: the highest for the lowest, and so on.
    pub liar: f64,
}

/// What a sensor does with the right symbol s: it sends `offset` + `sign` · s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Behaviour {
    pub offset: u32,
    pub sign: i32,
}

impl Behaviour {
    pub const SOUND: Self = Self { offset: 0, sign: 1 };

    pub fn sends(self, right: u32) -> u32 {
        self.offset.wrapping_add_signed(self.sign * right as i32)
    }
}

impl Faults {
    /// Sensors that never fail.
    pub const NONE: Self = Self { stuck0: 0.0, stuck1: 0.0, liar: 0.0 };

    pub(crate) fn is_none(&self) -> bool {
        *self == Self::NONE
    }

    /// The name and the probability of each fault.
    pub(crate) fn named(self) -> [(&'static str, f64); 3] {
        [("stuck0", self.stuck0), ("stuck1", self.stuck1), ("liar", self.liar)]
    }

    /// The probability that a sensor has no fault.
    pub(crate) fn sound(self) -> f64 {
        let sound = 1.0 - (self.stuck0 + self.stuck1 + self.liar);
        if sound < SUM_ROUNDING { 0.0 } else { sound }
    }

    /// Each behaviour of a sensor with `levels` symbols, and its probability.
    pub(crate) fn behaviours(self, levels: u32) -> [(Behaviour, f64); 4] {
        [
            (Behaviour::SOUND, self.sound()),
            (Behaviour { offset: 0, sign: 0 }, self.stuck0),
            (Behaviour { offset: levels - 1, sign: 0 }, self.stuck1),
            (Behaviour { offset: levels - 1, sign: -1 }, self.liar),
        ]
    }

    pub(crate) fn check(self) -> Result<()> {
        for (name, probability) in self.named() {
            require!(
                (0.0..=1.0).contains(&probability),
                "the fault {name} has the probability {probability}; give 0 to 1"
            );
        }
        require!(
            self.stuck0 + self.stuck1 + self.liar <= 1.0 + SUM_ROUNDING,
            "the faults {self} add up to more than 1; a sensor has one fault at most, so lower them"
        );
        Ok(())
    }
}

impl FromStr for Faults {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut faults = Self::NONE;
        let lower = text.trim().to_ascii_lowercase();
        if lower == "none" || lower.parse() == Ok(0.0) {
            return Ok(faults);
        }
        let mut given = Vec::new();
        for item in lower.split(',') {
            let (name, value) = item.split_once(':').unwrap_or((item, ""));
            let (field, probability) = match (name.trim(), value.trim().parse::<f64>()) {
                ("stuck0", Ok(probability)) => (&mut faults.stuck0, probability),
                ("stuck1", Ok(probability)) => (&mut faults.stuck1, probability),
                ("liar", Ok(probability)) => (&mut faults.liar, probability),
                _ => {
                    return Err(Error::input(format!(
                        "there is no fault {item:?}; give any of stuck0:P, stuck1:P and liar:P, with commas between"
                    )));
                }
            };
            let name = name.trim();
            require!(!given.contains(&name), "the fault {name} is given twice; give it once");
            given.push(name);
            // Adding zero turns −0 into 0.
            *field = probability + 0.0;
        }
        faults.check().map(|()| faults)
    }
}

impl fmt::Display for Faults {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let present = self.named().into_iter().filter(|&(_, probability)| probability != 0.0);
        let items =
            Vec::from_iter(present.map(|(name, probability)| format!("{name}:{probability}")));
        f.write_str(&if items.is_empty() { "none".into() } else { items.join(",") })
    }
}

impl From<Faults> for String {
    fn from(faults: Faults) -> Self {
        faults.to_string()
    }
}

impl TryFrom<String> for Faults {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_round_trip_and_mistakes_are_named() {
        for text in ["none", "liar:1", "stuck0:0.1,stuck1:0.2,liar:0.7"] {
            assert_eq!(text.to_uppercase().parse::<Faults>().unwrap().to_string(), text);
        }
        for (text, cause) in [
            ("stuck0:0.6,liar:0.5", "add up to more than 1"),
            ("liar:-0.1", "give 0 to 1"),
            ("liar:nan", "give 0 to 1"),
            ("liar:0.1,liar:0.2", "twice"),
            ("stuck:0.1", "no fault"),
            ("0.1", "no fault"),
        ] {
            assert!(text.parse::<Faults>().unwrap_err().to_string().contains(cause), "{text}");
        }
    }
}
