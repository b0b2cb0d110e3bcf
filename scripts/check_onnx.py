"""Compares ONNX exports, run by onnxruntime, with `ddq-gpu apply`."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import onnx
import onnxruntime

import ddq

TOLERANCE = 1e-5
SENSORS = 20
RANDOM = np.random.default_rng(1)


def gap(outputs: list[np.ndarray], rows: list[ddq.Row], columns: list[str]) -> float:
    """Returns the largest difference between the model's outputs and the rows' columns."""
    expected = np.array([[row[column] for column in columns] for row in rows])
    return float(np.max(np.abs(np.hstack(outputs) - expected)))


def exported(design: Path, *flags: str) -> onnxruntime.InferenceSession:
    """Exports a design, checks the file and loads it."""
    model = design.with_name("design.onnx")
    ddq.rows("export", design, "--to", "onnx", "--out", model, *flags)
    onnx.checker.check_model(model, full_check=True)
    return onnxruntime.InferenceSession(model)


def compare(design: Path, features: int, flags: list[str], double: bool) -> float:
    """Returns the largest difference for one export."""
    readings = design.with_name("readings.npy")
    session = exported(design, *flags, *["--double"] * double)
    kind = np.float64 if double else np.float32

    x = RANDOM.normal(0, 2, (20_000, features)).astype(kind)
    np.save(readings, x)
    applied = ddq.rows("apply", design, readings, *flags)
    gaps = [gap(session.run(["probability"], {"x": x}), applied, ["probability"])]
    if features == 1:
        networks = RANDOM.normal(RANDOM.normal(0, 1, (2000, 1)), 1, (2000, SENSORS))
        np.save(readings, networks)
        columns = ",".join(str(column + 1) for column in range(SENSORS))
        applied = ddq.rows("apply", design, readings, "--sensors", columns, *flags)
        counts = [row["count"] for row in applied]
        names = ["posterior", "decision"]
        gaps.append(gap([table[counts] for table in session.run(names, {"x": x})], applied, names))
    return float(np.max(gaps))


def compare_weighted(design: Path, inputs: dict[str, int]) -> float:
    """Returns the largest difference for a design with so many sensors at each input."""
    readings = design.with_name("readings.npy")
    session = exported(design)
    sensors = sum(inputs.values())
    networks = RANDOM.normal(RANDOM.normal(0, 1, (500, 1)), 1, (500, sensors)).astype(np.float32)
    np.save(readings, networks)
    columns = ",".join(str(column + 1) for column in range(sensors))
    applied = ddq.rows("apply", design, readings, "--sensors", columns)
    ends = np.cumsum(list(inputs.values()))[:-1]
    names = ["sum", "decision", "posterior"]
    gaps = []
    for network, row in zip(networks, applied, strict=True):
        feed = dict(zip(inputs, np.split(network[:, None], ends), strict=True))
        gaps.append(gap(session.run(names, feed), [row], names))
    return float(np.max(gaps))


def check_weighted(checks: ddq.Checks, design: Path) -> None:
    """Checks a design of several levels, and one of several kinds."""
    table = design.with_name("kinds.csv")
    table.write_text("count,model,snr_db,levels\n3,cauchy,0,3\n2,gaussian,-3,2\n")
    cases: dict[str, tuple[list[object], dict[str, int]]] = {
        "levels": (["--levels", 5, "--k", 6], {"x": 6}),
        "kinds": (["--network", table], {"x1": 3, "x2": 2}),
    }
    for name, (source, inputs) in cases.items():
        ddq.rows("train", *source, "--device", "cpu", "--out", design)
        found = compare_weighted(design, inputs)
        checks.expect(found <= TOLERANCE, f"{name}: off by {found:.1e}")


def check_arrays(checks: ddq.Checks, design: Path) -> None:
    """Checks each fusion on the example room, whose door sensor is sometimes silent."""
    x = np.genfromtxt("examples/room.csv", delimiter=",", skip_header=1)[:, :5]
    source = ["examples/room.csv", "--label", "occupied", "--sensors", "1,2,3,4,5"]
    names = ["score", "decision", "posterior"]
    for fusion in ("weighted", "neural"):
        flags = ["--fusion", fusion, "--levels", "3", "--device", "cpu"]
        ddq.rows("train", *source, *flags, "--out", design)
        applied = ddq.rows("apply", design, "examples/room.csv")
        *outputs, symbols = exported(design, "--double").run([*names, "symbols"], {"x": x})
        sent = [" ".join(map(str, row)).replace("-1", "-") for row in symbols]
        found = gap(outputs, applied, names)
        holds = found <= TOLERANCE and sent == [row["symbols"] for row in applied]
        checks.expect(holds, f"array, {fusion}: off by {found:.1e}")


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
            for quantizer, double in (("tuned", False), ("learned", False), ("learned", True)):
                found = compare(design, features, ["--quantizer", quantizer], double)
                checks.expect(found <= TOLERANCE, f"{name}, {quantizer}: off by {found:.1e}")
        check_weighted(checks, design)
        check_arrays(checks, design)
    checks.finish()


if __name__ == "__main__":
    main()
