"""Starts the peers' processes and checks their answers."""

import json
import os
import sys
from pathlib import Path

import processes
import workloads
from results import Result, Results

MODULES = {"PyTorch": "torch_peer", "JAX": "jax_peer", "NumPy/SciPy": "numpy_peer"}
# None of those has the count of unequal sensors at this size.
UNEQUAL_MODULES = {"fast-poibin": "poibin_peer"}

# These pin OpenBLAS to kernels older than the processor.
HANDICAPS = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
# Otherwise glibc returns each large temporary to the kernel, and the next one faults it in again.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 << 20), "MALLOC_TRIM_THRESHOLD_": str(1 << 30)}
# The peers put a worker on each core themselves, so nothing below them may start a pool.
NO_POOLS = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "TORCHINDUCTOR_COMPILE_THREADS"),
    "1",
)


def _python(script: str, *arguments: object, settings: dict[str, str]) -> processes.Finished | None:
    inherited = {name: value for name, value in os.environ.items() if name not in HANDICAPS}
    path = Path(__file__).with_name(script)
    environment = inherited | KEEP_MEMORY | settings
    return processes.run(sys.executable, path, *arguments, environment=environment)


def kernel(task: str, workloads_path: Path) -> Results:
    """Times every peer on one task."""
    spec = workloads.section(json.loads(workloads_path.read_text()), task)

    def measure(module: str) -> Result | None:
        finished = _python("run_peer.py", module, task, workloads_path, settings=NO_POOLS)
        if finished is None:
            return None
        timing = finished.json()
        return Result(
            seconds=timing["seconds"],
            items=workloads.items(task, spec, timing["answer"]),
            agrees=workloads.AGREES[task](spec, timing["answer"]),
            note=timing["variant"],
        )

    modules = UNEQUAL_MODULES if task == "unequal" else MODULES
    return {name: measure(module) for name, module in modules.items()}


def paper() -> tuple[Results, Results]:
    """Times the paper's experiment from process start: all of it, and to the quantizer's end."""
    probe = _python("torch_paper.py", "--probe", settings={})
    threads = probe.json()["threads"] if probe else 1
    finished = _python("torch_paper.py", "--threads", threads, settings={})
    if finished is None:
        return {"PyTorch": None}, {"PyTorch": None}
    answer = finished.json()
    agrees = workloads.paper_agrees(answer["log10_pe"])
    note = f"threads {threads}, log10 Pe {answer['log10_pe']:.3f}, KL {answer['detector_kl']:.1e}"
    whole = Result(finished.seconds, agrees=agrees, note=note)
    quantizer = Result(
        answer["quantizer_done_at"] - finished.started_at,
        agrees=agrees,
        note="trains one quantizer, at one SNR and one K",
    )
    return {"PyTorch": whole}, {"PyTorch": quantizer}
