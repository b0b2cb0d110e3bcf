"""Runs a function on every core, in processes: threads would queue for the interpreter lock."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

COUNT = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _serve(work: Callable[[int], Any], core: int, connection: Connection) -> None:
    while connection.recv():
        connection.send(work(core))


@contextmanager
def workers(work: Callable[[int], Any]) -> Iterator[Callable[[], list[Any]]]:
    """Yields a function that returns `work(core)` for each core, computed in parallel."""
    # Forking hands the workers their inputs, so a timed run sends only results.
    context = multiprocessing.get_context("fork")
    connections, processes = [], []
    for core in range(1, COUNT):
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(work, core, theirs), daemon=True)
        process.start()
        theirs.close()  # Otherwise a worker's death would hang `recv`.
        connections.append(ours)
        processes.append(process)

    def run() -> list[Any]:
        for connection in connections:
            connection.send(True)
        return [work(0), *(connection.recv() for connection in connections)]

    try:
        yield run
    finally:
        for process in processes:
            process.terminate()
            process.join()
