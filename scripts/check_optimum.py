"""Compares five seeds of each method with the reference optimum, model by model."""

import csv
import math
import sys
from collections import defaultdict
from pathlib import Path

import ddq

TWO_PERCENT = math.log10(1.02)


def gaps(cases: list[ddq.Row], *flags: object) -> list[tuple[ddq.Row, float]]:
    """Returns each row of a sweep over the cases, and how far its log10 Pe is above the optimum."""
    optimum = {(float(c["prior"]), float(c["snr_db"]), int(c["k"])): c["log10_pe"] for c in cases}
    lists = [
        f"--{flag}={','.join({case[column] for case in cases})}"
        for flag, column in (("model", "model"), ("prior", "prior"), ("snr", "snr_db"), ("k", "k"))
    ]
    rows = ddq.rows("sweep", *lists, "--seed=0:1:4", "--mc=off", "--device", sys.argv[1], *flags)
    return [(r, r["log10_pe"] - float(optimum[r["prior"], r["snr_db"], r["k"]])) for r in rows]


def judge(checks: ddq.Checks, name: str, found: list[tuple[ddq.Row, float]], share: float) -> None:
    """Checks that each gap is within 2% of Pe or `share` of its logarithm, and not below zero."""
    holds = all(
        -2e-4 + 2e-6 * row["log10_pe"] <= gap <= max(TWO_PERCENT, -share * row["log10_pe"])
        for row, gap in found
    )
    checks.expect(holds, f"{name}: at most {10 ** max(gap for _, gap in found) - 1:.2%} above")


def main() -> None:
    """Takes the device as its argument."""
    checks, groups = ddq.Checks(), defaultdict(list)
    for case in csv.DictReader(Path("tests/reference/optimum.csv").read_text().splitlines()):
        groups[case["model"], case["prior"]].append(case)
    for (model, prior), cases in groups.items():
        found, gaussian = gaps(cases), model == "gaussian"
        for method, share in (("learned", 0), ("tuned", 2e-4), ("optimal", 1e-5)):
            own = [(r, gap) for r, gap in found if r["method"] == method]
            own = [(r, gap) for r, gap in own if method != "learned" or r["k"] == 20]
            judge(checks, f"{model}, prior {prior}, {method}", own, share if gaussian else 5e-3)
    large = [c for c in groups["gaussian", "0.5"] if (c["snr_db"], c["k"]) == ("0", "1000")]
    found = gaps(large, "--k-train=1000", "--methods=learned")
    judge(checks, "gaussian, learned for 1000 sensors", found, 0)
    checks.finish()


if __name__ == "__main__":
    main()
