"""The best cut for K identical one-bit sensors whose centre counts the ones.

Probabilities are natural logarithms here, except in the result of `least_log10_cost`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from reference.network import Goal
from reference.roc import Array, Roc

# Every threshold is scored at these positions on the ROC.
GRID = np.linspace(0, 1, 2001)
# At most this many of a threshold's valleys on that grid are followed to the bottom.
VALLEYS = 4
POSITION_TOLERANCE = 1e-13


@dataclass(frozen=True)
class CountingNetwork:
    """K sensors that share one cut, behind links that invert a bit with probability `flip`."""

    roc: Roc
    k: int
    flip: float = 0.0

    def log_errors(self, positions: Array) -> tuple[Array, Array]:
        """False alarms and misses, indexed by cut and then by threshold from 0 to K + 1."""
        tails = self.roc(positions)
        one = ((1 - self.flip) * tails.above + self.flip * tails.below)[..., None]
        zero = ((1 - self.flip) * tails.below + self.flip * tails.above)[..., None]
        ones = np.arange(self.k + 1)
        zeros = self.k - ones
        ways = special.gammaln(self.k + 1) - special.gammaln(ones + 1) - special.gammaln(zeros + 1)
        h0, h1 = ways + special.xlogy(ones, one) + special.xlogy(zeros, zero)
        never = np.full((len(positions), 1), -np.inf)
        false_alarms = np.logaddexp.accumulate(np.hstack([h0, never])[:, ::-1], axis=1)[:, ::-1]
        return false_alarms, np.logaddexp.accumulate(np.hstack([never, h1]), axis=1)

    def log_errors_at(self, position: float, threshold: int) -> tuple[Array, Array]:
        """False alarms and misses of one cut and one threshold."""
        false_alarms, misses = self.log_errors(np.array([position]))
        return false_alarms[0, threshold], misses[0, threshold]


def least_log10_cost(network: CountingNetwork, goal: Goal, threshold: int | None = None) -> float:
    """The least cost over all cuts, at the given count threshold or else at the best one."""
    thresholds = range(network.k + 2) if threshold is None else [threshold]
    if goal.pfa is None:
        return least_log_error(network, goal.prior, thresholds) / math.log(10)
    misses = [least_log_miss(network, goal.pfa, each) for each in thresholds]
    return float(np.min(misses)) / math.log(10)


def least_log_miss(network: CountingNetwork, limit: float, threshold: int) -> float:
    """The misses at the lowest cut that keeps the false-alarm limit, or ln 1 if no cut does."""

    def excess(position: float) -> float:
        return float(network.log_errors_at(position, threshold)[0]) - math.log(limit)

    if excess(1) > 0:
        return 0.0
    lowest = 0 if excess(0) <= 0 else optimize.brentq(excess, 0, 1, xtol=POSITION_TOLERANCE)
    return float(network.log_errors_at(lowest, threshold)[1])


def least_log_error(network: CountingNetwork, prior: float, thresholds: Sequence[int]) -> float:
    """The least Bayes error over all cuts and the given thresholds."""

    def weigh(false_alarms: Array, misses: Array) -> Array:
        return np.asarray(np.logaddexp(math.log1p(-prior) + false_alarms, math.log(prior) + misses))

    def error(offset: float, centre: float, threshold: int) -> float:
        return float(weigh(*network.log_errors_at(centre + offset, threshold)))

    false_alarms, misses = network.log_errors(GRID)
    errors = weigh(false_alarms, misses)
    # False alarms fall and misses rise with the cut. So between a grid point's two neighbours,
    # the error is at least that of the upper one's false alarms with the lower one's misses.
    floors = weigh(false_alarms[2:], misses[:-2])
    inner = errors[1:-1]
    is_valley = (inner < errors[:-2]) & (inner <= errors[2:])
    least = errors[:, thresholds].min()
    for threshold in thresholds:
        valleys = np.flatnonzero(is_valley[:, threshold] & (floors[:, threshold] < least))
        for valley in valleys[np.argsort(inner[valleys, threshold])][:VALLEYS]:
            # SciPy's tolerance grows with the argument, so the argument is a small offset.
            bottom = optimize.minimize_scalar(
                error,
                bounds=(-GRID[1], GRID[1]),
                args=(GRID[valley + 1], threshold),
                options={"xatol": POSITION_TOLERANCE},
            )
            least = np.minimum(least, bottom.fun)
    return float(least)
