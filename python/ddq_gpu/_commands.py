"""The commands that need no design."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Unpack

from . import _call, _options
from ._request import Request
from ._results import Result
from ._tables import is_path


@contextmanager
def requested(command: str, options: Mapping[str, Any]) -> Iterator[Request]:
    """Gives a request whose temporary files last as long as the block."""
    with TemporaryDirectory() as scratch:
        yield Request(command, options, Path(scratch))


def result_of(request: Request) -> Result:
    """Runs the request, and returns its rows."""
    return Result._of(_call.run(request), request)


def sweep(
    x: _options.Data = None, y: _options.Data = None, **options: Unpack[_options.Sweep]
) -> Result:
    """Trains, then gives the error against the number of sensors and the SNR.

    The source is a `model` with its `snr`, a `network`, or observations as for `train`. With `out`,
    each cell is stored as it finishes, and the same call resumes after Ctrl-C.

    >>> result = sweep(k=[20, 1000], snr=0, methods="optimal", device="cpu")
    >>> [round(row["log10_pe"], 1) for row in result.rows]
    [-3.8, -138.1]
    """
    with requested("sweep", options) as request:
        request.take_recording(x, y)
        return result_of(request)


def fuse(**options: Unpack[_options.Fuse]) -> Result:
    """Gives the exact error of sensors whose rates of ones are known.

    Lists of rates give one sensor for each pair, and the result's `details` their weights.

    >>> fuse(gamma0=0.1, gamma1=0.8, target_error=1e-6, device="cpu").rows[0]["k_needed"]
    33
    """
    with requested("fuse", options) as request:
        return result_of(request)


def merge(folders: _options.Path | Iterable[_options.Path], *, out: _options.Path) -> Result:
    """Joins the folders of a sweep's shards in `out`, and draws its plots."""
    with requested("merge", {"out": out}) as request:
        each: Any = [folders] if is_path(folders) else folders
        request.files += map(os.fsdecode, each)
        return result_of(request)


def paper(*, out: _options.Path, **options: Unpack[_options.Paper]) -> Result:
    """Repeats the paper's experiment, and leaves its rows and figures in `out`."""
    with requested("paper", {"out": out, **options}) as request:
        return result_of(request)


def devices() -> Result:
    """Lists the GPU adapters, and then the CPU engine.

    >>> devices().rows[-1]["backend"]
    'cpu'
    """
    with requested("devices", {}) as request:
        return result_of(request)
