"""Searches for the cuts of quantizers with several levels, or of several kinds of sensor.

The search is Nelder-Mead from random starts, and then from changes to the best cuts so far.
Its result is the cost of one design, and so an upper bound on the optimum.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from reference.network import Senders
from reference.roc import Array, Roc

SEED = 0
# Each fresh start is the best of this many random designs.
DRAWS = 30
# This share of random cuts fall where the readings do.
TYPICAL_SHARE = 0.8
# The descents from random designs, and then from changes to the best one.
FRESH_STARTS = 6
CHANGED_STARTS = 12
# What one descent may spend, and the last one, in evaluations for each cut.
EVALUATIONS_PER_CUT = 80
FINAL_EVALUATIONS_PER_CUT = 400
# The side of a descent's first simplex, and of its last, in positions on the ROC.
FIRST_STEP = 0.01
LAST_STEP = 1e-7


@dataclass(frozen=True)
class Kind:
    """`count` sensors that share a quantizer, behind links that flip each bit with `flip`."""

    roc: Roc
    count: int
    levels: int
    flip: float = 0.0

    @cached_property
    def link(self) -> Array:
        """The chance of each received word, for each symbol sent as its Gray code."""
        if self.flip == 0:
            return np.eye(self.levels)
        bits = (self.levels - 1).bit_length()
        symbols = np.arange(self.levels)
        flips = np.bitwise_count((symbols ^ (symbols >> 1))[:, None] ^ np.arange(2**bits))
        return np.asarray(self.flip**flips * (1 - self.flip) ** (bits - flips))

    def senders(self, cuts: Array) -> Senders:
        """What the centre receives when the quantizer cuts at these positions, in any order."""
        return Senders(self.count, self.roc(np.sort(cuts.clip(0, 1))).masses() @ self.link)

    @cached_property
    def quantiles(self) -> tuple[Array, Array]:
        """The mean mass of the two hypotheses below some positions, and those positions."""
        positions = np.linspace(0, 1, 1001)
        return self.roc(positions).below.mean(axis=0), positions

    def random_cuts(self, random: np.random.Generator) -> Array:
        """Cuts that mostly fall where the readings do, and now and then anywhere on the ROC."""
        shares, anywhere, choices = random.random((3, self.levels - 1))
        typical = np.interp(shares, *self.quantiles)
        return np.sort(np.where(choices < TYPICAL_SHARE, typical, anywhere))


def best_design(kinds: Sequence[Kind], cost: Callable[[list[Senders]], float]) -> list[Senders]:
    """What the centre receives under the cuts of least `cost` that the search finds."""
    random = np.random.default_rng(SEED)
    ends = np.cumsum([kind.levels - 1 for kind in kinds])
    size = int(ends[-1])

    def by_kind(cuts: Array) -> list[Array]:
        return np.split(cuts, ends[:-1])

    def design(cuts: Array) -> list[Senders]:
        return [kind.senders(own) for kind, own in zip(kinds, by_kind(cuts), strict=True)]

    def objective(cuts: Array) -> float:
        return cost(design(cuts))

    def draw() -> Array:
        return np.concatenate([kind.random_cuts(random) for kind in kinds])

    def change(cuts: Array) -> Array:
        """Moves one cut to a random place or onto another, which leaves a symbol unused."""
        changed = cuts.copy()
        moved, other = random.integers(size, size=2)
        changed[moved] = draw()[moved] if random.random() < 0.5 else cuts[other]
        return changed

    def descend(start: Array, evaluations_per_cut: int = EVALUATIONS_PER_CUT) -> Array:
        options = {
            "initial_simplex": np.vstack([start, start + FIRST_STEP * np.eye(size)]),
            "maxfev": evaluations_per_cut * size,
            "xatol": LAST_STEP,
            "adaptive": size > 2,
        }
        end = optimize.minimize(objective, start, method="Nelder-Mead", options=options)
        return np.asarray(end.x)

    starts = [min((draw() for _ in range(DRAWS)), key=objective) for _ in range(FRESH_STARTS)]
    best = min(map(descend, starts), key=objective)
    for _ in range(CHANGED_STARTS):
        best = min(best, descend(change(best)), key=objective)
    return design(descend(best, FINAL_EVALUATIONS_PER_CUT))
