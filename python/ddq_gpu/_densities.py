"""Turns a pair of SciPy's distributions into a table of densities."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native

# The table reaches as far into each tail as 1e-14.
TAILS = 1 / (1 + np.exp(np.linspace(0, 32, 4000)))
# The library takes no x beyond this.
FURTHEST = 1e15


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
    return np.append(x, [low - gap, high + gap])


def table(laws: Any) -> _native.Densities:
    """Takes the law of a reading under H0, and that under H1."""
    if len(laws) != 2 or not all(map(is_distribution, laws)):
        raise ValueError("give two distributions, for H0 and H1, as in (norm(-1), norm(1))")
    if not all(hasattr(law, "pdf") for law in laws):
        raise ValueError("a distribution is discrete; give continuous ones, or train on samples")
    with np.errstate(all="ignore"):
        x = np.unique(np.concatenate([_points(law) for law in laws]))
        x = x[abs(x) <= FURTHEST]
        densities = np.array([law.pdf(x) for law in laws], np.float64)
    if densities.shape != (2, len(x)) or np.isnan(densities).all():
        raise ValueError("a distribution has no density; give each valid, single parameters")
    is_finite = np.isfinite(densities).all(axis=0)
    pdf0, pdf1 = densities[:, is_finite].tolist()
    name = "-".join(getattr(getattr(law, "dist", law), "name", type(law).__name__) for law in laws)
    return _native.Densities(name, x[is_finite].tolist(), pdf0, pdf1)
