"""Measurements, the verdict on them, and their Markdown table."""

from dataclasses import dataclass

ENGINES = ("gpu", "cpu")


@dataclass(frozen=True)
class Result:
    """One program's time on one workload. Whole-process workloads have no `items`."""

    seconds: float
    items: float | None = None
    agrees: bool = True
    note: str = ""

    @property
    def speed(self) -> float:
        """Items, or whole runs, per second."""
        return (self.items or 1) / self.seconds


# A program that ended in an error has None in place of a result.
Results = dict[str, Result | None]


@dataclass(frozen=True)
class Row:
    """A workload's results, by peer and by ddq-gpu's engine."""

    workload: str
    peers: Results
    engines: Results

    def fastest_peer(self) -> tuple[str, float] | None:
        """Returns the name and speed of the fastest peer whose answer agrees."""
        speeds = [
            (name, result.speed) for name, result in self.peers.items() if result and result.agrees
        ]
        return max(speeds, key=lambda entry: entry[1], default=None)

    def problems(self) -> list[str]:
        """Lists what makes this row no valid comparison."""
        problems = [] if self.fastest_peer() else ["no peer agrees"]
        for engine, result in self.engines.items():
            if not (result and result.agrees):
                problems.append(f"ddq-gpu's {engine} engine {'disagrees' if result else 'failed'}")
        return [f"{self.workload}: {problem}" for problem in problems]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")


def _cell(results: Results, name: str) -> str:
    if name not in results:
        return "n/a"
    result = results[name]
    if result is None:
        return "failed"
    text = f"{_figure(result.speed / 1e6)} M/s" if result.items else f"{_figure(result.seconds)} s"
    return text if result.agrees else f"{text} (disagrees)"


def _cells(row: Row, peers: list[str]) -> list[str]:
    best, best_speed = row.fastest_peer() or (None, None)
    cells = [row.workload]
    cells += [f"**{_cell(row.peers, p)}**" if p == best else _cell(row.peers, p) for p in peers]
    cells += [_cell(row.engines, engine) for engine in ENGINES]
    for result in map(row.engines.get, ENGINES):
        if best_speed and result and result.agrees:
            cells.append(f"{_figure(result.speed / best_speed)}x")
        else:
            cells.append("n/a")
    return cells


def markdown(rows: list[Row], peers: list[str]) -> str:
    """Returns the table, then a list of how each figure was reached."""
    header = ["workload", *peers, *(f"ddq-gpu {engine}" for engine in ENGINES)]
    header += [f"{engine} ratio" for engine in ENGINES]
    table = [header, ["---"] + ["---:"] * (len(header) - 1), *(_cells(row, peers) for row in rows)]
    lines = [f"| {' | '.join(cells)} |" for cells in table]
    lines += [
        "",
        "M/s is million items per second, and s is wall time. A ratio is ddq-gpu's speed over that",
        "of the fastest peer whose answer agrees, which is in bold.",
        "",
    ]
    for row in rows:
        results = (row.peers | row.engines).items()
        notes = [f"{name}: {result.note}" for name, result in results if result and result.note]
        if notes:
            lines.append(f"- {row.workload}. {'; '.join(notes)}.")
    return "\n".join(lines)
