//! The plain rules that an engineer would try under a false-alarm limit: each sensor votes where its
//! reading is rare under H0, and so many votes of the best few sensors raise the alarm.

use super::rule::{ArrayRule, ArraySensor};
use crate::math::Rate;
use crate::math::binomial::ln_at_least;
use crate::math::search::boundary;
use crate::math::weighted::symbols::{bits, furthest_symbol, gray};
use crate::source::Recording;

/// The weight of a vote. It divides by the bits of any word.
const VOTE: u32 = 3072;

/// Where among H0's readings a sensor votes.
#[derive(Clone, Copy)]
enum Side {
    Above,
    Below,
    BothTails,
    /// In a band around H1's median.
    Inside,
}

/// One sensor's readings under H0 and H1, each rising.
struct Readings([Vec<f64>; 2]);

/// A sensor that may vote.
struct Voter {
    sensor: usize,
    readings: Readings,
    side: Side,
    /// The share of H1's readings on which it votes, at the false-alarm rate that is aimed for.
    detection: f64,
}

impl Readings {
    /// The reading under H0 that has about this share of them at or below it.
    fn h0_quantile(&self, share: f64) -> f64 {
        let h0 = &self.0[0];
        h0[((share * h0.len() as f64) as usize).min(h0.len() - 1)]
    }

    /// A quantizer that sends `vote` on about this `share` of H0's readings, and otherwise 0.
    fn quantizer(&self, side: Side, share: f64, vote: u8) -> ArraySensor {
        let (below_edges, symbols) = match side {
            Side::Above => (vec![1.0 - share], vec![0, vote]),
            Side::Below => (vec![share], vec![vote, 0]),
            Side::BothTails => (vec![0.5 * share, 1.0 - 0.5 * share], vec![vote, 0, vote]),
            Side::Inside => {
                let [h0, h1] = &self.0;
                let below = h0.partition_point(|&reading| reading < h1[h1.len() / 2]);
                let start = (below as f64 / h0.len() as f64 - 0.5 * share).clamp(0.0, 1.0 - share);
                (vec![start, start + share], vec![0, vote, 0])
            }
        };
        let edges = Vec::from_iter(below_edges.into_iter().map(|share| self.h0_quantile(share)));
        ArraySensor::new(&edges, &symbols, Vec::new())
    }

    /// The share of a hypothesis's readings on which the `quantizer` votes.
    fn share_of_votes(&self, quantizer: &ArraySensor, hypothesis: usize) -> f64 {
        let readings = &self.0[hypothesis];
        let votes = readings.iter().filter(|&&reading| quantizer.symbol(reading) != Some(0));
        votes.count() as f64 / readings.len() as f64
    }
}

impl Voter {
    /// `None` for a sensor that is silent throughout a class.
    fn new(rows: &Recording, sensor: usize, false_alarm: f64) -> Option<Self> {
        let readings = Readings([0, 1].map(|h| rows.sorted_readings(h, sensor)));
        if readings.0.iter().any(Vec::is_empty) {
            return None;
        }
        let mut best = (Side::Above, f64::NEG_INFINITY);
        for side in [Side::Above, Side::Below, Side::BothTails, Side::Inside] {
            let quantizer = readings.quantizer(side, false_alarm, 1);
            let [h0, h1] = [0, 1].map(|h| readings.share_of_votes(&quantizer, h));
            // Where readings tie, a cut may take in far more of H0 than was asked for.
            let detection = h1 * (false_alarm / h0).min(1.0);
            // Two edges fit chance better than one, and so must gain a standard error.
            let chance = (detection * (1.0 - detection) / readings.0[1].len() as f64).sqrt();
            if detection - chance * (quantizer.edges.len() - 1) as f64 > best.1 {
                best = (side, detection);
            }
        }
        Some(Self { sensor, readings, side: best.0, detection: best.1 })
    }
}

/// The rules, from the best sensor alone to all of them. Were the sensors independent, each would have
/// about this `false_alarm` rate.
pub fn rules(rows: &Recording, levels: u32, false_alarm: f64) -> Vec<ArrayRule> {
    let sensors = rows.columns().len();
    let mut voters =
        Vec::from_iter((0..sensors).filter_map(|own| Voter::new(rows, own, false_alarm)));
    voters.sort_by(|a, b| b.detection.total_cmp(&a.detection));
    let mut rules = Vec::new();
    // Every number of voters up to 4, and then about half as many again each time.
    let next = |&count: &usize| {
        (count < voters.len()).then(|| (count + (count / 2).max(1)).min(voters.len()))
    };
    for count in std::iter::successors(next(&0), next) {
        let mut needed = vec![1, 2.min(count), count.div_ceil(2), count];
        needed.sort_unstable();
        needed.dedup();
        for votes in needed {
            rules.push(rule(sensors, &voters[..count], votes as u32, levels, false_alarm));
        }
    }
    rules
}

/// Alarms on at least so many `votes` of the `voters`. The other sensors always send 0.
fn rule(sensors: usize, voters: &[Voter], votes: u32, levels: u32, false_alarm: f64) -> ArrayRule {
    let is_too_often =
        |share| ln_at_least(voters.len() as u32, votes, Rate::new(share)) > false_alarm.ln();
    let share = boundary(0.0, 1.0, is_too_often);
    // A vote sets as many bits as it can, and each one that arrives counts for its part.
    let vote = furthest_symbol(levels);
    let words = 0..1 << bits(levels);
    let weights = Vec::from_iter(words.clone().map(|symbol| {
        vec![(VOTE * (gray(symbol) & gray(vote)).count_ones() / gray(vote).count_ones()) as i16]
    }));
    let idle = ArraySensor::new(&[], &[0], words.map(|_| vec![0]).collect());
    let bias = -((votes * VOTE - VOTE / 2) as i32);
    let mut rule = ArrayRule { sensors: vec![idle; sensors], biases: vec![bias] };
    for voter in voters {
        let quantizer = voter.readings.quantizer(voter.side, share, vote as u8);
        rule.sensors[voter.sensor] = ArraySensor { weights: weights.clone(), ..quantizer };
    }
    rule
}
