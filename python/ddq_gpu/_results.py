"""What a command gives: rows, and plots."""

import html
import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, Self

from . import _call, _native
from ._request import Request

if TYPE_CHECKING:
    import pandas

# A row of results, by the names of its columns.
Row = dict[str, Any]
# The most rows, and the most plots, that are shown for a result.
SHOWN_ROWS = 20
SHOWN_PLOTS = 4
# The columns that are shown of rows of errors, if they are filled: what names the row, the
# centre's rule, the probabilities (without "log10_"), and the rest. Other rows show every column.
LABELS = ("model", "snr_db", "k", "method", "fusion", "levels", "pfa_limit")
RULE = ("gamma0", "gamma1", "threshold")
FIGURES = ("pe", "pe_lo", "pe_hi", "pfa", "pfa_hi", "pmiss", "pmiss_hi")
OTHERS = ("mc_log10_pe", "measured_pe", "k_needed", "k_needed_hi", "snr_needed_db")


@dataclass(frozen=True, repr=False)
class Figure:
    """A plot, which a notebook shows."""

    png: bytes
    svg: str

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as PNG or SVG, as the name ends."""
        ending = Path(path).suffix.lower()
        if ending not in (".png", ".svg"):
            raise ValueError("a plot is PNG or SVG; end the name in .png or .svg")
        Path(path).write_bytes(self.svg.encode() if ending == ".svg" else self.png)

    def _repr_png_(self) -> bytes:
        return self.png


def _figures(folder: Path) -> dict[str, Figure]:
    """Reads the plots in a folder, by name."""
    return {
        path.stem: Figure(path.with_suffix(".png").read_bytes(), path.read_text("utf-8"))
        for path in sorted(folder.glob("*.svg"))
        if path.with_suffix(".png").is_file()
    }


def _cell(column: str, value: Any) -> str:
    """Writes a value. A logarithm is shown as its probability, even one below a float's range."""
    if isinstance(value, float) and "log10_" in column:
        exponent = math.floor(value)
        return f"{10**value:.3g}" if value > -300 else f"{10 ** (value - exponent):.2f}e{exponent}"
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _lines(rows: list[Row]) -> list[list[str]]:
    """Returns a heading and the first rows, with probabilities in place of their logarithms."""
    shown = rows[:SHOWN_ROWS]
    columns = list(shown[0]) if shown else []
    if "log10_pe" in columns:
        columns = [*LABELS, *RULE, *(f"log10_{name}" for name in FIGURES), *OTHERS]
    columns = [name for name in columns if any(row.get(name) is not None for row in shown)]
    cells = [[_cell(name, row[name]) for name in columns] for row in shown]
    return [[name.replace("log10_", "") for name in columns], *cells]


@dataclass(repr=False)
class Result:
    """The rows that the command prints as CSV. An empty cell is None.

    >>> import ddq_gpu
    >>> result = ddq_gpu.fuse(gamma0=[0.1, 0.3], gamma1=[0.9, 0.6], device="cpu")
    >>> [round(10 ** kind["log10_pe_without"], 2) for kind in result.details]
    [0.35, 0.1]
    """

    rows: list[Row]
    #: A row for each kind of sensor in `fuse`, or for each sensor of an array.
    details: list[Row] = field(default_factory=list)
    #: What it ran on.
    device: Row = field(default_factory=dict)
    #: What was read and chosen, as the command says on standard error.
    notes: list[str] = field(default_factory=list)
    _summary: str = ""
    _plots: dict[str, Figure] = field(default_factory=dict)
    # Draws the plots of a sweep that had no folder, when they are first asked for.
    _draw: Callable[[str], None] | None = field(default=None, compare=False)

    @classmethod
    def _of(cls, call: _native.Call, request: Request) -> Self:
        """Collects what a finished call printed and drew, and issues its warnings."""
        _call.warn(call.warnings())
        text = call.take_printed().decode().strip()
        # The call prints one JSON object for the rows, and another for any details.
        tables = []
        while text:
            table, end = json.JSONDecoder().raw_decode(text)
            tables.append(table)
            text = text[end:].lstrip()
        result = cls(tables[0]["rows"], device=tables[0]["device"], _summary=call.summary())
        result.details = tables[1]["rows"] if len(tables) > 1 else []
        result.notes = call.notes()
        has_folder = request.command in ("sweep", "merge", "paper")
        if folder := request.options.get("out" if has_folder else "plots"):
            result._plots = _figures(Path(folder))
        elif has_folder and "shard" not in request.options:
            result._draw = call.draw
        return result

    @property
    def plots(self) -> dict[str, Figure]:
        """The plots by name. A sweep always has them; ask the others with `plots=True`."""
        if self._draw:
            with TemporaryDirectory() as folder:
                self._draw(folder)
                self._plots = _figures(Path(folder))
            self._draw = None
        return self._plots

    def to_pandas(self, *, details: bool = False) -> "pandas.DataFrame":
        """Returns the rows as a frame, or else the details. Empty cells are NaN."""
        import pandas

        frame = pandas.DataFrame(self.details if details else self.rows)
        empty = [name for name in frame if frame[name].isna().all()]
        return frame.astype(dict.fromkeys(empty, float))

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_plots": self.plots, "_draw": None}

    def _more(self) -> str:
        more = len(self.rows) - SHOWN_ROWS
        return f"and {more} more rows" if more > 0 else ""

    def __repr__(self) -> str:
        if self._summary:
            return self._summary.rstrip()
        parts = []
        for lines in map(_lines, filter(None, (self.rows, self.details))):
            widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
            parts.append("\n".join("  ".join(map(str.rjust, line, widths)) for line in lines))
        return "\n\n".join(filter(None, [*parts, self._more()])) or "no rows"

    def _repr_html_(self) -> str:
        from base64 import b64encode

        parts = [f"<pre>{html.escape(repr(self))}</pre>"]
        for name, figure in list(self.plots.items())[:SHOWN_PLOTS]:
            source = f"data:image/png;base64,{b64encode(figure.png).decode()}"
            parts.append(f'<img alt="{html.escape(name)}" src="{source}" style="max-width:100%">')
        return "".join(parts)
