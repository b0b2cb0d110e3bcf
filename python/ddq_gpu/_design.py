"""Trains, stores and uses a design."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np
from numpy.typing import NDArray

from . import _call, _native, _options
from ._commands import requested, result_of
from ._request import Request
from ._results import Figure, Result, Row
from ._tables import Columns, is_path

if TYPE_CHECKING:
    import pandas

# `apply` converts about this many cells at a time, so it never copies a whole array.
PART_CELLS = 1 << 21
# The library's dither needs parts to start at a multiple of this.
PART_STEP = 4096
# The format that each ending of a file's name asks for.
EXPORTS: dict[str, Literal["c", "onnx"]] = {".h": "c", ".hpp": "c", ".c": "c", ".onnx": "onnx"}


class Design:
    """The sensors' quantizers and the centre's rule, from `train` or `load`. It pickles."""

    def __init__(self, native: _native.Design, result: Result) -> None:
        self._native = native
        #: The figures of its training. A design that was loaded has none.
        self.result = result

    @property
    def rows(self) -> list[Row]:
        """The rows of its training: `learned`, and then `tuned`."""
        return self.result.rows

    @property
    def details(self) -> list[Row]:
        """For an array, what each sensor added in training."""
        return self.result.details

    @property
    def plots(self) -> dict[str, Figure]:
        """The plots that `train` drew, if it was given `plots`."""
        return self.result.plots

    @property
    def features(self) -> list[str]:
        """The names of the columns that it reads."""
        return self._native.features()

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that it was trained with, as its file holds them."""
        return dict(json.loads(self._native.to_json())["settings"])

    def to_pandas(self, *, details: bool = False) -> "pandas.DataFrame":
        """Returns the rows of its training as a frame, or else the details."""
        return self.result.to_pandas(details=details)

    def evaluate(
        self, x: _options.Data = None, y: _options.Data = None, **options: Unpack[_options.Evaluate]
    ) -> Result:
        """Gives its error on other observations, or on a model, with its rule fixed by training.

        >>> design = train(model="gaussian", k=3, device="cpu")
        >>> round(10 ** design.evaluate(model="cauchy", device="cpu").rows[0]["log10_pe"], 3)
        0.156
        """
        with requested("evaluate", options) as request:
            request.take_design(self._native)
            request.take_recording(x, y)
            return result_of(request)

    def apply(
        self, x: _options.Data, *, column: str | None = None, **options: Unpack[_options.Apply]
    ) -> NDArray[Any]:
        """Returns what a sensor sends for each row; with `sensors`, or of an array, the decision.

        These are int8, with -1 for a row that has a missing cell. Any other `column` of the
        command, such as "logit" or "posterior", comes as floats, with NaN there.

        >>> train(model="gaussian", device="cpu").apply([-0.8, 1.3])
        array([0, 1], dtype=int8)
        """
        parts = []
        warnings = []
        with requested("apply", options) as request:
            columns = self._take_readings(request, x)
            size = PART_CELLS // max(1, len(columns.named)) if columns else 1
            size = max(PART_STEP, size - size % PART_STEP)
            for first in range(0, max(1, columns.rows) if columns else 1, size):
                if columns:
                    request.tables[0] = columns.table(slice(first, first + size), has_labels=False)
                call = _call.run(request, column or "", first)
                values = np.empty(call.column_length())
                call.fill(values)
                parts.append(values if column else np.nan_to_num(values, nan=-1).astype(np.int8))
                warnings += call.warnings(columns is not None and columns.rows > size)
        _call.warn(warnings)
        return np.concatenate(parts)

    def outcomes(self, x: _options.Data, **options: Unpack[_options.Apply]) -> Result:
        """Returns every column that the command `apply` prints, as rows.

        >>> design = train(model="gaussian", levels=4, device="cpu")
        >>> [row["word"] for row in design.outcomes([-3, 3]).rows]
        [0, 2]
        """
        with requested("apply", options) as request:
            if columns := self._take_readings(request, x):
                request.tables[0] = columns.table(has_labels=False)
            return result_of(request)

    def _take_readings(self, request: Request, x: Any) -> Columns | None:
        """Adds the design and `x` to the request. Returns the columns, unless `x` is a path."""
        request.take_design(self._native)
        request.files.append(os.fsdecode(x) if is_path(x) else "x")
        if is_path(x):
            return None
        columns = request.columns_of("x", x)
        # Each part must have the same sensors, whatever their values look like there.
        if request.options.get("sensors") == "*":
            request.options["sensors"] = f"1:{len(columns.named)}"
        return columns

    def save(self, path: _options.Path) -> None:
        """Writes the file that the command reads. An old one is replaced whole or not at all."""
        self._native.save(path)

    def export(
        self,
        path: _options.Path,
        *,
        to: Literal["c", "onnx"] | None = None,
        **options: Unpack[_options.Export],
    ) -> None:
        """Writes a C header or an ONNX model. Without `to`, the name's ending says which."""
        to = to or EXPORTS.get(Path(path).suffix.lower())
        if to is None:
            raise ValueError("end the name in .h or .onnx, or give to; save writes a design file")
        with requested("export", {"out": path, "to": to, **options}) as request:
            request.take_design(self._native)
            _call.warn(_call.run(request).warnings())

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._native.to_json(), self.result)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and self._native.to_json() == other._native.to_json()

    def __hash__(self) -> int:
        return hash(self._native.to_json())

    def __repr__(self) -> str:
        heading = f"Design for {self.settings['k']} sensors, on {self.features}"
        return f"{heading}\n{self.result!r}" if self.rows else heading

    def _repr_html_(self) -> str | None:
        return self.result._repr_html_() if self.rows else None


def _unpickle(text: str, result: Result) -> Design:
    return Design(_native.Design.from_json(text), result)


def train(
    x: _options.Data = None, y: _options.Data = None, **options: Unpack[_options.Train]
) -> Design:
    """Trains the sensors' quantizers and the centre's rule.

    `x` has a row for each observation, and `y` their classes. `x` may also be a frame or a path,
    with `label` naming a column. Or give `h0` and `h1`; a `model` with its `snr`, or as two of
    SciPy's distributions; or a `network`. With a `fusion`, each column of `x` is a sensor.

    >>> import numpy as np
    >>> y = np.arange(4000) % 2
    >>> x = np.random.default_rng(0).normal(2 * y - 1)
    >>> design = train(x, y, k=5, device="cpu")
    >>> design.rows[1]["log10_pe"] < -1
    True
    """
    with requested("train", options) as request:
        request.take_recording(x, y)
        call = _call.run(request)
        native = call.design()
        assert native is not None
        return Design(native, Result._of(call, request))


def load(path: _options.Path) -> Design:
    """Reads a design that the command, or `Design.save`, wrote in this or any earlier release."""
    return Design(_native.Design.load(path), Result([]))
