"""A script that was written against release 0.1.3 must keep working, unchanged."""

import csv
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ddq_gpu
from ddq_gpu import _keywords, _options

RELEASE = Path(__file__).parents[2] / "tests/fixtures/release-0.1.3"
KEYWORDS = json.loads((RELEASE / "keywords.json").read_text())
QUICK = {"samples": 256, "hidden": [3], "device": "cpu"}


def printed(name):
    with (RELEASE / "printed" / name).open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("command", KEYWORDS)
def test_each_command_takes_and_types_its_keywords(command):
    released = KEYWORDS[command].split()
    _keywords.check_known(command, released)
    assert set(released) <= set(getattr(_options, command.title()).__annotations__)


def test_the_package_keeps_its_names():
    names = "Design Figure Result ResultWarning devices fuse load merge paper sweep train"
    assert set(names.split()) <= set(ddq_gpu.__all__)
    assert isinstance(ddq_gpu.__version__, str)
    assert issubclass(ddq_gpu.ResultWarning, UserWarning)


def test_a_stored_array_decides_as_it_did():
    design = ddq_gpu.load(path=RELEASE / "neural.json")
    readings = np.genfromtxt(RELEASE / "readings.csv", delimiter=",", skip_header=1)
    released = printed("apply-neural.csv")
    assert design.features == ["a", "b", "c"]
    assert design.apply(x=readings).tolist() == [int(row["decision"]) for row in released]
    assert design.apply(readings, column="score").tolist() == [int(r["score"]) for r in released]
    symbols = [row["symbols"] for row in design.outcomes(x=readings).rows]
    assert symbols == [row["symbols"] for row in released]


def test_a_stored_network_errs_as_it_did():
    row = ddq_gpu.load(RELEASE / "kinds.json").evaluate(mc="off", device="cpu").rows[0]
    released = printed("evaluate-kinds.csv")[0]
    assert set(released) <= set(row)
    assert row["log10_pe"] == pytest.approx(float(released["log10_pe"]), abs=2e-4)


def test_a_design_keeps_its_members():
    y = np.arange(400) % 2
    x = np.random.default_rng(0).normal(4 * y)
    design = ddq_gpu.train(x=x, y=y, k=3, plots="plots", **QUICK)
    assert [row["method"] for row in design.rows] == ["learned", "tuned"]
    assert design.rows == design.result.rows
    assert design.details == []
    assert design.settings["k"] == 3
    assert len(design.to_pandas(details=False)) == 2
    assert design.evaluate(x=x, y=y, device="cpu").rows[0]["k"] == 3
    design.save(path="design.json")
    assert {ddq_gpu.load("design.json"), pickle.loads(pickle.dumps(design))} == {design}
    design.export(path="design.txt", to="c", prefix="own")
    assert "own_quantize" in Path("design.txt").read_text()
    figure = next(iter(design.plots.values()))
    figure.save(path="figure.png")
    assert Path("figure.png").read_bytes() == figure.png
    assert "<svg" in figure.svg


def test_a_result_keeps_its_members():
    result = ddq_gpu.fuse(gamma0=[0.1, 0.3], gamma1=[0.9, 0.6], device="cpu")
    assert (len(result.rows), len(result.details)) == (1, 2)
    assert len(result.to_pandas(details=True)) == 2
    assert result.device["backend"] == "cpu"
    assert isinstance(result.notes, list)
    assert isinstance(result.plots, dict)


def test_shards_merge_as_they_did():
    grid = {"snr": [0, 3], "k": 2, "methods": "optimal", "device": "cpu"}
    for shard in range(2):
        ddq_gpu.sweep(shard=f"{shard}/2", out=f"shard{shard}", **grid)
    merged = ddq_gpu.merge(folders=["shard0", "shard1"], out="whole")
    assert [row["snr_db"] for row in merged.rows] == [0, 3]
