"""Recomputes the tables in tests/reference, and exits with 1 if a stored value disagrees."""

import argparse
import sys
import time
from collections import Counter

import numpy as np

from reference.comparison import Verdict
from reference.tables import TABLES, Table, read_rows


def check(name: str, table: Table) -> bool:
    """Prints a table's summary and the rows that need attention. Returns whether it holds."""
    started = time.monotonic()
    verdicts: Counter[Verdict] = Counter()
    gaps, notes = [], []
    for line, row in enumerate(read_rows(table.path), start=2):
        comparison = table.compare(row)
        verdicts[comparison.verdict] += 1
        if comparison.gap is not None:
            gaps.append(abs(comparison.gap))
        if comparison.verdict is not Verdict.AGREES:
            notes.append(
                f"  {comparison.verdict.value}: line {line} ({','.join(row.values())}): "
                f"{comparison.detail}"
            )
    summary = [f"{verdicts.total() - verdicts[Verdict.NOT_RECOMPUTED]} rows checked"]
    if gaps:
        # Unlike the built-in max, NumPy's keeps a NaN.
        summary.append(f"largest gap {np.max(gaps):.1e} in log10")
    summary += [
        f"{verdict.value}: {verdicts[verdict]}"
        for verdict in Verdict
        if verdicts[verdict] and verdict is not Verdict.AGREES
    ]
    seconds = time.monotonic() - started
    print(f"{name}: {', '.join(summary)} ({seconds:.0f} s)", *notes, sep="\n", flush=True)
    return verdicts.total() > 0 and not verdicts[Verdict.DISAGREES]


def main() -> int:
    """Checks the tables named on the command line, or all of them."""
    parser = argparse.ArgumentParser(prog="recompute-reference.sh", description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"some of {', '.join(TABLES)}; all by default"
    )
    names = [name.removesuffix(".csv") for name in parser.parse_args().tables] or list(TABLES)
    for name in names:
        if name not in TABLES:
            parser.error(f"no table is named {name}; choose from {', '.join(TABLES)}")
    held = [check(name, TABLES[name]) for name in names]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
