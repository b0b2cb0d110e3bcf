"""Hands arrays and frames to the library, column by column."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from . import _native

# The code of a missing cell in a column of text.
MISSING = 2**32 - 1


def is_path(data: object) -> bool:
    """Tells a file's name from data."""
    return isinstance(data, str | os.PathLike)


def check_alignment(x: Any, y: Any) -> None:
    """Refuses an `x` and a `y` whose rows pandas would pair by index otherwise than by position."""
    if not (hasattr(x, "iloc") and hasattr(y, "iloc")) or x.index.equals(y.index):
        return
    if len(x) == len(y) and x.index.isin(y.index).all():
        raise ValueError("y's index is in another order than x's; give y.loc[x.index], or y.values")


def _array(name: str, data: Any) -> NDArray[Any]:
    try:
        return np.asanyarray(data)
    except ValueError as cause:
        raise ValueError(f"{name} is ragged; give every row the same number of values") from cause


def _numbers(name: str, column: Any) -> NDArray[np.float64] | None:
    """Returns a column as floats, with NaN where it is missing, or None if it holds no numbers."""
    kind = column.dtype.kind
    if kind == "c":
        raise ValueError(f"{name} is complex; give its magnitude, or its two parts as columns")
    if kind not in "biufOUST":
        return None
    try:
        if hasattr(column, "to_numpy"):
            column = column.to_numpy(dtype=np.float64, na_value=np.nan)
        elif kind == "O":
            column = np.where(_is_missing(column), np.nan, column)
        return np.ascontiguousarray(np.ma.filled(column.astype(np.float64), np.nan))
    except (TypeError, ValueError):
        return None


def _is_missing(column: Any) -> NDArray[np.bool_]:
    if hasattr(column, "isna"):
        return np.asarray(column.isna())
    values = np.asarray(column)
    if values.dtype == object:
        # pandas' own missing value is neither equal nor unequal to itself.
        absent = getattr(sys.modules.get("pandas"), "NA", None)
        gaps = [value is None or value is absent or value != value for value in values]
        return np.asarray(np.ma.getmaskarray(column) | np.array(gaps, bool))
    return np.asarray(np.ma.getmaskarray(column) | (values != values))


@dataclass
class Columns:
    """Views of the columns of an array, a frame, a series or a dictionary. Nothing is copied."""

    name: str
    rows: int
    # Each column's name and values. A column with no name has "".
    named: list[tuple[str, Any]]

    @classmethod
    def of(cls, name: str, data: Any) -> Self:
        """Takes one observation from each row. `name` is for messages."""
        if hasattr(data, "columns") and hasattr(data, "iloc"):
            return cls(name, len(data), [(str(key), column) for key, column in data.items()])
        if hasattr(data, "iloc"):
            return cls(name, len(data), [("" if data.name is None else str(data.name), data)])
        if isinstance(data, Mapping):
            named = [(str(key), _array(name, column)) for key, column in data.items()]
            if any(column.ndim != 1 for _, column in named):
                raise ValueError(f"{name} has a value that is no column; give a list for each")
            return cls(name, max((len(column) for _, column in named), default=0), named)
        array = _array(name, data)
        if array.ndim not in (1, 2) or (array.dtype.names and array.ndim != 1):
            raise ValueError(
                f"{name} has the shape {array.shape}; give a row for each observation, "
                "and a column for each feature or sensor"
            )
        if array.dtype.names:
            return cls.of(name, {key: array[key] for key in array.dtype.names})
        if isinstance(array, np.matrix):
            array = np.asarray(array)
        columns = array.T if array.ndim == 2 else [array]
        return cls(name, len(array), [("", column) for column in columns])

    def add_labels(self, y: Any) -> str:
        """Appends a column of labels, and returns its name."""
        labels = self.of("y", y)
        if len(labels.named) != 1 or labels.rows != self.rows:
            raise ValueError(
                f"y has {labels.rows} rows of {len(labels.named)} values, and {self.name} has "
                f"{self.rows} rows; give one label for each row"
            )
        name = "y"
        while any(key.lower() == name for key, _ in self.named):
            name += "'"
        self.named.append((name, labels.named[0][1]))
        self.check_labels(name)
        return name

    def check_labels(self, name: str) -> None:
        """Refuses labels with gaps, which in memory are more likely a fault than a choice."""
        for column in (column for key, column in self.named if key == name):
            if len(missing := np.flatnonzero(_is_missing(column))):
                raise ValueError(
                    f"{len(missing)} labels in {name!r} are NaN or missing, the first at index "
                    f"{missing[0]}; give each row a label, or drop those rows"
                )

    def table(self, rows: slice = slice(None), has_labels: bool = True) -> _native.Table:
        """Copies some rows. Text can serve only as labels, so without those it is not read."""
        count = len(range(self.rows)[rows])
        table = _native.Table(self.name, count)
        for name, whole in self.named:
            column = whole.iloc[rows] if hasattr(whole, "iloc") else whole[rows]
            if (numbers := _numbers(self.name, column)) is not None:
                table.add_numbers(name, numbers)
            elif has_labels and column.dtype.kind in "OUST":
                words, codes = np.unique(np.asarray(column).astype(str), return_inverse=True)
                codes = np.where(_is_missing(column), MISSING, codes)
                table.add_words(name, words.tolist(), codes.astype(np.uint32))
            else:
                table.add_words(name, [], np.full(count, MISSING, np.uint32))
        return table
