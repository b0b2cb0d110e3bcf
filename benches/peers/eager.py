"""The workloads for libraries that run one operation at a time: NumPy and PyTorch.

Each core takes its own cache-sized chunks on one thread, since a 20-wide layer is too little work
for a library's thread pool.
"""

import mmap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

import cores
import fusion
import sensors
import workloads
from timing import Variant
from workloads import Array, Json

Kernel = Callable[..., Any]
# What one core does, and what turns all the cores' results into the answer.
Plan = tuple[Callable[[int], Any], Callable[[list[Any]], Json]]


class Library(ABC):
    """The operations whose fastest spelling differs between the libraries."""

    xp: ModuleType

    @abstractmethod
    def relu(self, values: Array) -> Array:
        """May overwrite `values`."""

    @abstractmethod
    def relu_backward(self, delta: Array, activations: Array) -> Array:
        """Zeroes `delta` where the unit was off. May overwrite it."""

    @abstractmethod
    def sigmoid(self, logits: Array) -> Array:
        """The logistic function."""

    @abstractmethod
    def generator(self, seed: int) -> tuple[Kernel, Kernel]:
        """Returns functions from a shape to float32 normal draws, and to uniform ones."""


class Network:
    """An MLP on activations laid out [unit, observation], the faster way round for BLAS.

    An extra unit that is always one carries the biases. That saves a pass over the activations in
    each direction.
    """

    def __init__(self, library: Library, spec: Json) -> None:
        self.library = library
        *hidden, last = (np.hstack(layer) for layer in workloads.layers(spec))
        padded = [np.vstack([m, np.eye(m.shape[1], dtype=m.dtype)[-1]]) for m in hidden]
        self.matrices = [library.xp.asarray(matrix) for matrix in [*padded, last]]

    def _forward(self, x: Array) -> tuple[list[Array], Array]:
        xp = self.library.xp
        activations = [xp.stack([x, xp.ones_like(x)])]
        for matrix in self.matrices[:-1]:
            activations.append(self.library.relu(matrix @ activations[-1]))
        return activations, self.matrices[-1] @ activations[-1]

    def logit_sum(self, x: Array) -> Array:
        """Returns the sum of the logits."""
        return self._forward(x)[1].sum()

    def probability(self, x: Array) -> Array:
        """Returns G(x)."""
        return self.library.sigmoid(self._forward(x)[1])

    def gamma_and_gradient(self, x: Array, weights: Array) -> list[Array]:
        """Returns the weighted sum of G(x), then its gradient for each matrix."""
        activations, logits = self._forward(x)
        probability = self.library.sigmoid(logits)
        weighted = weights * probability
        delta = weighted * (1 - probability)
        gradients = [delta @ activations[-1].T]
        delta = self.matrices[-1].T * delta
        for layer in reversed(range(len(self.matrices) - 1)):
            delta = self.library.relu_backward(delta, activations[layer + 1])
            gradients.append(delta @ activations[layer].T)
            if layer > 0:
                delta = self.matrices[layer].T @ delta
        return [weighted.sum(), *reversed(gradients)]


def _flatten(sums: list[Array]) -> Array:
    gamma, *hidden, last = map(np.asarray, sums)
    matrices = [*(matrix[:-1] for matrix in hidden), last]
    parts = [part for matrix in matrices for part in (matrix[:, :-1].ravel(), matrix[:, -1])]
    return np.concatenate([gamma[None], *parts], dtype=float)


class Peer:
    """Yields each workload's variants. `compiler` wraps the function that handles one chunk."""

    def __init__(
        self,
        library: Library,
        chunks: tuple[int, ...],
        pair_blocks: tuple[int, ...],
        compiler: Callable[[Kernel], Kernel] = lambda kernel: kernel,
    ) -> None:
        self.library = library
        self.chunks = chunks
        self.pair_blocks = pair_blocks
        self.compiler = compiler

    def variants(self, task: str, spec: Json) -> Iterator[Variant]:
        """Yields one variant per chunk size."""
        planners = {
            "gradient": self._gradient,
            "forward": self._forward,
            "binomial": self._binomial,
            "montecarlo": self._montecarlo,
        }
        for chunk in self.pair_blocks if task == "binomial" else self.chunks:
            work, finish = planners[task](spec, chunk)
            with cores.workers(work) as run:
                yield f"chunks of {chunk}", partial(lambda run, finish: finish(run()), run, finish)

    def _split(self, values: Array, chunk: int) -> list[Array]:
        return [self.library.xp.asarray(part) for part in values.reshape(-1, chunk)]

    def _gradient(self, spec: Json, chunk: int) -> Plan:
        xp = self.library.xp
        kernel = self.compiler(Network(self.library, spec).gamma_and_gradient)
        x, weights = workloads.observations(spec["per_hypothesis"])
        rows = [
            list(zip(self._split(row, chunk), self._split(weights, chunk), strict=True))
            for row in x
        ]

        def hypothesis(chunks: list[tuple[Array, Array]]) -> Array:
            results = [kernel(*arguments) for arguments in chunks]
            return _flatten([xp.stack(parts).sum(0) for parts in zip(*results, strict=True)])

        def work(core: int) -> Array:
            shares = [row[core :: cores.COUNT] for row in rows]
            return np.stack([hypothesis(share) for share in shares]) if shares[0] else 0.0

        return work, lambda results: fusion.loss_answer(sum(results), spec["k"])

    def _forward(self, spec: Json, chunk: int) -> Plan:
        kernel = self.compiler(Network(self.library, spec).logit_sum)
        x, _ = workloads.observations(spec["per_hypothesis"])
        chunks = self._split(x, chunk)

        def work(core: int) -> float:
            return sum(float(kernel(part)) for part in chunks[core :: cores.COUNT])

        return work, lambda results: {"mean_logit": sum(results) / x.size}

    def _binomial(self, spec: Json, chunk: int) -> Plan:
        xp = self.library.xp
        kernel = self.compiler(partial(fusion.ln_errors, xp))
        gammas = xp.asarray(fusion.pairs(spec))
        table = xp.asarray(fusion.ln_factorials(spec["k_max"]))
        # Dealing the runs out and back evens the load, as later ones need more terms.
        order = [*range(cores.COUNT), *reversed(range(cores.COUNT))]
        shares: list[list[tuple[slice, int]]] = [[] for _ in range(cores.COUNT)]
        for index, block in enumerate(reversed(fusion.blocks(spec, chunk))):
            shares[order[index % len(order)]].append(block)
        # Shared memory, as piping the results would cost about as much as computing them.
        shape = (len(spec["gamma0"]), spec["k_max"])
        ln_pe = np.frombuffer(mmap.mmap(-1, 8 * shape[0] * shape[1])).reshape(shape)

        def work(core: int) -> None:
            for run, terms in shares[core]:
                ln_pe[run] = np.asarray(kernel(gammas[:, run], table, terms))

        return work, lambda _: {"ln_pe": ln_pe}

    def _montecarlo(self, spec: Json, chunk: int) -> Plan:
        probability = Network(self.library, spec).probability
        kernel = self.compiler(partial(sensors.count_errors, spec, probability))
        trials = chunk // spec["k"]
        shape = (spec["k"], trials)
        rounds = max(1, spec["trials"] // (trials * cores.COUNT))

        def work(core: int) -> int:
            normal, uniform = self.library.generator(core)
            return sum(
                int(kernel(normal(shape), uniform(shape), uniform((trials,))))
                for _ in range(rounds)
            )

        total = rounds * trials * cores.COUNT
        return work, lambda results: {"errors": sum(results), "trials": total}
