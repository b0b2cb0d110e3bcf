"""Sorts a function's arguments into flags, and inputs that stay in memory."""

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from . import _densities, _keywords, _native
from ._tables import Columns, check_alignment, is_path


def _is_switch(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


class Request:
    """One command, with all that it needs. `scratch` takes the files that it must be given."""

    def __init__(self, command: str, options: Mapping[str, Any], scratch: Path) -> None:
        _keywords.check_known(command, options)
        self.command = command
        self.options = {keyword: value for keyword, value in options.items() if value is not None}
        #: The arguments that have no flag. An input in memory has a name here that is not opened.
        self.files: list[str] = []
        self.design: _native.Design | None = None
        #: The tables in memory for x, h0 and h1.
        self.tables: list[_native.Table | None] = [None, None, None]
        self.densities: list[_native.Densities] = []
        self._take_distributions()
        self._choose_sensors("h0" in self.options)
        self._take_classes()
        self._name_coordinates()
        for keyword in ("network", "positions"):
            self._write_rows(keyword, scratch / f"{keyword}.csv")
        if _is_switch(self.options.get("plots")) and self.options.pop("plots"):
            self.options["plots"] = scratch / "plots"

    def arguments(self) -> list[str]:
        """Returns the command line."""
        flags = _keywords.arguments(self.command, self.options)
        files = ["--", *self.files] if self.files else []
        return ["ddq-gpu", self.command, "--format=json", *flags, *files]

    def take_design(self, design: _native.Design) -> None:
        """Takes the design that comes first on the command line."""
        self.design = design
        self.files.append("design")

    def take_recording(self, x: Any, y: Any) -> None:
        """Takes labelled observations, if there are any."""
        self._choose_sensors(x is not None)
        if x is None or is_path(x):
            if y is not None:
                raise ValueError("y needs an array or a frame as x; for a file, give label")
            self.files += [] if x is None else [os.fsdecode(x)]
            return
        if (y is None) == ("label" not in self.options):
            raise ValueError("give the classes either as y, or as the column of x that label names")
        columns = self.columns_of("x", x)
        if y is None:
            columns.check_labels(str(self.options["label"]))
        else:
            check_alignment(x, y)
            self.options["label"] = columns.add_labels(y)
        self.tables[0] = columns.table()
        self.files.append("x")

    def columns_of(self, name: str, data: Any) -> Columns:
        """Returns the columns of an input in memory, and fits the options to them."""
        if self.options.get("transpose"):
            raise ValueError(f"transpose is for files; leave it out, and give {name}.T")
        columns = Columns.of(name, data)
        self._name_by_position(columns)
        return columns

    def _name_by_position(self, columns: Columns) -> None:
        """Refers by position to each column whose name has a comma, which a list would split."""
        # In a range a number is a position, even among columns that have numbers as names.
        positions = {
            name: f"{n}:{n}" for n, (name, _) in enumerate(columns.named, 1) if "," in name
        }
        for keyword in {"features", "sensors"} & self.options.keys():
            wanted = self.options[keyword]
            is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str)
            names = map(str, wanted if is_list else [wanted])
            self.options[keyword] = [positions.get(name, name) for name in names]

    def _choose_sensors(self, has_observations: bool) -> None:
        """Spells out `sensors=True`, which a fusion implies."""
        if has_observations and "fusion" in self.options and "sensors" not in self.options:
            self.options["sensors"] = self.options.pop("features", True)
        if _is_switch(self.options.get("sensors")) and self.options.pop("sensors"):
            self.options["sensors"] = "*"

    def _take_classes(self) -> None:
        """Takes `h0` and `h1` as tables, where they are data in memory."""
        for index, keyword in enumerate(("h0", "h1"), 1):
            if keyword in self.options and not is_path(self.options[keyword]):
                columns = self.columns_of(keyword, self.options[keyword])
                self.tables[index] = columns.table(has_labels=False)
                self.options[keyword] = keyword

    def _take_distributions(self) -> None:
        """Takes SciPy's distributions, given as `model` or as `h0` and `h1`, as densities."""
        if any(_densities.is_distribution(self.options.get(name)) for name in ("h0", "h1")):
            self.options["model"] = [self.options.pop(name, None) for name in ("h0", "h1")]
        model = self.options.get("model", "")
        models = model if isinstance(model, tuple | list) else [model]
        if any(map(_densities.is_distribution, models)):
            self.densities.append(_densities.table(models))
            del self.options["model"]

    def _name_coordinates(self) -> None:
        """Takes `positions` that are pairs of numbers as x and y."""
        places = self.options.get("positions")
        if isinstance(places, np.ndarray | list | tuple) and np.ndim(places) == 2:
            if np.shape(places)[1] != 2:
                raise ValueError("give positions as a row of x and y for each sensor")
            self.options["positions"] = [{"x": x, "y": y} for x, y in places]

    def _write_rows(self, keyword: str, path: Path) -> None:
        """Writes a table that is in memory to `path`, as the CSV that the command reads."""
        network = self.options.get(keyword)
        if network is None or is_path(network):
            return
        if hasattr(network, "columns"):
            network = network.to_dict("records")
        elif isinstance(network, Mapping) and not any(map(np.ndim, network.values())):
            network = [network]
        elif isinstance(network, Mapping) and all(map(np.ndim, network.values())):
            rows = zip(*network.values(), strict=True)
            network = [dict(zip(network, row, strict=True)) for row in rows]
        kinds = list(network) if isinstance(network, Iterable) else []
        if not kinds or not all(isinstance(kind, Mapping) for kind in kinds):
            raise ValueError(f"give {keyword} as a path, a frame, or a list of dictionaries")
        if any(np.ndim(cell) for kind in kinds for cell in kind.values()):
            raise ValueError(f"a kind in {keyword} holds an array; save it, and give its path")
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({name: 0 for kind in kinds for name in kind}))
            writer.writeheader()
            writer.writerows(kinds)
        self.options[keyword] = path
