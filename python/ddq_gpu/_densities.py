"""Turns a pair of SciPy's distributions into a table of densities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

# The first points reach as far into each tail as 1e-14.
TAILS = 1 / (1 + np.exp(np.linspace(0, 32, 4000)))
# The library takes no x beyond this, and no more points.
FURTHEST = 1e15
MOST_POINTS = 200_001
# A segment is halved while a density at its middle is further from the chord than this share.
TOLERANCE = 1e-4
HALVINGS = 24


def is_distribution(value: object) -> bool:
    """Accepts discrete ones too, so that they get a refusal of their own."""
    return hasattr(value, "cdf") and hasattr(value, "support")


def _points(law: Any) -> NDArray[np.float64]:
    # Frozen distributions and the newer random variables name their quantiles differently.
    inverses = (law.ppf, law.isf) if hasattr(law, "ppf") else (law.icdf, law.iccdf)
    x = np.concatenate([inverse(TAILS) for inverse in inverses])
    # A density may jump at an end of its support, so a point lies just outside.
    gap = 1e-9 * (x[len(TAILS) + 125] - x[125])
    low, high = law.support()
    return np.append(x, [low - gap, low, high, high + gap])


def _densities(laws: Any, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """A pole counts as zero: the points beside it hold its area."""
    return np.nan_to_num(np.array([law.pdf(x) for law in laws], np.float64), posinf=0)


def _refined(laws: Any, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Adds points until each density is nearly linear between them, even where it is tiny."""
    ends = np.array([x[:-1], x[1:]])
    for _ in range(HALVINGS):
        middles = ends.mean(axis=0)
        chords = (_densities(laws, ends[0]) + _densities(laws, ends[1])) / 2
        is_bent = abs(_densities(laws, middles) - chords) > TOLERANCE * chords + 1e-290
        splits = is_bent.any(axis=0) & (ends[0] < middles) & (middles < ends[1])
        if not 0 < splits.sum() <= MOST_POINTS - len(x):
            break
        x = np.append(x, middles[splits])
        ends = np.hstack([[ends[0, splits], middles[splits]], [middles[splits], ends[1, splits]]])
    return np.sort(x)


def table(laws: Any) -> _native.Densities:
    """Takes the law of a reading under H0, and that under H1."""
    if len(laws) != 2 or not all(map(is_distribution, laws)):
        raise ValueError("give two distributions, for H0 and H1, as in (norm(-1), norm(1))")
    if not all(hasattr(law, "pdf") for law in laws):
        raise ValueError("a distribution is discrete; give continuous ones, or train on samples")
    with np.errstate(all="ignore"):
        if not all(np.ndim(law.median()) == 0 and np.isfinite(law.median()) for law in laws):
            raise ValueError("a distribution has no density; give each valid, single parameters")
        x = np.unique(np.concatenate([_points(law) for law in laws]))
        x = _refined(laws, x[abs(x) <= FURTHEST])
        densities = _densities(laws, x)
        areas = (densities[:, 1:] + densities[:, :-1]) @ np.diff(x) / 2
    if not (abs(areas - 1) < 2e-3).all():
        raise ValueError(
            "a distribution is discrete, or too steep or too wide for a table; train on its samples"
        )
    name = "-".join(getattr(getattr(law, "dist", law), "name", type(law).__name__) for law in laws)
    return _native.Densities(name, x.tolist(), *densities.tolist())
