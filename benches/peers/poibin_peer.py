"""The count of unequal sensors, by fast-poibin."""

from collections.abc import Iterator

import numpy as np
from fast_poibin import PoiBin

from timing import Variant
from workloads import Json


def variants(task: str, spec: Json) -> Iterator[Variant]:
    """Gives the false alarm's tail alone, with the rates in memory."""
    if task != "unequal":
        raise ValueError(f"fast-poibin has no {task}")
    sensors = spec["sensors"]
    low, high = spec["rates"]
    rates = np.linspace(low, high, sensors)
    yield "one tail", lambda: {"tail": float(PoiBin(rates).pmf[sensors // 2 :].sum())}
