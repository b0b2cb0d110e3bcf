"""Turns a pair of SciPy's distributions into a table of densities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

# The tail probabilities whose quantiles are the table's first points. They fall from 1/2 to 1e-14.
TAILS = 1 / (1 + np.exp(np.linspace(0, 32, 4000)))
# The index in TAILS of about 0.27. The distance between those two quantiles measures the width.
WIDTH_INDEX = 125
# The largest magnitude of x, and the most points, that the library takes in a table.
FURTHEST = 1e15
MOST_POINTS = 200_001
# A segment is halved while a density at its middle is further from the chord than this share.
TOLERANCE = 1e-4
# A smaller distance from the chord is taken for underflow, and not for a bend.
NEGLIGIBLE = 1e-290
# The most times that a segment is halved.
HALVINGS = 24
# A table is refused if the area under a density is this far from 1.
AREA_TOLERANCE = 2e-3


def is_distribution(value: object) -> bool:
    """Tells whether it is one of SciPy's distributions. A discrete one is, and is refused later."""
    return hasattr(value, "cdf") and hasattr(value, "support")


def _points(dist: Any) -> NDArray[np.float64]:
    """Returns a distribution's quantiles at TAILS on both sides, and its support's ends."""
    # Frozen distributions and the newer random variables name their quantiles differently.
    inverses = (dist.ppf, dist.isf) if hasattr(dist, "ppf") else (dist.icdf, dist.iccdf)
    x = np.concatenate([inverse(TAILS) for inverse in inverses])
    # A density may jump at an end of its support, so a point lies just outside.
    gap = 1e-9 * (x[len(TAILS) + WIDTH_INDEX] - x[WIDTH_INDEX])
    low, high = dist.support()
    return np.append(x, [low - gap, low, high, high + gap])


def _densities(pair: Any, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Returns each density at `x`. A pole counts as zero: the points beside it hold its area."""
    return np.nan_to_num(np.array([dist.pdf(x) for dist in pair], np.float64), posinf=0)


def _refined(pair: Any, x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Adds points until each density is nearly linear between them, even where it is tiny."""
    ends = np.array([x[:-1], x[1:]])
    for _ in range(HALVINGS):
        middles = ends.mean(axis=0)
        chords = (_densities(pair, ends[0]) + _densities(pair, ends[1])) / 2
        is_bent = abs(_densities(pair, middles) - chords) > TOLERANCE * chords + NEGLIGIBLE
        splits = is_bent.any(axis=0) & (ends[0] < middles) & (middles < ends[1])
        if not 0 < splits.sum() <= MOST_POINTS - len(x):
            break
        x = np.append(x, middles[splits])
        ends = np.hstack([[ends[0, splits], middles[splits]], [middles[splits], ends[1, splits]]])
    return np.sort(x)


def _name(dist: Any) -> str:
    """Returns the name of a frozen distribution's family, or else that of its class."""
    return str(getattr(getattr(dist, "dist", dist), "name", type(dist).__name__))


def table(pair: Any) -> _native.Densities:
    """Tabulates the densities of a reading's distributions under H0 and under H1."""
    if len(pair) != 2 or not all(map(is_distribution, pair)):
        raise ValueError("give two distributions, for H0 and H1, as in (norm(-1), norm(1))")
    if not all(hasattr(dist, "pdf") for dist in pair):
        raise ValueError("a distribution is discrete; give continuous ones, or train on samples")
    with np.errstate(all="ignore"):
        if not all(np.ndim(dist.median()) == 0 and np.isfinite(dist.median()) for dist in pair):
            raise ValueError("a distribution has no density; give each valid, single parameters")
        x = np.unique(np.concatenate([_points(dist) for dist in pair]))
        x = _refined(pair, x[abs(x) <= FURTHEST])
        densities = _densities(pair, x)
        areas = (densities[:, 1:] + densities[:, :-1]) @ np.diff(x) / 2
    if not (abs(areas - 1) < AREA_TOLERANCE).all():
        raise ValueError(
            "a distribution is discrete, or too steep or too wide for a table; train on its samples"
        )
    return _native.Densities("-".join(map(_name, pair)), x.tolist(), *densities.tolist())
