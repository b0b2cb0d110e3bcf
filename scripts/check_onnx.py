"""Compares ONNX exports, in each runtime, with `ddq-gpu apply`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx

import ddq
from onnx_runtimes import RUNTIMES, Runner

# Bits, symbols, sums and decisions must be equal, which either tolerance ensures.
DOUBLE_TOLERANCE = 1e-5
# The logit of a sharp quantizer runs to thousands, so float32 moves its probability by about 1e-4.
FLOAT_TOLERANCE = 1e-3
SENSORS = 20
MISSING = [np.nan, np.inf, -np.inf]
RANDOM = np.random.default_rng(1)


@dataclass
class Loaded:
    """An export in one runtime."""

    runtime: str
    run: Runner
    double: bool

    def judge(self, checks: ddq.Checks, name: str, gaps: list[float]) -> None:
        """Checks the largest of the differences from `apply`."""
        found = float(np.max(gaps))
        tolerance = DOUBLE_TOLERANCE if self.double else FLOAT_TOLERANCE
        kind = "float64" if self.double else "float32"
        checks.expect(found <= tolerance, f"{name}, {kind}, {self.runtime}: off by {found:.1e}")

    def typed(self, readings: np.ndarray) -> np.ndarray:
        """Returns the readings in the type of the export's input."""
        return readings.astype(np.float64 if self.double else np.float32)


def exports(design: Path, *flags: str) -> Iterator[Loaded]:
    """Loads the usual export in every runtime, and that with --double in onnxruntime."""
    model = design.with_name("design.onnx")
    for double in (False, True):
        ddq.rows("export", design, "--to", "onnx", "--out", model, *flags, *["--double"] * double)
        onnx.checker.check_model(model, full_check=True)
        for runtime in ["onnxruntime"] if double else RUNTIMES:
            yield Loaded(runtime, RUNTIMES[runtime](model), double)


def gap(outputs: list[np.ndarray], rows: list[ddq.Row], columns: list[str]) -> float:
    """Returns the largest difference between the model's outputs and the rows' columns."""
    expected = np.array([[row[column] for column in columns] for row in rows])
    return float(np.max(np.abs(np.hstack(outputs) - expected)))


def applied(design: Path, readings: np.ndarray, *flags: str) -> list[ddq.Row]:
    """Returns what `apply` makes of the readings."""
    file = design.with_name("readings.npy")
    np.save(file, readings)
    return ddq.rows("apply", design, file, *flags)


def networks_of(sensors: int, rows: int) -> np.ndarray:
    """Draws simultaneous readings whose common mean varies from row to row."""
    return RANDOM.normal(RANDOM.normal(0, 1, (rows, 1)), 1, (rows, sensors)).astype(np.float32)


def check_bits(checks: ddq.Checks, name: str, design: Path, features: int, quantizer: str) -> None:
    """Checks one quantizer of identical sensors, with its centre. A missing reading gives 0."""
    flags = ["--quantizer", quantizer]
    x = RANDOM.normal(0, 2, (20_000, features)).astype(np.float32)
    sent = applied(design, x, *flags)
    incomplete = np.full((len(MISSING), features), 3.0)
    incomplete[:, 0] = MISSING
    decided = []
    if features == 1:
        decided = applied(design, networks_of(SENSORS, 2000), "--sensors", f"1:{SENSORS}", *flags)
    for export in exports(design, *flags):
        feed = {"x": export.typed(x)}
        gaps = [gap(export.run(feed, ["probability"]), sent, ["probability"])]
        (probability,) = export.run({"x": export.typed(incomplete)}, ["probability"])
        gaps.append(np.max(np.abs(probability)))
        if decided:
            counts = [row["count"] for row in decided]
            names = ["posterior", "decision"]
            gaps.append(gap([table[counts] for table in export.run(feed, names)], decided, names))
        export.judge(checks, f"{name}, {quantizer}", gaps)


