"""Finds the fastest of a peer's variants and times it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from workloads import Json

# A description, such as the chunk size, and a function that does the whole workload once.
Variant = tuple[str, Callable[[], Json]]

REPEATS = 3
# Millisecond workloads need many more repeats than that to show their best.
MIN_SECONDS = 1.0


@dataclass(frozen=True)
class Timing:
    """A variant's best time, and its answer."""

    variant: str
    seconds: float
    answer: Json


def _best_of_repeats(variant: Variant) -> Timing:
    name, run = variant
    answer = run()  # Compiles and warms up.
    times: list[float] = []
    while len(times) < REPEATS or sum(times) < MIN_SECONDS:
        start = time.perf_counter()
        answer = run()
        times.append(time.perf_counter() - start)
    return Timing(name, min(times), answer)


def fastest(variants: Iterable[Variant]) -> Timing:
    """Times each variant before asking for the next, as it may own worker processes."""
    return min(map(_best_of_repeats, variants), key=lambda timing: timing.seconds)
