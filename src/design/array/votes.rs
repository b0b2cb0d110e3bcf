//! The plain rules that an engineer would try under a false-alarm limit: each sensor votes where its
//! reading is rare under H0, and the centre decides H1 on a set number of votes from the best few
//! sensors.

use super::rule::{ArrayRule, ArraySensor};
use crate::math::Rate;
use crate::math::binomial::ln_at_least;
use crate::math::search::boundary;
use crate::math::weighted::symbols::{bits, furthest_symbol, gray};
use crate::source::Recording;

/// The weight of a vote. It is divisible by the number of bits in any word, which is 1 to 4.
const VOTE: u32 = 3072;

/// Where among H0's readings a sensor votes.
#[derive(Clone, Copy)]
enum Zone {
    UpperTail,
    LowerTail,
    BothTails,
    /// A band around H1's median.
    Band,
}

/// One sensor's readings under H0 and H1, each in rising order.
struct SortedReadings([Vec<f64>; 2]);

/// A sensor that may vote.
struct Voter {
    /// The sensor's index in the array.
    sensor: usize,
    readings: SortedReadings,
    /// The zone in which it detects the most.
    zone: Zone,
    /// The share of H1's readings on which it votes, at the false-alarm rate that is aimed for.
    detection: f64,
}

impl SortedReadings {
    /// A quantizer that sends `vote` on about this `share` of H0's readings, and otherwise 0.
    fn quantizer(&self, zone: Zone, share: f64, vote: u8) -> ArraySensor {
        let [h0, h1] = &self.0;
        // The edges are given as quantiles of H0's readings.
        let (quantiles, symbols) = match zone {
            Zone::UpperTail => (vec![1.0 - share], vec![0, vote]),
            Zone::LowerTail => (vec![share], vec![vote, 0]),
            Zone::BothTails => (vec![0.5 * share, 1.0 - 0.5 * share], vec![vote, 0, vote]),
            Zone::Band => {
                let below = h0.partition_point(|&reading| reading < h1[h1.len() / 2]);
                let start = (below as f64 / h0.len() as f64 - 0.5 * share).clamp(0.0, 1.0 - share);
                (vec![start, start + share], vec![0, vote, 0])
            }
        };
        let indices = quantiles.into_iter().map(|quantile| (quantile * h0.len() as f64) as usize);
        let edges = Vec::from_iter(indices.map(|index| h0[index.min(h0.len() - 1)]));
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
    /// Finds the sensor's best zone at this `false_alarm` rate. `None` if it is silent throughout a
    /// class.
    fn new(rows: &Recording, sensor: usize, false_alarm: f64) -> Option<Self> {
        let readings = SortedReadings([0, 1].map(|h| rows.sorted_readings(h, sensor)));
        if readings.0.iter().any(Vec::is_empty) {
            return None;
        }
        let mut best = (Zone::UpperTail, f64::NEG_INFINITY);
        for zone in [Zone::UpperTail, Zone::LowerTail, Zone::BothTails, Zone::Band] {
            let quantizer = readings.quantizer(zone, false_alarm, 1);
            let [h0, h1] = [0, 1].map(|h| readings.share_of_votes(&quantizer, h));
            // Where readings tie, a cut may take in far more of H0 than was asked for.
            let detection = h1 * (false_alarm / h0).min(1.0);
            // Two edges overfit more than one, and so must gain a standard error.
            let error = (detection * (1.0 - detection) / readings.0[1].len() as f64).sqrt();
            if detection - error * (quantizer.edges.len() - 1) as f64 > best.1 {
                best = (zone, detection);
            }
        }
        Some(Self { sensor, readings, zone: best.0, detection: best.1 })
    }
}

/// The voting rules, from the best sensor alone to all sensors. Were the sensors independent, each rule
/// would have about this `false_alarm` rate.
pub fn rules(rows: &Recording, levels: u32, false_alarm: f64) -> Vec<ArrayRule> {
    let sensors = rows.columns().len();
    let voters = (0..sensors).filter_map(|sensor| Voter::new(rows, sensor, false_alarm));
    let mut voters = Vec::from_iter(voters);
    voters.sort_by(|a, b| b.detection.total_cmp(&a.detection));
    let mut rules = Vec::new();
    let mut count = 0;
    while count < voters.len() {
        // Every number of voters up to 4 is tried, and then about half as many again each time.
        count = (count + (count / 2).max(1)).min(voters.len());
        // The alarm needs one vote, two, half of them or all.
        let mut needed = vec![1, 2.min(count), count.div_ceil(2), count];
        needed.sort_unstable();
        needed.dedup();
        for votes in needed {
            rules.push(rule(sensors, &voters[..count], votes as u32, levels, false_alarm));
        }
    }
    rules
}

/// The rule that decides H1 if at least `votes` of the `voters` vote. The other sensors always send 0.
fn rule(sensors: usize, voters: &[Voter], votes: u32, levels: u32, false_alarm: f64) -> ArrayRule {
    // Each voter votes on the share of H0's readings at which the binomial tail meets the false-alarm
    // rate.
    let count = voters.len() as u32;
    let share = boundary(0.0, 1.0, |p| ln_at_least(count, votes, Rate::new(p)) > false_alarm.ln());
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
        let quantizer = voter.readings.quantizer(voter.zone, share, vote as u8);
        rule.sensors[voter.sensor] = ArraySensor { weights: weights.clone(), ..quantizer };
    }
    rule
}
