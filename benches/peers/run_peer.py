"""Times one peer on one task, and prints its best variant, time and answer as JSON."""

import argparse
import importlib
import json
from dataclasses import asdict
from pathlib import Path

import timing
import workloads


def main() -> None:
    """Runs the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("module", help="the peer's module, such as jax_peer")
    parser.add_argument("task", choices=workloads.AGREES)
    parser.add_argument("workloads", type=Path, help="from ddq-gpu bench --workloads-out")
    arguments = parser.parse_args()

    spec = workloads.section(json.loads(arguments.workloads.read_text()), arguments.task)
    variants = importlib.import_module(arguments.module).variants(arguments.task, spec)
    print(json.dumps(asdict(timing.fastest(variants)), default=lambda array: array.tolist()))


if __name__ == "__main__":
    main()
