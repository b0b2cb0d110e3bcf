"""The cost of a likelihood-ratio test on the words that several kinds of sensor send."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from reference.roc import Array

# Stands for a probability of zero, so that every logarithm is finite.
TINY = 1e-300
# Outcomes whose log likelihood ratios are this close are tied: no threshold parts them.
TIE = 1e-10
# The trapezoid rule along the contour adds images of the error, at thresholds 2 pi / step apart.
# They are negligible at this many nats plus this many tilted deviations of the log ratio.
IMAGE_NATS = 40
IMAGE_DEVIATIONS = 6


@dataclass(frozen=True)
class Goal:
    """The cost is the miss probability if `pfa` limits false alarms, and else the Bayes error."""

    prior: float = 0.5
    pfa: float | None = None


@dataclass(frozen=True)
class Senders:
    """`count` independent sensors, with the law of their word indexed by hypothesis and word."""

    count: int
    law: Array

    def log_law(self) -> Array:
        """The law's logarithm, finite even for a word that is never received."""
        return np.log(np.maximum(self.law, TINY))

    def outcomes(self) -> int:
        """The number of ways to divide the sensors among the words."""
        return math.comb(self.count + self.law.shape[1] - 1, self.count)


def count_outcomes(network: Sequence[Senders]) -> int:
    """The number of terms that `enumerated_log10_cost` sums."""
    return math.prod(senders.outcomes() for senders in network)


@cache
def word_counts(sensors: int, words: int) -> tuple[Array, Array]:
    """Each way to divide sensors among words as a column, and ln of its multinomial coefficient."""
    slots = sensors + words - 1
    bars = np.array(list(itertools.combinations(range(slots), words - 1)), dtype=float)
    counts = np.ascontiguousarray((np.diff(bars, prepend=-1, append=slots) - 1).T)
    return counts, special.gammaln(sensors + 1) - special.gammaln(counts + 1).sum(axis=0)


def enumerated_log10_cost(network: Sequence[Senders], goal: Goal) -> float:
    """The exact cost of the best threshold, never randomised, from all counts of the words.

    The sums are of plain probabilities, so the cost must be above 1e-300.
    """
    logs = np.zeros((2, 1))
    for senders in network:
        counts, ways = word_counts(senders.count, senders.law.shape[1])
        logs = (logs[:, :, None] + (senders.log_law() @ counts + ways)[:, None, :]).reshape(2, -1)
    if goal.pfa is None:
        wrong = np.minimum(math.log1p(-goal.prior) + logs[0], math.log(goal.prior) + logs[1])
        return float(np.log10(np.exp(wrong).sum()))
    ratios = logs[1] - logs[0]
    falling = np.argsort(-ratios)
    false_alarms = np.exp(logs[0, falling]).cumsum()
    first_refused = falling[np.searchsorted(false_alarms, goal.pfa, side="right")]
    missed = ratios <= ratios[first_refused] + TIE
    return float(np.log10(np.exp(logs[1, missed]).sum()))


def integrated_log10_error(network: Sequence[Senders], prior: float, reach: float) -> float:
    """The MAP error as a contour integral, for a network too large to enumerate.

    For 0 < s < 1, min(a, b) is the integral of a^(1-z) b^z / (2 pi z (1 - z)) over z = s + iw.
    Summed over the outcomes, that factors into one term for each sensor. Here s is the saddle
    point, and |w| ends at `reach`, which costs at most 1 / (pi reach) of the Chernoff bound.
    """
    factors = [(1, np.log([[1 - prior], [prior]]))]
    factors += [(senders.count, senders.log_law()) for senders in network]

    def log_chernoff(s: float) -> float:
        return float(sum(n * np.logaddexp.reduce((1 - s) * h0 + s * h1) for n, (h0, h1) in factors))

    saddle = optimize.minimize_scalar(log_chernoff, bounds=(0, 1), options={"xatol": 1e-3})
    tilted, variance = [], 0.0
    for count, (h0, h1) in factors:
        ratios, law = h1 - h0, special.softmax((1 - saddle.x) * h0 + saddle.x * h1)
        tilted.append((count, ratios, law))
        variance += count * law @ (ratios - law @ ratios) ** 2
    step = 2 * np.pi / (IMAGE_NATS + IMAGE_DEVIATIONS * math.sqrt(variance))
    frequencies = np.arange(0, reach, step)
    z = saddle.x + 1j * frequencies
    integrand = 1 / (z * (1 - z))
    for count, ratios, law in tilted:
        integrand *= (np.exp(1j * np.outer(frequencies, ratios)) @ law) ** count
    share = step / np.pi * (integrand.real.sum() - integrand.real[0] / 2)
    return float(saddle.fun / math.log(10) + np.log10(share))
