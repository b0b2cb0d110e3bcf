"""Learns quantizers for distributed detection, and says how often the network will err.

Each function is the command of that name, and its keywords are the command's flags.

>>> import ddq_gpu
>>> row = ddq_gpu.fuse(gamma0=0.1, gamma1=0.9, k=3, device="cpu").rows[0]
>>> round(10 ** row["log10_pe"], 4)
0.028
"""

import os

from . import _native
from ._call import ResultWarning
from ._commands import devices, fuse, merge, paper, sweep
from ._design import Design, load, train
from ._results import Figure, Result

__version__: str = _native.VERSION
__all__ = [
    "Design",
    "Figure",
    "Result",
    "ResultWarning",
    "devices",
    "fuse",
    "load",
    "merge",
    "paper",
    "sweep",
    "train",
]

if _native.mesa_layer_should_be_off():
    os.environ.setdefault("NODEVICE_SELECT", "1")
