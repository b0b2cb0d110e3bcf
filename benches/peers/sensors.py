"""The Monte-Carlo chain from random draws to fusion errors, for any of the array libraries."""

from collections.abc import Callable

from workloads import Array, Json


def count_errors(
    spec: Json, probability: Callable[[Array], Array], noise: Array, dither: Array, coin: Array
) -> Array:
    """Counts wrong decisions, given normal and uniform draws [sensor, trial] and a uniform [trial].

    Trials run along the last axis so that the count of ones is a sum of contiguous rows.
    """
    is_h1 = coin < 0.5
    scale = spec["scale"]
    # Adding to `0 * coin` keeps float32: NumPy would widen booleans times a float to float64.
    mean = (0 * coin + is_h1) * (2 / scale) - (1 + spec["centre"]) / scale
    centred = (noise * (spec["sigma"] / scale) + mean).reshape(-1)
    squashed = centred / (1 + abs(centred) * (1 / spec["limit"]))
    ones = (dither < probability(squashed).reshape(dither.shape)).sum(0)
    return ((ones >= spec["threshold"]) != is_h1).sum()
