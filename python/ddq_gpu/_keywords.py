"""Turns keywords into a command's flags."""

import difflib
import functools
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from . import _native

# The flags that choose what the command prints. They are no keywords, as a result holds it all.
PRINTING = ("format", "kinds", "each_sensor")


@dataclass(frozen=True)
class Flag:
    """One flag of a command."""

    name: str
    takes_a_value: bool


@functools.cache
def flags(command: str) -> dict[str, Flag]:
    """Returns a command's flags, by keyword."""
    found = {name.replace("-", "_"): Flag(name, valued) for name, valued in _native.flags(command)}
    return {keyword: flag for keyword, flag in found.items() if keyword not in PRINTING}


def _text(keyword: str, value: object) -> str:
    """Writes a keyword's value as the command line would, with commas between a list's items."""
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int | float | str):
        return str(value)
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes):
        texts = [_text(keyword, item) for item in value]
        if not texts:
            raise ValueError(f"{keyword} is empty; give at least one value, or leave it out")
        return ",".join(texts)
    raise TypeError(f"{keyword} is a {type(value).__name__}; give a number, text or a list")


def check_known(command: str, keywords: Iterable[str]) -> None:
    """Refuses a keyword that the command does not take."""
    for keyword in keywords:
        if keyword not in flags(command):
            near = difflib.get_close_matches(keyword, flags(command), n=1)
            advice = f"did you mean {near[0]!r}?" if near else f"use {', '.join(flags(command))}"
            raise TypeError(f"{command}() got an unexpected keyword argument {keyword!r}; {advice}")


def arguments(command: str, options: Mapping[str, object]) -> list[str]:
    """Returns the flags for these keywords. One that is None is left out.

    >>> arguments("sweep", {"k_max": 5, "snr": [-5, 0], "dry_run": True, "pfa": None})
    ['--k-max=5', '--snr=-5,0', '--dry-run']
    """
    words = []
    for keyword, value in options.items():
        flag = flags(command)[keyword]
        if flag.takes_a_value and value is not None:
            words.append(f"--{flag.name}={_text(keyword, value)}")
        elif value:
            words.append(f"--{flag.name}")
    return words
