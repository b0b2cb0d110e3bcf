"""Judges a recomputed log10 probability against a stored one. A NaN always disagrees."""

import math
from dataclasses import dataclass
from enum import Enum

# Two searches agree if they end within this factor of the error, or this share of its logarithm.
SEARCH_FACTOR = 1.02
SEARCH_SHARE_OF_LOGARITHM = 1e-3


class Verdict(Enum):
    """What became of a row. Only DISAGREES fails the run."""

    AGREES = "agrees"
    DISAGREES = "DISAGREES"
    NOT_REACHED = "not reached"
    BEATEN = "bound beaten"
    NOT_RECOMPUTED = "not recomputed"


@dataclass(frozen=True)
class Comparison:
    """A row's verdict. `gap` is the recomputed value less the stored one, in log10."""

    verdict: Verdict
    detail: str
    gap: float | None = None


def compare_value(found: float, stored: float, accuracy: float) -> Comparison:
    """Requires the two values to be within `accuracy` of each other."""
    gap = found - stored
    agrees = math.isfinite(gap) and abs(gap) <= accuracy
    detail = f"recomputed {found:.6f}, gap {gap:+.1e}, accuracy {accuracy:.1e}"
    return Comparison(Verdict.AGREES if agrees else Verdict.DISAGREES, detail, gap)


def compare_searches(found: float, stored: float) -> Comparison:
    """Requires two searches for the least error to end close together, whichever is lower."""
    accuracy = max(math.log10(SEARCH_FACTOR), SEARCH_SHARE_OF_LOGARITHM * abs(stored))
    return compare_value(found, stored, accuracy)


def compare_with_bound(found: float, bound: float, accuracy: float) -> Comparison:
    """Compares a search's result with an upper bound on the optimum.

    Ending above the bound may be the search's fault, and ending below it leaves the bound true.
    So only a value that is not finite disagrees.
    """
    comparison = compare_value(found, bound, accuracy)
    if comparison.verdict is Verdict.AGREES or not math.isfinite(found - bound):
        return comparison
    verdict = Verdict.NOT_REACHED if found > bound else Verdict.BEATEN
    return Comparison(verdict, comparison.detail, comparison.gap)
