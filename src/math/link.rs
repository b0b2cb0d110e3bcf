//! The link from a sensor to the centre: faults, then flipped bits, then losses. This file knows what each
//! does to a symbol. The rest of the crate sees a transition matrix, which [`Link::channel`] builds.

use super::channel::Channel;
use super::faults::{Behaviour, Faults};
use super::log_domain::{ln_sub, ln_sum};
use super::random::Generator;
use super::rate::Rate;
use super::weighted::symbols::{bits, from_gray, gray};
use crate::error::{Result, require};
use rand::RngExt;

/// What can go wrong on the way from a sensor to the centre, whatever the number of levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    faults: Faults,
    /// The probability that a bit of the Gray-coded word is inverted, independently of the others.
    flip: f64,
    /// The probability that the word does not arrive. The centre knows which words are missing.
    loss: f64,
}

/// Values that take the place of a link's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkChanges {
    pub faults: Option<Faults>,
    pub flip: Option<f64>,
    pub loss: Option<f64>,
}

/// What a link does to one word, drawn before the symbol is known.
#[derive(Clone, Copy)]
pub struct Mishap {
    pub behaviour: Behaviour,
    /// The flipped bits turn the symbol that is sent into its exclusive or with this.
    pub mask: u32,
    pub is_lost: bool,
}

impl Link {
    /// A link that delivers each symbol as it was sent.
    pub const PERFECT: Self = Self { faults: Faults::NONE, flip: 0.0, loss: 0.0 };

    /// This link with another flip probability, if one is given.
    pub fn with_flip(self, flip: impl Into<Option<f64>>) -> Self {
        Self { flip: flip.into().unwrap_or(self.flip), ..self }
    }

    /// This link with another probability of loss, if one is given.
    pub fn with_loss(self, loss: impl Into<Option<f64>>) -> Self {
        Self { loss: loss.into().unwrap_or(self.loss), ..self }
    }

    /// This link with other faults, if they are given.
    pub fn with_faults(self, faults: impl Into<Option<Faults>>) -> Self {
        Self { faults: faults.into().unwrap_or(self.faults), ..self }
    }

    pub fn changed_by(self, LinkChanges { faults, flip, loss }: LinkChanges) -> Self {
        self.with_faults(faults).with_flip(flip).with_loss(loss)
    }

    /// The probability that a bit is inverted.
    pub fn flip(self) -> f64 {
        self.flip
    }

    /// The probability that a word is lost.
    pub fn loss(self) -> f64 {
        self.loss
    }

    /// Whether words can be lost.
    pub fn is_lossy(self) -> bool {
        self.loss > 0.0
    }

    /// Whether a count of the ones that arrive is as good as any rule on identical bits. It is not if a
    /// missing word must be told from a zero, or if so many sensors lie that a zero favours H1.
    pub fn suits_counting(self) -> bool {
        !self.is_lossy() && self.gain() >= 0.0
    }

    /// The name and the probability of each thing that can go wrong on this link, for titles.
    pub fn impairments(self) -> impl Iterator<Item = (&'static str, f64)> {
        let all =
            self.faults.named().into_iter().chain([("flips", self.flip), ("loss", self.loss)]);
        all.filter(|&(_, probability)| probability != 0.0)
    }

    pub fn check(self) -> Result<()> {
        let Self { faults, flip, loss } = self;
        require!(
            (0.0..0.5).contains(&flip),
            "the flip probability is {flip}; give 0 or more, and less than 0.5"
        );
        require!(
            (0.0..1.0).contains(&loss),
            "the loss probability is {loss}; give 0 or more, and less than 1"
        );
        faults.check()
    }

