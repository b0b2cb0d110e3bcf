"""The types of each command's keywords. `docs/commands.md` says what they mean."""

from collections.abc import Iterable
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

Path: TypeAlias = str | PathLike[str]
# A path, or anything that NumPy or pandas holds. Their own types would make those a requirement.
Data: TypeAlias = Any
# One value, several, or the command's own text, such as "-10:1:10".
Numbers: TypeAlias = float | Iterable[float] | str
# One or several names, or numbers that count from 1.
Names: TypeAlias = str | int | Iterable[str | int]


class Common(TypedDict, total=False):
    """The keywords that every command takes."""

    device: str | int
    kernels: Literal["auto", "hardware", "software"]
    seed: Numbers
    prior: Numbers
    quiet: bool


class Columns(Common, total=False):
    """The columns of the data to read, and the layout of a file."""

    features: Names
    sensors: Names | bool
    delimiter: str
    decimal: Literal["point", "comma"]
    header: bool
    encoding: str
    skip_lines: int
    bad_lines: Literal["auto", "skip", "error"]
    sheet: Names
    raw: Literal["f32", "f64", "i16"]
    variable: Names
    transpose: bool


class Source(Columns, total=False):
    """Where the observations come from."""

    model: Any
    fading: Names
    snr: Numbers
    network: Data
    label: str | int
    positive: Any
    h0: Data
    h1: Data


class Goal(TypedDict, total=False):
    """What the network must achieve, and over what link."""

    pfa: Numbers | None
    flip: float
    loss: Numbers
    faults: str
    correlation: Numbers
    target_error: float | str | None


class Signal(TypedDict, total=False):
    """How all sensors' signals rise and fall together."""

    shared_fading: str
    positions: Data
    path_loss: float
    area: Numbers


class Sizes(TypedDict, total=False):
    """The numbers of sensors."""

    k: Numbers
    k_max: int


class Training(TypedDict, total=False):
    """How the quantizers are trained."""

    levels: Numbers
    fusion: Literal["count", "weighted", "neural", "auto"]
    recipe: Literal["default", "paper"]
    hidden: Numbers
    activation: Literal["relu", "tanh"]
    samples: int
    sampling: Literal["stratified", "iid"]
    holdout: float
    split: Literal["random", "contiguous", "alternate"]


class Simulation(TypedDict, total=False):
    """The Monte-Carlo simulation, and when it stops."""

    mc: Literal["auto", "direct", "tilted", "off"]
    trials: int
    errors: int
    precision: float


class Sweep(Source, Goal, Signal, Sizes, Training, Simulation, total=False):
    """The keywords of `sweep`."""

    k_train: int
    methods: Names
    solve: Literal["k", "snr"]
    detector: Literal["map", "neural"]
    out: Path
    shard: str
    grid: Path
    dry_run: bool
    batch: int


class Train(Source, Goal, Signal, Training, total=False):
    """The keywords of `train`."""

    k: int
    out: Path
    plots: Path | bool


class Evaluate(Source, Goal, Signal, Sizes, Simulation, total=False):
    """The keywords of `Design.evaluate`."""

    quantizer: Literal["tuned", "learned"]
    plots: Path | bool


class Apply(Columns, total=False):
    """The keywords of `Design.apply` and `Design.outcomes`."""

    quantizer: Literal["tuned", "learned"]
    kind: int


class Fuse(Common, Goal, Sizes, total=False):
    """The keywords of `fuse`."""

    gamma0: Numbers
    gamma1: Numbers
    network: Data
    threshold: Numbers
    plots: Path | bool


class Export(Common, total=False):
    """The keywords of `Design.export`."""

    quantizer: Literal["tuned", "learned"]
    prefix: str
    double: bool


class Paper(Common, Sizes, total=False):
    """The keywords of `paper`."""
