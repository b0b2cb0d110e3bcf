"""Exceptions, threads, processes, signals and memory."""

import multiprocessing
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ddq_gpu

X = np.random.default_rng(0).normal(size=(100, 2))
Y = np.arange(100) % 2


@pytest.mark.parametrize(
    ("arguments", "keywords", "cause"),
    [
        ((X, Y[:99]), {}, "one label for each row"),
        ((X[None], Y), {}, r"shape \(1, 100, 2\)"),
        (([[1, 2], [3]], [0, 1]), {}, "ragged"),
        (
            (X, np.where(Y, np.nan, 0)),
            {},
            "50 labels in 'y' are NaN or missing, the first at index 1",
        ),
        ((X, pd.array([True, None] * 50, "boolean")), {}, "50 labels in 'y' are NaN or missing"),
        ((X, Y), {"transpose": True}, r"give x\.T"),
        ((X[:0], Y[:0]), {}, "is empty"),
        ((X * 1j, Y), {}, "complex"),
        ((X,), {}, "either as y"),
        ((X, Y + 1), {}, "mean H1 with positive"),
        ((X, Y), {"fusion": "auto", "k": 9}, "fusion='auto' learns the 2 sensors.*leave out k$"),
        ((X, Y), {"model": "cauchy"}, r"'model' cannot be used with\W+x\b"),
        ((), {"k": 0}, "for 'k': K is 0"),
        ((), {"k": []}, "k is empty"),
        ((), {"target_error": 2}, "'target_error'"),
        ((), {"model": (stats.poisson(1), stats.poisson(2))}, "discrete"),
        ((), {"model": stats.norm()}, "two distributions"),
        (("--absent.csv",), {"label": "y"}, 'cannot read "--absent.csv"'),
    ],
)
def test_bad_input_is_a_value_error_in_keywords(arguments, keywords, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        ddq_gpu.train(*arguments, device="cpu", **keywords)
    assert " --" not in str(raised.value)


@pytest.mark.parametrize("text", ["--k-max", "--fusion auto", "the same command", "[FILE]"])
def test_a_users_text_that_looks_like_a_flag_stays_as_it_is(text):
    with pytest.raises(ValueError) as raised:
        ddq_gpu.train(target_error=text, device="cpu")
    expected = f"invalid value '{text}' for 'target_error': the target error is {text}; give"
    assert str(raised.value).startswith(expected)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "say which network sizes to sweep with k_max, k or target_error"),
        ({"solve": "x"}, "invalid value 'x' for 'solve' [possible values: k, snr]"),
        ({"out": ""}, "a value is required for 'out' but none was supplied"),
        ({"h0": "a.csv"}, "the following required arguments were not provided: h1"),
        (
            {"features": "a"},
            "the following required arguments were not provided: <FILE|h0>",
        ),
        (
            {"network": "network.csv", "model": "cauchy", "fading": "none"},
            "the argument 'network' cannot be used with: model fading",
        ),
        (
            {"trials": 1e12},
            "invalid value '1000000000000.0' for 'trials': "
            "the number is too large; see the limits in help",
        ),
        (
            {"k": 3, "solve": "snr"},
            "solve='snr' finds the SNR at which K sensors reach a target; give target_error and k",
        ),
    ],
)
def test_a_message_spells_its_options_as_keywords(keywords, message):
    with pytest.raises(ValueError) as raised:
        ddq_gpu.sweep(device="cpu", **keywords)
    assert str(raised.value) == message


def test_a_warning_spells_its_options_as_keywords():
    design = ddq_gpu.train(device="cpu")
    with pytest.warns(ddq_gpu.ResultWarning, match="^prior has no effect.* that sensors names"):
        design.apply(Y, prior=0.2)


def test_a_long_summary_says_where_the_other_rows_are():
    result = ddq_gpu.sweep(k_max=50, snr=0, methods="optimal", mc="off", device="cpu")
    assert repr(result).endswith("of 50 figures. .rows holds them all.")


def test_faults_of_the_other_functions_are_named():
    with pytest.raises(TypeError, match="did you mean 'k_max'"):
        ddq_gpu.sweep(kmax=5)
    with pytest.raises(TypeError, match="snr is a dict"):
        ddq_gpu.sweep(k=5, snr={})
    design = ddq_gpu.train(device="cpu")
    with pytest.raises(ValueError, match="expected features"):
        design.apply(X)
    with pytest.raises(ValueError, match="choose one of bit"):
        design.apply(Y, column="posterior")
    with pytest.raises(ValueError, match="cannot write"):
        design.save("absent/d.json")


def test_pandas_missing_value_is_a_missing_cell_in_an_array_of_objects():
    design = ddq_gpu.train(device="cpu")
    with pytest.warns(ddq_gpu.ResultWarning, match="missing"):
        assert design.apply(np.array([-3.0, pd.NA, 3.0], object)).tolist() == [0, -1, 1]


def trained(device):
    return ddq_gpu.train(snr=-3, k=7, device=device)


@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_threads_and_spawned_processes_give_the_same_design(device):
    expected = trained(device)
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(trained, [device] * 2, timeout=300)) == [expected] * 2
    with multiprocessing.get_context("spawn").Pool(1) as processes:
        assert processes.apply_async(trained, [device]).get(timeout=300) == expected


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_call_after_a_fork_raises():
    trained("cpu")
    with (
        multiprocessing.get_context("fork").Pool(1) as processes,
        pytest.raises(RuntimeError, match="spawn"),
    ):
        processes.apply_async(trained, ["cpu"]).get(timeout=300)


INTERRUPTED = """
import os, pathlib, signal, threading, time
import ddq_gpu

# A shell's background job inherits an ignored SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt():
    while not list(pathlib.Path("grid").glob("cells/0/*.csv")):
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

grid = dict(snr="-10:1:5", k=5, mc="off", out="grid", device="cpu", batch=1)
threading.Thread(target=interrupt).start()
try:
    ddq_gpu.sweep(**grid, recipe="paper", samples=5000)
except KeyboardInterrupt:
    print(len(list(pathlib.Path("grid").glob("cells/0/*.csv"))))
    print(len(ddq_gpu.sweep(**grid, recipe="paper", samples=5000).rows))
"""


def python(source):
    done = subprocess.run(
        [sys.executable, "-c", source], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return [int(word) for word in done.stdout.split()]


@pytest.mark.skipif(sys.platform == "win32", reason="it has other signals")
def test_ctrl_c_ends_a_sweep_which_then_resumes():
    stored, rows = python(INTERRUPTED)
    assert 1 <= stored < 16
    assert rows == 16 * 3


@pytest.mark.skipif(sys.platform == "win32", reason="it has other signals")
def test_the_command_keeps_its_exit_codes():
    program = Path(sys.executable).with_name("ddq-gpu")
    assert subprocess.run([program, "sweep", "--k=0"], capture_output=True).returncode == 2
    words = [program, "sweep", "--snr=-20:0.1:20", "--k-max=1000", "--device=cpu"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("device")
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130


PEAK = """
import resource
import numpy as np
import ddq_gpu

random = np.random.default_rng(0)
x = random.standard_normal((10_000_000, 4), np.float32)
design = ddq_gpu.train(h0=x[:500], h1=x[500:1000] + 1, hidden=[4], device="cpu")
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
assert len(design.apply(x, device="cpu")) == len(x)
print(1024 * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before), x.nbytes)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read in Linux's units")
def test_apply_takes_less_memory_than_one_copy():
    taken, one_copy = python(PEAK)
    assert taken < one_copy
