"""Sorts a function's arguments into flags, and inputs that stay in memory."""

import csv
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from . import _densities, _keywords, _native
from ._tables import Columns, is_path


class Request:
    """One command, with all that it needs. `scratch` takes the files that it must be given."""

    def __init__(self, command: str, options: Mapping[str, Any], scratch: Path) -> None:
        _keywords.check_known(command, options)
        self.command = command
        self.options = {keyword: value for keyword, value in options.items() if value is not None}
        self.files: list[str] = []
        self.design: _native.Design | None = None
        self.tables: list[_native.Table | None] = [None, None, None]
        self.densities: list[_native.Densities] = []
        self._take_distributions()
        self._take_classes()
        self._write_network(scratch / "network.csv")
        if isinstance(self.options.get("plots"), bool) and self.options.pop("plots"):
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
        if x is None or is_path(x):
            if y is not None:
                raise ValueError("y needs an array or a frame as x; for a file, give label")
            self.files += [] if x is None else [os.fsdecode(x)]
            return
        if (y is None) == ("label" not in self.options):
            raise ValueError("give the classes either as y, or as the column of x that label names")
        columns = Columns.of("x", x)
        self.choose_columns(columns)
        if y is None:
            columns.check_labels(str(self.options["label"]))
        else:
            self.options["label"] = columns.add_labels(y)
        self.tables[0] = columns.table()
        self.files.append("x")

    def choose_columns(self, columns: Columns) -> None:
        """Spells out `sensors=True`, and gives by number a name that a list would split."""
        names = [name for name, _ in columns.named]
        is_array = self.options.get("fusion", "count") != "count"
        if self.options.get("sensors", is_array) is True:
            label = str(self.options.get("label")).lower()
            numbers = [n for n, name in enumerate(names, 1) if name.lower() != label]
            # In a range a number is a place, even among columns that have numbers as names.
            self.options["sensors"] = [f"{number}:{number}" for number in numbers]
        elif self.options.get("sensors") is False:
            del self.options["sensors"]
        for keyword in {"features", "sensors"} & self.options.keys():
            wanted = self.options[keyword]
            wanted = [wanted] if isinstance(wanted, str | int) else wanted
            places = {name: f"{n}:{n}" for n, name in enumerate(names, 1) if "," in name}
            self.options[keyword] = [places.get(name, name) for name in wanted]

    def _take_classes(self) -> None:
        for place, keyword in enumerate(("h0", "h1"), 1):
            if keyword in self.options and not is_path(self.options[keyword]):
                columns = Columns.of(keyword, self.options[keyword])
                self.choose_columns(columns)
                self.tables[place] = columns.table(has_labels=False)
                self.options[keyword] = keyword

    def _take_distributions(self) -> None:
        if any(_densities.is_distribution(self.options.get(own)) for own in ("h0", "h1")):
            self.options["model"] = [self.options.pop(own, None) for own in ("h0", "h1")]
        model = self.options.get("model", "")
        laws = model if isinstance(model, tuple | list) else [model]
        if any(map(_densities.is_distribution, laws)):
            self.densities.append(_densities.table(laws))
            del self.options["model"]

    def _write_network(self, path: Path) -> None:
        network = self.options.get("network")
        if network is None or is_path(network):
            return
        if hasattr(network, "to_dict"):
            network = network.to_dict("records")
        elif isinstance(network, Mapping):
            rows = zip(*network.values(), strict=True)
            network = [dict(zip(network, row, strict=True)) for row in rows]
        kinds = list(network) if isinstance(network, Iterable) else []
        if not kinds or not all(isinstance(kind, Mapping) for kind in kinds):
            raise ValueError("give network as a path, a frame, or a dictionary for each kind")
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list({name: 0 for kind in kinds for name in kind}))
            writer.writeheader()
            writer.writerows(kinds)
        self.options["network"] = path
