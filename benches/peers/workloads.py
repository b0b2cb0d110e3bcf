"""The inputs that `ddq-gpu bench --workloads-out` writes, and the test of a peer's answer."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

Json = dict[str, Any]
# A NumPy, PyTorch or JAX array: the formulas are shared among the three.
Array = Any
Layers = list[tuple[Array, Array]]

LN_PE_TOLERANCE = 1e-4
GRADIENT_TOLERANCE = 1e-3
MEAN_LOGIT_TOLERANCE = 1e-4
BINOMIAL_ABSOLUTE_TOLERANCE = math.log(10) * 2e-4
BINOMIAL_RELATIVE_TOLERANCE = 2e-6
MONTECARLO_DEVIATIONS = 5
UNEQUAL_TOLERANCE = 1e-9
PAPER_LOG10_PE = (-3.78, -3.6)


def section(workloads: Json, task: str) -> Json:
    """Returns a task's inputs and reference answers; `forward` shares those of `gradient`."""
    spec: Json = workloads["gradient" if task == "forward" else task]
    return spec


def layers(spec: Json) -> Layers:
    """Returns each layer's weights [out, in] and biases [out, 1] in float32."""
    return [
        (np.array(layer["weights"], np.float32), np.array(layer["biases"], np.float32)[:, None])
        for layer in spec["layers"]
    ]


def observations(count: int) -> tuple[Array, Array]:
    """Returns a float32 quadrature grid [hypothesis, count] and the weights of either row."""
    offsets = 6 * (2 * (np.arange(count) + 0.5) / count - 1)
    weights = np.exp(-offsets * offsets / 2)
    x = np.stack([offsets - 1, offsets + 1])
    return x.astype(np.float32), (weights / weights.sum()).astype(np.float32)


def _within(answer: Any, reference: Any, tolerance: Any) -> bool:
    # Phrased with `<=` so that NaN fails.
    answer, reference = np.asarray(answer, float), np.asarray(reference, float)
    return bool(answer.shape == reference.shape and np.all(abs(answer - reference) <= tolerance))


def _gradient_agrees(spec: Json, answer: Json) -> bool:
    tolerance = GRADIENT_TOLERANCE * np.abs(spec["gradient"]).max()
    loss_agrees = _within(answer["ln_pe"], spec["ln_pe"], LN_PE_TOLERANCE)
    return loss_agrees and _within(answer["gradient"], spec["gradient"], tolerance)


def _forward_agrees(spec: Json, answer: Json) -> bool:
    return _within(answer["mean_logit"], spec["mean_logit"], MEAN_LOGIT_TOLERANCE)


def _binomial_agrees(spec: Json, answer: Json) -> bool:
    tolerance = BINOMIAL_ABSOLUTE_TOLERANCE + BINOMIAL_RELATIVE_TOLERANCE * np.abs(spec["ln_pe"])
    return _within(answer["ln_pe"], spec["ln_pe"], tolerance)


def _montecarlo_agrees(spec: Json, answer: Json) -> bool:
    expected = spec["pe"] * answer["trials"]
    deviation = math.sqrt(expected * (1 - spec["pe"]))
    return _within(answer["errors"], expected, MONTECARLO_DEVIATIONS * deviation)


def _unequal_agrees(_spec: Json, answer: Json) -> bool:
    # The truth is 1e-103285, and a convolution in f64 can only say that it is below its rounding.
    return _within(answer["tail"], 0, UNEQUAL_TOLERANCE)


AGREES: dict[str, Callable[[Json, Json], bool]] = {
    "gradient": _gradient_agrees,
    "forward": _forward_agrees,
    "binomial": _binomial_agrees,
    "montecarlo": _montecarlo_agrees,
    "unequal": _unequal_agrees,
}


def paper_agrees(log10_pe: float | None) -> bool:
    """Tells whether the paper's recipe ended near the optimum. JSON may carry NaN as null."""
    low, high = PAPER_LOG10_PE
    return log10_pe is not None and low <= log10_pe <= high


def items(task: str, spec: Json, answer: Json) -> int:
    """Counts the observations, sums or sensor draws behind an answer."""
    if task == "binomial":
        return int(len(spec["gamma0"]) * spec["k_max"])
    if task == "unequal":
        return int(spec["sensors"])
    if task == "montecarlo":
        return int(answer["trials"] * spec["k"])
    return int(2 * spec["per_hypothesis"])
