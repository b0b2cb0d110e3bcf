"""Checks that the output which a page of the docs shows is what its commands print.

It takes the page, and a file with all that they printed. Each line of a `text` block must be among
the printed lines, in order. A block whose first line is a CSV header shows a file, and is skipped.
"""

import math
import re
import sys
from pathlib import Path

import ddq

NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?")
# Training on a recording magnifies rounding, so another processor moves a table's figures this far.
SHARE = 0.2
# The same for a figure that is the difference of two rates, or a small divergence.
DISTANCE = 0.005


def agrees(shown: str, printed: str) -> bool:
    """Whether two lines have the same words, and the same numbers. A table's may be merely near."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    is_table = "  " in shown
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    return all(
        math.isclose(float(a), float(b), rel_tol=SHARE, abs_tol=DISTANCE) if is_table else a == b
        for a, b in pairs
    )


def main() -> None:
    """Checks each block of the page."""
    page, printed = (Path(name) for name in sys.argv[1:3])
    checks = ddq.Checks()
    unread = iter(printed.read_text().splitlines())
    for block in re.findall(r"^```text\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        lines = [line for line in block.splitlines() if line]
        if re.fullmatch(r"\w+(,\w+)+", lines[0]):
            continue
        absent = next((own for own in lines if not any(agrees(own, line) for line in unread)), None)
        figure = "is printed" if absent is None else f"is not printed, from {absent!r} on"
        checks.expect(absent is None, f"{page.name}: the block of {len(lines)} lines {figure}")
    checks.finish()


if __name__ == "__main__":
    main()
