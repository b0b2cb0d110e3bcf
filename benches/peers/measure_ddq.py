"""Times ddq-gpu through its command line."""

from pathlib import Path
from tempfile import TemporaryDirectory

import processes
import workloads
from results import ENGINES, Result, Results
from workloads import Json


def bench(binary: str, names: list[str], workloads_path: Path) -> Json | None:
    """Runs the kernel benchmarks, which check themselves and write the peers' inputs."""
    kernels = f"--workloads={','.join(names)}"
    finished = processes.run(
        binary, "bench", kernels, "--format", "json", "--workloads-out", workloads_path
    )
    return finished.json() if finished else None


def kernel(report: Json, workload: str) -> Results:
    """Picks one workload's rates out of what `bench` printed."""
    return {
        row["engine"]: Result(seconds=1, items=row["items_per_second"])
        for row in report["rows"]
        if row["workload"] == workload
    }


def _train(binary: str, engine: str) -> Result | None:
    arguments = ["--model", "gaussian", "--snr", "0", "--recipe", "paper", "--format", "json"]
    with TemporaryDirectory() as directory:
        design = Path(directory, "design.json")
        finished = processes.run(
            binary, "train", *arguments, "--out", design, "--quiet", "--device", engine
        )
    if finished is None:
        return None
    report = finished.json()
    log10_pe = next(row["log10_pe"] for row in report["rows"] if row["method"] == "learned")
    score = "null" if log10_pe is None else f"{log10_pe:.3f}"
    return Result(
        finished.seconds, agrees=workloads.paper_agrees(log10_pe), note=f"log10 Pe {score}"
    )


def _sweep(binary: str, engine: str) -> Result | None:
    # A fresh directory, so that there is no earlier run to resume.
    with TemporaryDirectory() as directory:
        finished = processes.run(
            binary, "sweep", "--k-max", 1000, "--quiet", "--out", directory, "--device", engine
        )
    return Result(finished.seconds) if finished else None


def paper(binary: str) -> Results:
    """Times the paper's recipe on each engine."""
    return {engine: _train(binary, engine) for engine in ENGINES}


def sweep(binary: str) -> Results:
    """Times the default sweep to K = 1000 on each engine."""
    return {engine: _sweep(binary, engine) for engine in ENGINES}