    /// The transition matrix for a sensor with `levels` symbols.
    pub fn channel(self, levels: u32) -> Channel {
        let bits = bits(levels);
        let flip = Rate::new(self.flip);
        let ln_flipped_to = |sent: u32, received: u32| {
            let flips = (gray(sent) ^ gray(received)).count_ones();
            let ln_flipped = if flips == 0 { 0.0 } else { f64::from(flips) * flip.ln_one };
            ln_flipped + f64::from(bits - flips) * flip.ln_zero
        };
        let mut ln_transitions = Vec::new();
        for right in 0..1 << bits {
            // No reading gives a symbol beyond the levels, so its row may do without the faults.
            let faults = if right < levels { self.faults } else { Faults::NONE };
            let behaviours =
                faults.behaviours(levels).into_iter().filter(|&(_, share)| share > 0.0);
            ln_transitions.extend((0..1 << bits).map(|received| {
                let paths = behaviours.clone();
                ln_sum(
                    paths
                        .map(|(how, share)| share.ln() + ln_flipped_to(how.sends(right), received)),
                )
            }));
        }
        Channel::new(bits, ln_transitions, self.loss)
    }

    /// Draws what happens to a word of a sensor with `levels` symbols. It takes random numbers only for
    /// what can go wrong.
    pub fn draw_mishap(self, levels: u32, rng: &mut Generator) -> Mishap {
        let mut behaviour = Behaviour::SOUND;
        if !self.faults.is_none() {
            let mut left = rng.random::<f64>();
            let drawn = self.faults.behaviours(levels).into_iter().find(|(_, share)| {
                left -= share;
                left < 0.0
            });
            behaviour = drawn.map_or(behaviour, |(drawn, _)| drawn);
        }
        let flipped = (0..bits(levels)).filter(|_| self.flip > 0.0 && rng.random_bool(self.flip));
        let mask = from_gray(flipped.map(|bit| 1 << bit).sum());
        Mishap { behaviour, mask, is_lost: self.is_lossy() && rng.random_bool(self.loss) }
    }

    /// For a centre that counts the ones that arrive: the probability that it counts a sensor whose bit
    /// is 0, and that it does not count one whose bit is 1. The binomial fast path needs no more.
    pub fn crossovers(self) -> [f64; 2] {
        let Self { faults, flip, loss } = self;
        let [zero_to_one, one_to_zero] = [faults.stuck1, faults.stuck0]
            .map(|stuck| flip + (1.0 - 2.0 * flip) * (stuck + faults.liar).min(1.0));
        [(1.0 - loss) * zero_to_one, loss + (1.0 - loss) * one_to_zero]
    }

    /// How far the probability that a one arrives moves with the probability that the bit is a one.
    pub fn gain(self) -> f64 {
        (1.0 - self.loss) * (1.0 - 2.0 * self.flip) * (self.faults.sound() - self.faults.liar)
    }

    /// The rate at which ones reach the centre, when a sensor's bit is a one at the rate `sent`.
    pub fn received_rate(self, sent: Rate) -> Rate {
        if self == Self::PERFECT {
            return sent;
        }
        let [zero_to_one, one_to_zero] = self.crossovers();
        let gain = self.gain();
        // The probability of one received value is its least, plus a share of one sent value's.
        let ln_received = |least: f64, ln_sent: f64| match least > 0.0 {
            true => (least + gain.abs() * ln_sent.exp()).ln().min(0.0),
            false => gain.abs().ln() + ln_sent,
        };
        let ([ones, zeros], sent) = match gain >= 0.0 {
            true => ([zero_to_one, one_to_zero], sent),
            false => ([1.0 - one_to_zero, 1.0 - zero_to_one], sent.inverted()),
        };
        Rate { ln_one: ln_received(ones, sent.ln_one), ln_zero: ln_received(zeros, sent.ln_zero) }
    }

