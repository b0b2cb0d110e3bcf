//! Seeded combinations of shared states, links, levels, kinds and limits, against plain sums in f64 and
//! against direct simulation.
//!
//! The sensors measure the energy of one sample, which is exponential. So if a reading exceeds an edge with the
//! probability p under H0, it does so with p^(1 / (1 + SNR)) under H1.

use crate::workspace::{Workspace, assert_keeps_limit, assert_simulation_agrees, number};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::Value;
use std::collections::BTreeMap;

/// The sensors' places, where they have any. The source lies in their bounding box.
const PLACES: [[f64; 2]; 3] = [[0.0, 0.0], [4.0, 1.0], [1.0, 3.0]];
/// The SNR of each kind, in dB. Identical sensors have the first.
const SNRS_DB: [f64; 2] = [9.0, 5.0];
/// The probabilities of `stuck0`, `stuck1` and `liar`, where there are faults.
const FAULTS: [f64; 3] = [0.03, 0.01, 0.05];

#[derive(Clone, Copy, Debug)]
enum State {
    Independent,
    Correlation(f64),
    Rayleigh,
    Placed { path_loss: f64 },
}

#[derive(Debug)]
struct Case {
    state: State,
    has_kinds: bool,
    levels: usize,
    flip: f64,
    loss: f64,
    faults: [f64; 3],
    limit: Option<f64>,
}

/// One value of the state.
struct Node {
    weight: f64,
    factor: f64,
    /// Each sensor's gain.
    gains: [f64; 3],
}

fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2f64.sqrt())
}

fn normal_quantile(probability: f64) -> f64 {
    (0..50).fold(0.0, |x, halving| {
        x + (if normal_cdf(x) < probability { 20.0 } else { -20.0 }) / 2f64.powi(halving)
    })
}

impl Case {
    fn flags(&self) -> String {
        let Self { levels, flip, loss, faults: [stuck0, stuck1, liar], .. } = self;
        let source =
            if self.has_kinds { "--network kinds.csv" } else { "--model energy:1 --snr 9 --k 3" };
        let state = match self.state {
            State::Independent => String::new(),
            State::Correlation(value) => format!("--correlation {value}"),
            State::Rayleigh => "--shared-fading rayleigh".into(),
            State::Placed { path_loss } => {
                format!("--positions places.csv --path-loss {path_loss}")
            }
        };
        let limit = self.limit.map_or(String::new(), |limit| format!("--pfa {limit}"));
        format!(
            "{source} {state} {limit} --levels {levels} --flip {flip} --loss {loss} \
             --faults stuck0:{stuck0},stuck1:{stuck1},liar:{liar}"
        )
    }

    /// The nodes of the midpoint rule over the state.
    fn nodes(&self) -> Vec<Node> {
        let middles =
            |count: u32| (0..count).map(move |index| (f64::from(index) + 0.5) / f64::from(count));
        let plain = Node { weight: 1.0, factor: 0.0, gains: [1.0; 3] };
        match self.state {
            State::Independent => vec![plain],
            State::Correlation(_) => {
                let factors = middles(140).map(|share| 14.0 * share - 7.0);
                factors
                    .map(|factor| Node { weight: (-0.5 * factor * factor).exp(), factor, ..plain })
                    .collect()
            }
            State::Rayleigh => {
                let gains = middles(200).map(|share| (20.0 * share - 16.0).exp());
                gains
                    .map(|gain| Node { weight: gain * (-gain).exp(), gains: [gain; 3], ..plain })
                    .collect()
            }
            State::Placed { path_loss } => {
                let places = middles(40).flat_map(|x| middles(30).map(move |y| [4.0 * x, 3.0 * y]));
                let gains = places.map(|[x, y]| {
                    PLACES.map(|at| (at[0] - x).hypot(at[1] - y).max(1.0).powf(-path_loss))
                });
                gains.map(|gains| Node { gains, ..plain }).collect()
            }
        }
    }

    /// The distribution of what the centre gets, from that of the `right` symbol. Silence is last.
    fn received(&self, right: &[f64]) -> Vec<f64> {
        let [stuck0, stuck1, liar] = self.faults;
        let last = right.len() - 1;
        let sent = (0..=last).map(|symbol| {
            let stuck = stuck0 * f64::from(symbol == 0) + stuck1 * f64::from(symbol == last);
            (1.0 - stuck0 - stuck1 - liar) * right[symbol] + liar * right[last - symbol] + stuck
        });
        let words = right.len().next_power_of_two();
        let gray = |symbol: usize| symbol ^ (symbol >> 1);
        let arrived = (0..words).map(|got| {
            let each = sent.clone().enumerate().map(|(symbol, prob)| {
                let flips = (gray(symbol) ^ gray(got)).count_ones() as i32;
                prob * self.flip.powi(flips) * (1.0 - self.flip).powi(words.ilog2() as i32 - flips)
            });
            (1.0 - self.loss) * each.sum::<f64>()
        });
        arrived.chain([self.loss]).collect()
    }