def check_weighted(checks: ddq.Checks, name: str, design: Path, inputs: dict[str, int]) -> None:
    """Checks a design with so many sensors at each input.

    Missing readings raise no alarm, unless the design expects losses and so decides without them.
    """
    sensors = sum(inputs.values())
    networks = networks_of(sensors, 300)
    is_lossy = "loss" in json.loads(design.read_text())["settings"]
    if is_lossy:
        networks[:, 1:][RANDOM.random((len(networks), sensors - 1)) < 0.3] = np.nan
    decided = applied(design, networks, "--sensors", f"1:{sensors}")
    ends = np.cumsum(list(inputs.values()))[:-1]
    names = ["sum", "decision", "posterior"]
    for export in exports(design):
        feeds = [
            dict(zip(inputs, np.split(export.typed(network)[:, None], ends), strict=True))
            for network in [*networks, *np.repeat([[own] for own in MISSING], sensors, axis=1)]
        ]
        pairs = zip(feeds[: len(decided)], decided, strict=True)
        gaps = [gap(export.run(feed, names), [row], names) for feed, row in pairs]
        if not is_lossy:
            gaps += [np.max(export.run(feed, ["decision"])[0]) for feed in feeds[len(decided) :]]
        export.judge(checks, name, gaps)


def check_array(checks: ddq.Checks, design: Path, fusion: str) -> None:
    """Checks a fusion on the example room, whose door sensor is sometimes silent."""
    x = np.genfromtxt("examples/room.csv", delimiter=",", skip_header=1, dtype=np.float32)[:, :5]
    x[: len(MISSING), 0] = MISSING
    source = ["examples/room.csv", "--label", "occupied", "--sensors", "1:5"]
    ddq.rows("train", *source, "--fusion", fusion, "--levels=3", "--device=cpu", "--out", design)
    decided = applied(design, x, "--sensors", "1:5")
    sent = [[-1 if own == "-" else int(own) for own in row["symbols"].split()] for row in decided]
    names = ["score", "decision", "posterior"]
    for export in exports(design):
        *outputs, symbols = export.run({"x": export.typed(x)}, [*names, "symbols"])
        gaps = [gap(outputs, decided, names), np.max(np.abs(symbols - np.array(sent)))]
        export.judge(checks, f"array, {fusion}", gaps)


def main() -> None:
    """Checks scalar and vector designs, with each quantizer, weighted ones and arrays."""
    checks = ddq.Checks()
    with TemporaryDirectory() as folder:
        design, h0, h1 = (Path(folder, name) for name in ("design.json", "h0.npy", "h1.npy"))
        np.save(h0, RANDOM.normal(0, 1, (2000, 3)))
        np.save(h1, RANDOM.normal([1, 0, 0], [1, 3, 1], (2000, 3)))
        sources: dict[str, tuple[int, list[object]]] = {
            "cauchy": (1, ["--model", "cauchy"]),
            "paper": (1, ["--recipe", "paper", "--samples", 2000]),
            "vector relu": (3, ["--h0", h0, "--h1", h1]),
            "vector tanh": (3, ["--h0", h0, "--h1", h1, "--activation", "tanh"]),
        }
        for name, (features, source) in sources.items():
            ddq.rows("train", *source, "--device", "cpu", "--out", design)
            for quantizer in ("tuned", "learned"):
                check_bits(checks, name, design, features, quantizer)

        table = design.with_name("kinds.csv")
        table.write_text("count,model,snr_db,levels\n3,cauchy,0,3\n2,gaussian,-3,2\n")
        weighted: dict[str, tuple[list[object], dict[str, int]]] = {
            "levels": (["--levels", 5, "--k", 6], {"x": 6}),
            "unused symbols": (["--levels", 8, "--k", 4, "--flip", 0.1], {"x": 4}),
            "kinds": (["--network", table], {"x1": 3, "x2": 2}),
            "losses": (["--levels", 3, "--k", 5, "--loss", 0.3], {"x": 5}),
            "correlated": (["--k", 6, "--correlation", 0.3], {"x": 6}),
        }
        for name, (source, inputs) in weighted.items():
            ddq.rows("train", *source, "--device", "cpu", "--out", design)
            check_weighted(checks, name, design, inputs)
        for fusion in ("weighted", "neural"):
            check_array(checks, design, fusion)
    checks.finish()


if __name__ == "__main__":
    main()
