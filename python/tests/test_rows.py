"""Python gives what the command gives."""

import doctest
import importlib
import pickle
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddq_gpu
from ddq_gpu import _keywords, _options


@pytest.mark.parametrize(
    ("line", "keywords"),
    [
        ("--k-max 5 --snr -5,0.5", {"k_max": 5, "snr": np.array([-5, 0.5])}),
        ("--levels 2,4 --k 1:2:5 --snr 0", {"levels": [2, 4], "k": range(1, 6, 2), "snr": 0}),
        (
            "--model tone:5 --fading rayleigh --snr 3 --k 4 --pfa 1e-3,0.1 --methods or,optimal",
            {"model": "tone:5", "fading": "rayleigh", "snr": 3, "k": 4, "pfa": (1e-3, 0.1)}
            | {"methods": ["or", "optimal"]},
        ),
        ("--network network.csv --mc off", {"network": Path("network.csv"), "mc": "off"}),
    ],
)
def test_sweep(command, line, keywords):
    assert ddq_gpu.sweep(**keywords, device="cpu").rows == command(f"sweep {line}")


def test_the_main_job_on_an_adapter_shows_its_plot():
    result = ddq_gpu.sweep(k_max=1000, device="gpu")
    frame = result.to_pandas().set_index(["snr_db", "k", "method"])
    assert frame.loc[(0, 1000, "tuned"), "log10_pe"] == pytest.approx(-138.126, abs=1e-3)
    assert result.device["backend"] != "cpu"
    assert "7.48e-139" in repr(result)
    assert "data:image/png;base64,iVBOR" in result._repr_html_()
    assert pickle.loads(pickle.dumps(result)).plots["error-vs-k"].svg.startswith("<svg")


def test_fuse(command):
    found = ddq_gpu.fuse(gamma0=0.1, gamma1=0.8, k=[10, 100], device="cpu")
    assert found.rows == command("fuse --gamma0 0.1 --gamma1 0.8 --k 10,100")
    kinds = [{"gamma0": 0.1, "gamma1": 0.8}, {"gamma0": 0.3, "gamma1": 0.6}]
    found = ddq_gpu.fuse(network=kinds, plots=True, device="cpu")
    line = "fuse --gamma0 0.1,0.3 --gamma1 0.8,0.6"
    assert (found.rows, found.details) == (command(line), command(f"{line} --kinds"))
    assert list(found.plots) == ["roc"]


def test_a_frame_trains_as_its_file_does_and_designs_pass_both_ways(command):
    frame = pd.read_csv("pump.csv")
    design = ddq_gpu.train(frame, label="fault", k=50, levels=4, device="cpu")
    assert design.rows == command("train pump.csv --label fault --k 50 --levels 4 --out its.json")
    assert design.features == ["vibration", "temperature"]
    design.save("ours.json")
    expected = command("evaluate ours.json pump.csv --label fault")
    for copy in (ddq_gpu.load("its.json"), pickle.loads(pickle.dumps(design))):
        swapped = frame[["temperature", "vibration"]]
        assert copy.evaluate(swapped, frame["fault"], device="cpu").rows == expected
    applied = command("apply ours.json pump.csv")
    assert design.outcomes(frame).rows == applied
    assert design.apply(frame).tolist() == [row["symbol"] for row in applied]
    design.export("ours.h")
    command("export its.json --to c --out its.h")
    assert Path("ours.h").read_text() == Path("its.h").read_text()


def test_a_network_from_a_frame(command):
    design = ddq_gpu.train(network=pd.read_csv("network.csv"), device="cpu")
    assert design.rows == command("train --network network.csv --out d.json")
    assert design.evaluate(snr=2, device="cpu").rows == command("evaluate d.json --snr 2")


def test_positions_from_pairs_or_a_frame(command):
    places = [[0, 0], [3.5, 0], [0, 2]]
    frame = pd.DataFrame(places, columns=["x", "y"])
    frame.to_csv("places.csv", index=False)
    expected = command("sweep --snr 5 --methods optimal --positions places.csv --area 0,0,4,4")
    for positions in [places, frame.to_numpy(), frame]:
        result = ddq_gpu.sweep(
            snr=5, methods="optimal", positions=positions, area=[0, 0, 4, 4], device="cpu"
        )
        assert result.rows == expected


def test_an_array_with_silent_sensors(command):
    frame = pd.read_csv("room.csv")
    with pytest.warns(ddq_gpu.ResultWarning, match="silent sensors") as caught:
        design = ddq_gpu.train(frame, label="occupied", fusion="auto", device="cpu")
    assert caught[0].filename == __file__
    assert "chose" in " ".join(design.result.notes)
    line = "train room.csv --label occupied --sensors 1:5 --fusion auto --out d.json"
    assert (design.rows, design.details) == (command(line), command(f"{line} --each-sensor"))
    found = design.evaluate(frame, label="occupied", device="cpu")
    assert found.rows == command("evaluate d.json room.csv --label occupied")
    posteriors = [row["posterior"] for row in command("apply d.json room.csv")]
    assert design.apply(frame, column="posterior").tolist() == posteriors


