"""What a row of each table in tests/reference means, and how closely it must be reproduced."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import mpmath
import numpy as np

from reference.binomial import IdenticalBits, Real
from reference.comparison import (
    Comparison,
    Verdict,
    compare_searches,
    compare_value,
    compare_with_bound,
)
from reference.network import (
    Goal,
    Senders,
    count_outcomes,
    enumerated_log10_cost,
    integrated_log10_error,
)
from reference.one_bit import CountingNetwork, least_log10_cost
from reference.roc import Roc, model_roc, table_roc
from reference.search import Kind, best_design

Row = dict[str, str]

FOLDER = Path(__file__).resolve().parents[2] / "tests" / "reference"

# fusion.csv is right to all its significant digits. The others' accuracies are in log10.
FUSION_DIGITS = 15
OPTIMUM_ACCURACY = 1e-4
GOALS_ACCURACY = 3e-3
RADIO_ACCURACY = 1e-3
NETWORKS_ACCURACY = 1e-3
SEARCH_ACCURACY = 1e-4

# The columns of fusion.csv, in the order of IdenticalBits.errors.
FUSION_COLUMNS = ("log10_pe", "log10_pfa", "log10_pmiss")
# The flags that search/cases.csv may use.
SWEEP_FLAGS = {"model", "snr", "fading", "network", "levels", "k", "prior", "pfa", "flip"}


@dataclass(frozen=True)
class Effort:
    """A network is enumerated up to this many outcomes, and else integrated out to this reach."""

    outcomes: int
    reach: float


# A search scores thousands of designs. The one it ends on is scored again with more care.
SEARCHING = Effort(outcomes=30_000, reach=20)
SCORING = Effort(outcomes=1_000_000, reach=3_000)


@dataclass(frozen=True)
class Table:
    """A table's file, and the function that recomputes and judges one of its rows."""

    path: Path
    compare: Callable[[Row], Comparison]


def read_rows(path: Path) -> list[Row]:
    """The rows of a CSV file with a header."""
    return list(csv.DictReader(path.read_text().splitlines()))


def goal_of(row: Row) -> Goal:
    """The prior and the false-alarm limit of a row. Priors are equal unless it says otherwise."""
    return Goal(float(row.get("prior") or 0.5), float(row["pfa"]) if row.get("pfa") else None)


def roc_of(row: Row, folder: Path = FOLDER) -> Roc:
    """The ROC of a row's model. A table of densities is looked for in `folder`."""
    if row["model"].startswith("table:"):
        return table_roc(folder / row["model"].removeprefix("table:"))
    return model_roc(row["model"], float(row["snr_db"]), row.get("fading", ""))


def kind_of(row: Row, folder: Path = FOLDER) -> Kind:
    """The kind of sensor that a row of a network's table describes."""
    levels, flip = int(row.get("levels") or 2), float(row.get("flip") or 0)
    return Kind(roc_of(row, folder), int(row["count"]), levels, flip)


def map_log10_error(network: Sequence[Senders], effort: Effort) -> float:
    """The MAP error under equal priors."""
    goal = Goal()
    if count_outcomes(network) <= effort.outcomes:
        return enumerated_log10_cost(network, goal)
    return integrated_log10_error(network, goal.prior, effort.reach)


def compare_digits(column: str, probability: Real, cell: str) -> Comparison:
    """Requires a cell to be the probability's log10, correctly rounded, or empty for zero."""
    found = mpmath.log10(probability)
    detail = f"{column} recomputed as {mpmath.nstr(found, FUSION_DIGITS + 3)}"
    if not cell or probability == 0:
        agrees = not cell and probability == 0
        gap = 0.0 if agrees else math.inf
    else:
        gap = float(found - mpmath.mpf(cell))
        first_digit = math.floor(mpmath.log10(abs(found))) if found else 0
        agrees = abs(gap) <= 0.5 * 10.0 ** (first_digit + 1 - FUSION_DIGITS)
    return Comparison(Verdict.AGREES if agrees else Verdict.DISAGREES, detail, gap)


def compare_fusion(row: Row) -> Comparison:
    """fusion.csv: the three errors of a count threshold, which is the MAP rule's or a fixed one."""
    rates = (mpmath.mpf(row[name]) for name in ("gamma0", "gamma1", "prior"))
    bits, threshold = IdenticalBits(int(row["k"]), *rates), int(row["threshold"])
    cells = [
        compare_digits(column, probability, row[column])
        for column, probability in zip(FUSION_COLUMNS, bits.errors(threshold), strict=True)
    ]
    faults = [cell.detail for cell in cells if cell.verdict is Verdict.DISAGREES]
    if row["rule"] != "fixed" and not bits.is_map(threshold):
        faults.append("the threshold is not the MAP rule's")
    gap = float(np.max([abs(cell.gap or 0) for cell in cells]))
    return Comparison(Verdict.DISAGREES if faults else Verdict.AGREES, "; ".join(faults), gap)


