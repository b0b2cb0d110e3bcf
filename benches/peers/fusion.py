"""The MAP error of K identical sensors under equal priors.

Functions that take `xp` run on NumPy, PyTorch or `jax.numpy`, so every peer has the same algorithm.
"""

import math
from types import ModuleType

import numpy as np
from scipy.special import gammaln

from workloads import BINOMIAL_ABSOLUTE_TOLERANCE, Array, Json

# Leaves the rest of the tolerance to float32 rounding.
TRUNCATION = 0.75 * BINOMIAL_ABSOLUTE_TOLERANCE


def ln_factorials(k: int) -> Array:
    """Returns ln 0! to ln k! in float64."""
    return gammaln(np.arange(1.0, k + 2))


def ln_joint(gammas: Array, k: int) -> Array:
    """Returns ln P(hypothesis, count) as [hypothesis, count]."""
    ones, table, gammas = np.arange(k + 1), ln_factorials(k), gammas[:, None]
    ln_choose = table[k] - table - table[::-1]
    return math.log(0.5) + ln_choose + ones * np.log(gammas) + (k - ones) * np.log1p(-gammas)


def loss(gammas: Array, k: int) -> tuple[float, Array]:
    """Returns ln Pe and its derivative with respect to each gamma."""
    joint = np.exp(ln_joint(gammas, k))
    decides_h1 = joint[1] > joint[0]
    wrong = joint * np.stack([decides_h1, ~decides_h1])
    score = (np.arange(k + 1) - k * gammas[:, None]) / (gammas * (1 - gammas))[:, None]
    return math.log(wrong.sum()), (wrong * score).sum(axis=1) / wrong.sum()


def loss_answer(sums: Array, k: int) -> Json:
    """Applies the chain rule to a row per hypothesis: gamma, then its gradient."""
    ln_pe, slopes = loss(sums[:, 0], k)
    return {"ln_pe": ln_pe, "gradient": slopes @ sums[:, 1:]}


def _log_likelihood_ratio(xp: ModuleType, gamma0: Array, gamma1: Array) -> tuple[Array, Array]:
    """Returns its rise per one, and the fraction of ones at which it is zero."""
    per_zero = xp.log1p(-gamma0) - xp.log1p(-gamma1)
    slope = xp.log(gamma1 / gamma0) + per_zero
    return slope, per_zero / slope


def blocks(spec: Json, size: int) -> list[tuple[slice, int]]:
    """Splits the pairs into runs, each with the number of terms that its worst pair needs."""
    gamma0, gamma1 = pairs(spec)
    _, cut = _log_likelihood_ratio(np, gamma0, gamma1)
    # Terms fall at least this fast beyond the threshold, whatever K is.
    ratio = np.maximum(
        (1 - cut) / cut * gamma0 / (1 - gamma0), cut / (1 - cut) * (1 - gamma1) / gamma1
    )
    terms = np.ceil(math.log(TRUNCATION) / np.log(ratio))
    runs = [slice(start, start + size) for start in range(0, len(terms), size)]
    return [(run, int(terms[run].max())) for run in runs]


def pairs(spec: Json) -> Array:
    """Returns the gammas as [hypothesis, pair, 1], to broadcast against K."""
    return np.array([spec["gamma0"], spec["gamma1"]])[:, :, None]


def _tail_over_first_term(k: Array, first: Array, odds: Array, terms: int) -> Array:
    # Horner's rule. The ratio is zero at count K, which cancels the terms beyond it.
    scale, total = odds * (k + 1), 1.0
    for step in range(terms - 1, 0, -1):
        total = (scale / (first + step) - odds) * total + 1
    return total


def ln_errors(xp: ModuleType, gammas: Array, table: Array, terms: int) -> Array:
    """Returns ln Pe as [pair, K] for gamma0 < 1/2 < gamma1 and every K that `table` covers.

    The term at the threshold needs float64, as log-factorials cancel. The tails relative to it are
    of order one, so they take float32 and neither underflow nor need an exponential per term.
    """

    def single(values: Array) -> Array:
        return xp.asarray(values, dtype=xp.float32)

    gamma0, gamma1 = gammas[0], gammas[1]
    k = xp.arange(1, len(table), dtype=xp.float64)
    slope, cut = _log_likelihood_ratio(xp, gamma0, gamma1)
    balance = k * cut
    threshold = xp.floor(balance) + 1
    zeros = k - threshold
    ln_first = (
        (table[1:] + math.log(0.5))
        - table[xp.asarray(threshold, dtype=xp.int64)]
        - table[xp.asarray(zeros, dtype=xp.int64)]
        + threshold * xp.log(gamma0)
        + zeros * xp.log1p(-gamma0)
    )
    likelihood_ratio = xp.exp(single((threshold - balance) * slope))

    k, threshold, first_miss = single(k), single(threshold), single(zeros) + 1
    odds0, odds1 = single(gamma0 / (1 - gamma0)), single((1 - gamma1) / gamma1)
    false_alarms = _tail_over_first_term(k, threshold, odds0, terms)
    misses = _tail_over_first_term(k, first_miss, odds1, terms)
    first_miss_over_first = likelihood_ratio * odds1 * threshold / first_miss
    return ln_first + xp.log(false_alarms + first_miss_over_first * misses)