    /// The distribution of the centre's sum under a `hypothesis`, for the `design`.
    fn sums(&self, design: &Value, hypothesis: usize) -> BTreeMap<u64, f64> {
        let kinds = design["kinds"].as_array().unwrap().iter().zip(SNRS_DB);
        let sensors = Vec::from_iter(
            kinds.flat_map(|kind| vec![kind; kind.0["count"].as_u64().unwrap() as usize]),
        );
        let nodes = self.nodes();
        let total: f64 = nodes.iter().map(|node| node.weight).sum();
        let mut all = BTreeMap::new();
        for node in nodes {
            let mut sums = vec![(0, node.weight / total)];
            for ((kind, snr_db), gain) in sensors.iter().zip(node.gains) {
                let idle = Vec::from_iter(
                    kind["ln_chances"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .map(|ln| ln[0].as_f64().unwrap().exp()),
                );
                let at_least = |symbol: usize| {
                    let snr = hypothesis as f64 * gain * 10f64.powf(snr_db / 10.0);
                    let above = (idle[symbol..].iter().sum::<f64>() / idle.iter().sum::<f64>())
                        .powf(1.0 / (1.0 + snr));
                    let State::Correlation(value) = self.state else { return above };
                    normal_cdf(
                        (normal_quantile(above) + value.sqrt() * node.factor)
                            / (1.0 - value).sqrt(),
                    )
                };
                let bounds = Vec::from_iter(
                    [1.0].into_iter().chain((1..idle.len()).map(at_least)).chain([0.0]),
                );
                let received =
                    self.received(&Vec::from_iter(bounds.windows(2).map(|pair| pair[0] - pair[1])));
                let weights = kind["weights"]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(|weight| weight.as_u64().unwrap());
                let terms = Vec::from_iter(weights.zip(received));
                sums = sums
                    .iter()
                    .flat_map(|(sum, p)| terms.iter().map(move |(weight, q)| (sum + weight, p * q)))
                    .collect();
            }
            sums.into_iter().for_each(|(sum, prob)| *all.entry(sum).or_insert(0.0) += prob);
        }
        all
    }
}

#[test]
fn combinations_agree_with_plain_sums_and_with_simulation() {
    let here = Workspace::new();
    here.write(
        "places.csv",
        format!("x,y\n{}", PLACES.map(|[x, y]| format!("{x},{y}\n")).concat()),
    );
    here.write(
        "kinds.csv",
        format!("count,model,snr_db\n2,energy:1,{}\n1,energy:1,{}\n", SNRS_DB[0], SNRS_DB[1]),
    );
    let mut rng = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(26);
    for index in 0..20 {
        let states = [
            State::Correlation(rng.random_range(0.02..0.8)),
            State::Rayleigh,
            State::Placed { path_loss: rng.random_range(0.5..3.0) },
            State::Independent,
        ];
        let state = states[index % states.len()];
        let case = Case {
            state,
            has_kinds: rng.random_bool(0.4) && !matches!(state, State::Placed { .. }),
            levels: *[2, 2, 3, 4].choose(&mut rng).unwrap(),
            flip: *[0.0, 0.03].choose(&mut rng).unwrap(),
            // Independent sensors always lose words, so that their design has weights too.
            loss: if matches!(state, State::Independent) || rng.random() { 0.2 } else { 0.0 },
            faults: *[[0.0; 3], FAULTS].choose(&mut rng).unwrap(),
            limit: *[None, Some(0.05)].choose(&mut rng).unwrap(),
        };
        here.run(&format!(
            "train {} --samples 131072 --hidden 6 --seed {index} --out d.json",
            case.flags()
        ));
        let design: Value = serde_json::from_str(&here.read("d.json")).unwrap();
        // Two cases in five run on the adapter, which covers each state twice.
        let device = if index < 8 { "--device gpu" } else { "" };
        let row =
            here.rows(&format!("evaluate d.json --mc direct --trials 40000 {device}")).remove(0);
        assert_simulation_agrees(&row);
        assert_keeps_limit(&row);

        let [idle, busy] = [0, 1].map(|hypothesis| case.sums(&design, hypothesis));
        let errors = |threshold: u64| -> [f64; 2] {
            [
                idle.range(threshold..).map(|entry| entry.1).sum(),
                busy.range(..threshold).map(|entry| entry.1).sum(),
            ]
        };
        let [false_alarm, miss] = errors(row["threshold"].as_u64().unwrap());
        for (column, expected) in [("log10_pfa", false_alarm), ("log10_pmiss", miss)] {
            // The design's own probabilities come from training, which limits the agreement.
            assert!(
                (number(&row, column) - expected.log10()).abs() < 3e-3,
                "{case:?}: {expected} and {row}"
            );
        }
        for [other_false_alarm, other_miss] in idle.keys().map(|&threshold| errors(threshold)) {
            let is_better = match case.limit {
                Some(limit) => other_false_alarm < 0.99 * limit && other_miss < 0.99 * miss,
                None => other_false_alarm + other_miss < 0.99 * (false_alarm + miss),
            };
            assert!(
                !is_better,
                "{case:?}: another threshold gives {other_false_alarm} and {other_miss}: {row}"
            );
        }
    }
}
