"""Runs one program at a time, so that thread pools never compete, and times it."""

import json
import shlex
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass

from workloads import Json


@dataclass(frozen=True)
class Finished:
    """A process that ended successfully. `started_at` is on the wall clock."""

    started_at: float
    seconds: float
    stdout: str

    def json(self) -> Json:
        """Parses what it printed."""
        parsed: Json = json.loads(self.stdout)
        return parsed


def run(*command: object, environment: Mapping[str, str] | None = None) -> Finished | None:
    """Returns None if the program fails. Its own messages go straight to stderr."""
    words = [str(word) for word in command]
    print(f"running {shlex.join(words)}", file=sys.stderr)
    started_at, start = time.time(), time.perf_counter()
    process = subprocess.run(words, env=environment, stdout=subprocess.PIPE, text=True, check=False)
    seconds = time.perf_counter() - start
    if process.returncode != 0:
        print(f"warning: it exited with status {process.returncode}", file=sys.stderr)
        return None
    return Finished(started_at, seconds, process.stdout)
