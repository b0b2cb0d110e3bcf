"""The errors of counting K identical bits whose rates are known, in mpmath."""

from dataclasses import dataclass
from typing import Any

import mpmath

mpmath.mp.dps = 50
# A sum stops at a term below this share of it.
NEGLIGIBLE = mpmath.mpf("1e-55")
# A count whose log posterior odds are within this of zero favours neither hypothesis.
TIE = mpmath.mpf("1e-40")

# An mpmath.mpf. The package has no type annotations.
Real = Any


def upper_tail(k: int, rate: Real, threshold: int) -> Real:
    """P(count >= threshold) for a binomial count of k bits."""
    if threshold > k:
        return mpmath.mpf(0)
    if threshold <= k * rate:
        # The terms fall only away from the mean, so sum the other side.
        return 1 - upper_tail(k, 1 - rate, k - threshold + 1)
    term = mpmath.binomial(k, threshold) * rate**threshold * (1 - rate) ** (k - threshold)
    total = term
    for count in range(threshold, k):
        term *= rate / (1 - rate) * (k - count) / (count + 1)
        total += term
        if term < NEGLIGIBLE * total:
            break
    return total


@dataclass(frozen=True)
class IdenticalBits:
    """K sensors that each send a one with probability gamma0 under H0 and gamma1 under H1."""

    k: int
    gamma0: Real
    gamma1: Real
    prior: Real

    def errors(self, threshold: int) -> tuple[Real, Real, Real]:
        """The error, false-alarm and miss probabilities of deciding H1 from `threshold` ones up."""
        false_alarm = upper_tail(self.k, self.gamma0, threshold)
        miss = upper_tail(self.k, 1 - self.gamma1, self.k - threshold + 1)
        return (1 - self.prior) * false_alarm + self.prior * miss, false_alarm, miss

    def is_map(self, threshold: int) -> bool:
        """Whether the threshold is a MAP rule. A tied count may go to either hypothesis."""
        return (threshold > self.k or self.log_odds(threshold) >= -TIE) and (
            threshold == 0 or self.log_odds(threshold - 1) <= TIE
        )

    def log_odds(self, count: int) -> Real:
        """The log posterior odds of H1, given the count of ones."""
        return (
            mpmath.log(self.prior / (1 - self.prior))
            + count * mpmath.log(self.gamma1 / self.gamma0)
            + (self.k - count) * mpmath.log((1 - self.gamma1) / (1 - self.gamma0))
        )
