"""Times ddq-gpu beside its peers in Python, checks the answers and prints a table."""

import argparse
import shutil
import sys
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import cores
import measure_ddq
import measure_peers
import results
from results import Row

# The peers' task for each of ddq-gpu's kernels. It has two ways to the gradient; they have one.
TASKS = {
    "pieces": "gradient",
    "dense": "gradient",
    "forward": "forward",
    "binomial": "binomial",
    "montecarlo": "montecarlo",
    "unequal": "unequal",
}
WORKLOADS = [*TASKS, "paper", "sweep"]
PACKAGES = ("torch", "jax", "numpy", "scipy", "fast-poibin")


def workload_list(text: str) -> list[str]:
    """Parses `--only`."""
    names = text.split(",")
    for name in names:
        if name not in WORKLOADS:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(WORKLOADS)}")
    return names


def kernel_rows(binary: str, chosen: list[str]) -> tuple[list[Row], str]:
    """Returns the rows of the chosen kernels, and a sentence on the device."""
    tasks = {workload: task for workload, task in TASKS.items() if workload in chosen}
    if not tasks:
        return [], ""
    with TemporaryDirectory() as directory:
        path = Path(directory, "workloads.json")
        report = measure_ddq.bench(binary, list(tasks), path)
        if report is None:
            sys.exit("error: `ddq-gpu bench` failed, so the peers have no inputs")
        peers = {task: measure_peers.kernel(task, path) for task in dict.fromkeys(tasks.values())}
    rows = [
        Row(name, peers[task], measure_ddq.kernel(report, name)) for name, task in tasks.items()
    ]
    return rows, f"Device: {report['device']['name']} ({report['device']['backend']}). "


def process_rows(binary: str, chosen: list[str]) -> list[Row]:
    """Returns the rows of the chosen whole-process workloads, which share one PyTorch run."""
    if "paper" not in chosen and "sweep" not in chosen:
        return []
    whole, quantizer_stage = measure_peers.paper()
    rows = []
    if "paper" in chosen:
        rows.append(Row("paper", whole, measure_ddq.paper(binary)))
    if "sweep" in chosen:
        rows.append(Row("sweep", quantizer_stage, measure_ddq.sweep(binary)))
    return rows


def main() -> int:
    """Runs the command line, and returns 1 if any row is no valid comparison."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", required=True, help="the ddq-gpu to time")
    parser.add_argument(
        "--only",
        type=workload_list,
        default=WORKLOADS,
        metavar="NAME,...",
        help=f"some of {', '.join(WORKLOADS)}",
    )
    arguments = parser.parse_args()
    if shutil.which(arguments.binary) is None:
        parser.error(f"{arguments.binary} is not an executable")

    rows, device = kernel_rows(arguments.binary, arguments.only)
    rows += process_rows(arguments.binary, arguments.only)

    versions = ", ".join(f"{package} {version(package)}" for package in PACKAGES)
    print(f"{device}The peers run on {cores.COUNT} CPU cores: {versions}.\n")
    print(results.markdown(rows, [*measure_peers.MODULES, *measure_peers.UNEQUAL_MODULES]))
    problems = [problem for row in rows for problem in row.problems()]
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
