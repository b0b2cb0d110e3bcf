"""Compares five seeds of each method with the reference optimum, model by model."""

import csv
import math
import sys
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import ddq

TWO_PERCENT = math.log10(1.02)
# The README's figure for `tuned` on the Gaussian model.
HEADLINE = math.log10(1.0005)


@dataclass
class Gap:
    """How far a row's cost lies above the reference's, in log10."""

    row: ddq.Row
    optimum: float
    excess: float


def gaps(cases: list[ddq.Row], *flags: object) -> list[Gap]:
    """Sweeps cases that differ only in K."""
    optimum = {int(c["k"]): float(c.get("log10_pe") or c["log10_cost"]) for c in cases}
    first = cases[0]
    cell = [
        f"--{name}={first[name]}"
        for name in ("model", "prior", "flip", "pfa", "levels")
        if first.get(name)
    ]
    cell += [f"--snr={first['snr_db']}", f"--k={','.join(map(str, optimum))}"]
    rows = ddq.rows("sweep", *cell, "--seed=0:1:4", "--mc=off", "--device", sys.argv[1], *flags)
    cost = "log10_pmiss" if first.get("pfa") else "log10_pe"
    return [Gap(row, optimum[row["k"]], row[cost] - optimum[row["k"]]) for row in rows]


def percent(log10: float) -> str:
    """Shows a gap as a share of the optimum."""
    return f"{10**log10 - 1:.2%}"


def judge(checks: ddq.Checks, name: str, found: list[Gap], share: float, slack: float) -> None:
    """Checks that each gap is within 2% of the cost or `share` of its logarithm.

    No gap may be below zero by more than the reference's own `slack`, which grows with depth.
    """
    holds = all(
        -slack + 2e-6 * gap.optimum <= gap.excess <= max(TWO_PERCENT, -share * gap.optimum)
        for gap in found
    )
    checks.expect(holds, f"{name}: at most {percent(max(gap.excess for gap in found))} above")


def judge_optimal(checks: ddq.Checks, name: str, found: list[Gap]) -> None:
    """Checks that each gap is within the reference's own error."""
    holds = all(abs(gap.excess) <= 3e-3 - 1e-5 * gap.optimum for gap in found)
    checks.expect(holds, f"{name}: within {max(abs(gap.excess) for gap in found):.1e} in log10")


def cells(table: str) -> list[list[ddq.Row]]:
    """Reads a reference table, and groups the rows that differ only in K."""
    groups = defaultdict(list)
    for case in csv.DictReader(Path(f"tests/reference/{table}.csv").read_text().splitlines()):
        names = ("model", "snr_db", "prior", "flip", "pfa", "levels")
        groups[*(case.get(name) for name in names)].append(case)
    return list(groups.values())


def check_table(checks: ddq.Checks, table: str, slack: float) -> None:
    """Checks the three methods on every row of a table."""
    found = defaultdict(list)
    for cases in cells(table):
        for gap in gaps(cases):
            if gap.row["method"] != "learned" or gap.row["k"] == 20:
                found[gap.row["model"], gap.row["method"]].append(gap)
    for (model, method), own in found.items():
        name = f"{table}.csv, {model}, {method}"
        if method == "optimal":
            judge_optimal(checks, name, own)
        elif (table, model, method) == ("optimum", "gaussian", "tuned"):
            holds = all(-slack <= gap.excess <= HEADLINE for gap in own)
            checks.expect(holds, f"{name}: at most {percent(max(g.excess for g in own))} above")
        else:
            share = {"learned": 0, "tuned": 2e-4 if model == "gaussian" else 5e-4}[method]
            judge(checks, name, own, share, slack)


def check_weighted(checks: ddq.Checks) -> None:
    """Checks `tuned` with several levels, and with several kinds of sensor.

    These references are the best that a search found, so a row may lie a little below.
    """
    found = [gap for cases in cells("levels") for gap in gaps(cases, "--methods=tuned")]
    judge(checks, "levels.csv, tuned", found, 1e-3, TWO_PERCENT)
    for case in csv.DictReader(Path("tests/reference/networks.csv").read_text().splitlines()):
        if case["command"] == "train":
            flags = ["--seed=0:1:4", "--mc=off", "--methods=tuned", "--device", sys.argv[1]]
            table = f"tests/reference/networks/{case['network']}.csv"
            best = float(case["log10_pe"])
            rows = ddq.rows("sweep", "--network", table, *flags)
            found = [Gap(row, best, row["log10_pe"] - best) for row in rows]
            judge(checks, f"{case['network']}, tuned", found, 1e-3, TWO_PERCENT)


def check_field(checks: ddq.Checks, table: str) -> None:
    """Checks `tuned` and `optimal` on a table of shared states or faulty links."""
    found = defaultdict(list)
    for case in csv.DictReader(Path(f"tests/reference/{table}.csv").read_text().splitlines()):
        cost = "log10_pmiss" if case.get("pfa") else "log10_pe"
        best = float(case.pop("log10_cost", None) or case.pop(cost))
        case.pop("threshold", None)
        if "network" in case:
            case["positions"] = f"tests/reference/networks/{case.pop('network')}.csv"
        case["snr"] = case.pop("snr_db")
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in case.items() if value]
        flags += ["--seed=0:1:4", "--mc=off", "--methods=tuned,optimal", "--device", sys.argv[1]]
        for row in ddq.rows("sweep", *flags):
            found[row["method"]].append(Gap(row, best, row[cost] - best))
    judge(checks, f"{table}.csv, tuned", found["tuned"], 5e-4, 3e-3)
    judge_optimal(checks, f"{table}.csv, optimal", found["optimal"])


def main() -> None:
    """Takes the device as its argument."""
    checks = ddq.Checks()
    check_table(checks, "optimum", 2e-4)
    check_table(checks, "goals", 3e-3)
    check_weighted(checks)
    for table in ("shared_state", "positions", "links"):
        check_field(checks, table)
    gaussian = {
        cases[0]["snr_db"]: cases
        for cases in cells("optimum")
        if (cases[0]["model"], cases[0]["prior"]) == ("gaussian", "0.5")
    }
    large = [case for case in gaussian["0"] if case["k"] == "1000"]
    found = gaps(large, "--k-train=1000", "--methods=learned")
    judge(checks, "gaussian, learned for 1000 sensors", found, 0, 2e-4)
    for snr_db in ("-5", "0", "5"):
        found = gaps(gaussian[snr_db], "--sampling=iid", "--methods=tuned")
        for k in (20, 1000):
            own = [gap.excess for gap in found if gap.row["k"] == k]
            figure = f"{percent(min(own))} to {percent(max(own))} above"
            checks.expect(min(own) >= -2e-4, f"gaussian, {snr_db} dB, iid, K = {k}: {figure}")
    checks.finish()


if __name__ == "__main__":
    main()