def compare_one_bit(row: Row, column: str, accuracy: float) -> Comparison:
    """optimum.csv, goals.csv and radio.csv: the least cost of identical one-bit sensors."""
    network = CountingNetwork(roc_of(row), int(row["k"]), float(row.get("flip") or 0))
    method = row.get("method", "optimal")
    if method.startswith("votes:"):
        threshold: int | None = int(method.removeprefix("votes:"))
    else:
        threshold = {"optimal": None, "or": 1, "and": network.k}[method]
    found = least_log10_cost(network, goal_of(row), threshold)
    return compare_value(found, float(row[column]), accuracy)


def compare_least_error(kinds: Sequence[Kind], stored: float) -> Comparison:
    """Searches for the least MAP error of some kinds, and compares it with a stored search's."""
    design = best_design(kinds, partial(map_log10_error, effort=SEARCHING))
    return compare_searches(map_log10_error(design, SCORING), stored)


def compare_levels(row: Row) -> Comparison:
    """levels.csv: the least error found for identical quantizers of several levels."""
    return compare_least_error([kind_of(row | {"count": row["k"]})], float(row["log10_pe"]))


def compare_network(row: Row) -> Comparison:
    """networks.csv: the MAP error of given rates (fuse), or the least error found (train)."""
    kinds = read_rows(FOLDER / "networks" / f"{row['network']}.csv")
    stored = float(row["log10_pe"])
    if row["command"] == "train":
        return compare_least_error([kind_of(kind) for kind in kinds], stored)
    network = []
    for kind in kinds:
        ones = np.array([float(kind["gamma0"]), float(kind["gamma1"])])
        network.append(Senders(int(kind["count"]), np.column_stack([1 - ones, ones])))
    return compare_value(map_log10_error(network, SCORING), stored, NETWORKS_ACCURACY)


def sweep_kinds(flags: Row, folder: Path) -> list[Kind]:
    """The kinds of sensor that the flags of a sweep describe, with their files in `folder`."""
    if "network" not in flags:
        return [kind_of(flags | {"count": flags["k"], "snr_db": flags.get("snr", "")}, folder)]
    kinds = [
        kind_of(flags | {column: cell for column, cell in row.items() if cell}, folder)
        for row in read_rows(folder / flags["network"])
    ]
    if "snr" in flags or sum(kind.count for kind in kinds) != int(flags["k"]):
        raise ValueError(f"{flags['network']} can be recomputed only at its own K and SNRs")
    return kinds


def compare_search_case(row: Row) -> Comparison:
    """search/cases.csv: a cost that some design reaches, for the arguments of a sweep."""
    words = row["arguments"].split()
    names = [word.removeprefix("--") for word in words[::2]]
    flags = dict(zip(names, words[1::2], strict=True))
    if unknown := flags.keys() - SWEEP_FLAGS:
        raise ValueError(f"unknown flags {sorted(unknown)} in {row['arguments']!r}")
    bound = float(row["log10_cost"])
    if not math.isfinite(bound):
        return Comparison(Verdict.DISAGREES, "the stored cost is not finite", math.nan)
    kinds = sweep_kinds(flags, FOLDER / "search")
    # The number of outcomes is the same at any cuts.
    outcomes = count_outcomes([kind.senders(np.zeros(kind.levels - 1)) for kind in kinds])
    if outcomes > SEARCHING.outcomes:
        return Comparison(Verdict.NOT_RECOMPUTED, f"{outcomes:.1e} outcomes to enumerate")
    cost = partial(enumerated_log10_cost, goal=goal_of(flags))
    return compare_with_bound(cost(best_design(kinds, cost)), bound, SEARCH_ACCURACY)


TABLES = {
    "fusion": Table(FOLDER / "fusion.csv", compare_fusion),
    "optimum": Table(
        FOLDER / "optimum.csv",
        partial(compare_one_bit, column="log10_pe", accuracy=OPTIMUM_ACCURACY),
    ),
    "goals": Table(
        FOLDER / "goals.csv", partial(compare_one_bit, column="log10_cost", accuracy=GOALS_ACCURACY)
    ),
    "radio": Table(
        FOLDER / "radio.csv", partial(compare_one_bit, column="log10_cost", accuracy=RADIO_ACCURACY)
    ),
    "levels": Table(FOLDER / "levels.csv", compare_levels),
    "networks": Table(FOLDER / "networks.csv", compare_network),
    "search": Table(FOLDER / "search" / "cases.csv", compare_search_case),
}