    /// The greatest rate that may be sent, and every lower one too, if ones are to arrive at no more than
    /// the rate `received`. It is 0 if none may.
    pub fn sent_rate(self, received: Rate) -> Rate {
        if self == Self::PERFECT {
            return received;
        }
        let [ln_zero_to_one, ln_one_to_zero] = self.crossovers().map(f64::ln);
        if received.ln_one <= ln_zero_to_one || self.gain() <= 0.0 {
            return Rate::new(f64::from(received.ln_one > ln_zero_to_one));
        }
        Rate::from_masses(
            ln_sub(received.ln_one, ln_zero_to_one),
            ln_sub(received.ln_zero, ln_one_to_zero),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::weighted::symbols::between_cuts;
    use crate::testing::assert_close;

    #[test]
    fn flips_carry_three_levels_onto_four_words() {
        let sent = between_cuts([[0.5, 1.0], [0.2, 1.0]].map(|rates| rates.map(Rate::new)));
        let received = Vec::from_iter(Link::PERFECT.with_flip(0.1).channel(3).received(&sent));
        // The words 00, 01 and 11 are sent with the probabilities 0.5, 0.3 and 0.2; under H1, only 11.
        let expected = [[0.434, 0.01], [0.306, 0.09], [0.194, 0.81], [0.066, 0.09]];
        for (found, expected) in received.iter().zip(expected) {
            (0..2).for_each(|h| assert_close(found[h].exp(), expected[h], 1e-14));
        }
    }

    #[test]
    fn faults_act_before_flips_and_losses() {
        let faults = "stuck0:0.1,stuck1:0.2,liar:0.3".parse::<Faults>().unwrap();
        let link = Link::PERFECT.with_faults(faults).with_flip(0.1).with_loss(0.5);
        let sent = between_cuts([[0.0, 1.0], [0.0, 0.0]].map(|rates| rates.map(Rate::new)));
        // Under H0 the words 00 and 11 are sent equally often. Under H1, 00, 01 and 11 are sent with the
        // probabilities 0.1, 0.7 and 0.2.
        let expected = [[0.205, 0.073], [0.045, 0.297], [0.205, 0.113], [0.045, 0.017], [0.5, 0.5]];
        let channel = link.channel(3);
        assert_eq!(channel.outputs(), expected.len());
        for (found, expected) in channel.received(&sent).zip(expected) {
            (0..2).for_each(|h| assert_close(found[h].exp(), expected[h], 1e-14));
        }
        let mut rng = Stream::new(1).rng();
        let mut shares = [0.0; 5];
        for _ in 0..40_000 {
            let Mishap { behaviour, mask, is_lost } = link.draw_mishap(3, &mut rng);
            shares[if is_lost { 4 } else { (behaviour.sends(1) ^ mask) as usize }] += 1.0 / 4e4;
        }
        shares.into_iter().zip(expected).for_each(|(share, p)| assert_close(share, p[1], 0.01));
    }

    #[test]
    fn the_fast_path_uses_the_matrix_of_two_levels() {
        for faults in
            ["none", "stuck0:0.2", "stuck1:0.1,liar:0.2", "liar:0.5", "liar:0.9", "liar:1"]
        {
            for [flip, loss] in [[0.0, 0.0], [0.1, 0.0], [0.0, 0.3], [0.2, 0.6]] {
                let faults = faults.parse::<Faults>().unwrap();
                let link = Link::PERFECT.with_faults(faults).with_flip(flip).with_loss(loss);
                for rate in [-2000.0, -1.0, 3.0].map(Rate::from_logit) {
                    let sent = [[rate.ln_zero; 2], [rate.ln_one; 2]];
                    let ln_one = link.channel(2).received(&sent).nth(1).unwrap()[0];
                    let received = link.received_rate(rate);
                    assert_close(received.ln_one, ln_one, 1e-12);
                    assert_close(received.one() + received.zero(), 1.0, 1e-14);
                    if link.gain() > 0.0 && rate.logit() > -10.0 {
                        assert_close(link.sent_rate(received).logit(), rate.logit(), 1e-12);
                    }
                }
            }
        }
        assert_close(Link::PERFECT.with_flip(0.1).received_rate(Rate::new(0.2)).one(), 0.26, 1e-15);
    }
}
