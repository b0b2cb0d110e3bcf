"""Runs the ddq-gpu that the DDQ_GPU variable names, and keeps the score of a script's checks."""

import json
import os
import subprocess
from typing import Any

Row = dict[str, Any]


def run(*arguments: object) -> subprocess.CompletedProcess[str]:
    """Runs a command, whatever its exit code."""
    command = [os.environ["DDQ_GPU"], *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def report(*arguments: object) -> tuple[list[Row], str]:
    """Returns a command's rows and what it said on standard error."""
    finished = run(*arguments, "--format", "json")
    if finished.returncode != 0:
        raise SystemExit(f"{finished.args} failed: {finished.stderr}")
    return json.loads(finished.stdout or '{"rows": []}')["rows"], finished.stderr


def rows(*arguments: object) -> list[Row]:
    """Returns a command's rows."""
    return report(*arguments)[0]


class Checks:
    """Prints each figure with its verdict."""

    def __init__(self) -> None:
        self.failures = 0

    def expect(self, holds: bool, figure: str) -> None:
        """Records one check. Phrase it so that NaN makes it false."""
        self.failures += not holds
        print("ok    " if holds else "FAILED", figure, flush=True)

    def finish(self) -> None:
        """Exits, with 1 if any check failed."""
        raise SystemExit(1 if self.failures else 0)
