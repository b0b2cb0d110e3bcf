"""The NumPy/SciPy peer."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import eager
from timing import Variant
from workloads import Array, Json


@cache
def _zeros(shape: tuple[int, ...]) -> Array:
    return np.zeros(shape, np.float32)


class NumPy(eager.Library):
    """NumPy's operations, chosen to stay on its vectorised float32 loops."""

    xp = np

    def relu(self, values: Array) -> Array:
        # `maximum` is much slower against a scalar than against an array.
        return np.maximum(values, _zeros(values.shape), out=values)

    def relu_backward(self, delta: Array, activations: Array) -> Array:
        return np.multiply(delta, activations > 0, out=delta)

    def sigmoid(self, logits: Array) -> Array:
        # Faster than SciPy's `expit`. An overflow gives the right limit, zero.
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-logits))

    def generator(self, seed: int) -> tuple[eager.Kernel, eager.Kernel]:
        source = np.random.Generator(np.random.SFC64(seed))
        uniform: eager.Kernel = partial(source.random, dtype=np.float32)

        def normal(shape: tuple[int, ...]) -> Array:
            # Box-Muller vectorises, unlike the ziggurat in `standard_normal`.
            count = math.prod(shape)
            draws = uniform((2, (count + 1) // 2))
            radius, angle = np.sqrt(-2 * np.log(1 - draws[0])), math.tau * draws[1]
            both = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
            return both[:count].reshape(shape)

        return normal, uniform


def variants(task: str, spec: Json) -> Iterator[Variant]:
    """Yields the ways to run a task."""
    return eager.Peer(NumPy(), (4096, 8192, 16384), (5, 10, 25)).variants(task, spec)