def test_any_dtype_and_order_gives_the_same_design():
    y = np.arange(600) % 2
    x = np.random.default_rng(1).integers(0, 20, (600, 2)) + 9 * y[:, None]
    plain = ddq_gpu.train(x.astype(float), y, hidden=[4], device="cpu").rows
    nullable = pd.DataFrame(x).astype("Int64").assign(place="roof")
    for other_x, other_y, keywords in [
        (x.astype(">f4"), y.astype(bool), {}),
        (np.asfortranarray(x.astype(np.uint8)), y[:, None], {}),
        (np.repeat(x, 2, axis=1).astype(np.float16)[:, ::2], y.tolist(), {}),
        (x.tolist(), np.array(["idle", "busy"])[y], {"positive": "busy"}),
        (nullable, pd.Series(["a", "b"] * 300, dtype="category"), {"positive": "b"}),
        ({"a, b": x[:, 0], "y": x[:, 1]}, y, {"features": ["a, b", "y"]}),
        (None, None, {"h0": x[::2], "h1": x[1::2]}),
    ]:
        assert ddq_gpu.train(other_x, other_y, hidden=[4], device="cpu", **keywords).rows == plain


def test_apply_in_parts_gives_the_commands_dither_and_marks_missing_rows(command):
    design = ddq_gpu.train(recipe="paper", samples=1000, device="cpu")
    design.save("d.json")
    x = np.random.default_rng(2).normal(size=(9000, 512)).astype(np.float32)
    x[5000, 3] = np.nan
    np.save("x.npy", x)
    rows = command("apply d.json x.npy --sensors 1:512 --quantizer learned")
    counts = design.apply(x, sensors=True, quantizer="learned", column="count", device="cpu")
    np.testing.assert_array_equal(counts, np.array([row["count"] for row in rows], float))
    assert design.apply(np.ma.masked_equal([-3, 0, 3], 0)).tolist() == [0, -1, 1]


@pytest.mark.parametrize(
    ("distributions", "model"),
    [
        ((stats.norm(-1), stats.norm(1)), "gaussian"),
        ((stats.Normal(mu=-1), stats.Normal(mu=1)), "gaussian"),
        ((stats.cauchy(-1), stats.cauchy(1)), "cauchy"),
        ((stats.gamma(3), stats.gamma(3, scale=2)), "energy:3"),
    ],
)
def test_scipys_distributions_give_the_named_models_error(distributions, model):
    common = {"k": [20, 1000], "methods": "optimal", "mc": "off", "device": "cpu"}
    found = ddq_gpu.sweep(model=distributions, **common).to_pandas()["log10_pe"]
    expected = ddq_gpu.sweep(model=model, snr=0, **common).to_pandas()["log10_pe"]
    np.testing.assert_allclose(found, expected, atol=0.005)


def test_two_distributions_train_as_h0_and_h1():
    design = ddq_gpu.train(h0=stats.uniform(0, 2), h1=stats.uniform(1, 2), k=1, device="cpu")
    assert 10 ** design.rows[1]["log10_pe"] == pytest.approx(0.25, abs=0.003)


@pytest.mark.parametrize("command", ["Sweep", "Train", "Evaluate", "Apply", "Fuse"])
def test_the_types_name_every_flag(command):
    hints = typing.get_type_hints(getattr(_options, command))
    assert hints.keys() == _keywords.flags(command.lower()).keys()


@pytest.mark.parametrize("name", ["", "._commands", "._design", "._keywords", "._results"])
def test_the_examples_in_docstrings(name):
    failed, tried = doctest.testmod(importlib.import_module(f"ddq_gpu{name}"))
    assert tried
    assert not failed


def optimal_error(h0, h1):
    rows = ddq_gpu.sweep(model=(h0, h1), k=1, methods="optimal", device="cpu").rows
    return 10 ** rows[0]["log10_pe"]


def test_densities_with_poles_and_far_tails_keep_their_error():
    cut = 10 / 9 * np.log(10)
    energy = (stats.chi2.sf(cut, 1) + stats.chi2.cdf(cut / 10, 1)) / 2
    assert optimal_error(stats.chi2(1), stats.chi2(1, scale=10)) == pytest.approx(energy, 2e-3)
    far = optimal_error(stats.norm(-1, 0.1), stats.norm(1, 0.1))
    assert far / stats.norm.sf(10) == pytest.approx(1, 2e-3)


@pytest.mark.filterwarnings("ignore::ddq_gpu.ResultWarning")
def test_a_frames_columns_are_chosen_as_a_files_are():
    y = np.arange(1000) // 500
    frame = pd.DataFrame(np.random.default_rng(0).normal(y, size=(2, 1000)).T, columns=["a", "b"])
    weighted = {"fusion": "weighted", "device": "cpu"}
    design = ddq_gpu.train(frame.reset_index(), y, **weighted)
    assert design.features == ["a", "b"]
    swapped = ddq_gpu.train(h0=frame[y == 0], h1=frame[y == 1][["b", "a"]], **weighted)
    assert swapped.rows == design.rows
    assert ddq_gpu.train(frame, y, fusion="count", device="cpu").settings["k"] == 2
    small = {"hidden": 4, "k": 3, "device": "cpu"}
    stray = frame.assign(a=frame.a.astype(object).where(frame.index != 5, "err"))
    assert ddq_gpu.train(stray, y, **small).features == ["a", "b"]
    with pytest.raises(ValueError, match="another order"):
        ddq_gpu.train(frame[::-1], pd.Series(y), **small)
    with pytest.raises(ValueError, match="2 columns with no names, where 1"):
        ddq_gpu.train(frame.a.values, y, **small).apply(frame.values)
