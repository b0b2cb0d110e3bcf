"""Runs a command on a thread of its own, so that the caller sees progress and Ctrl-C."""

import logging
import sys
import threading
import warnings
from concurrent.futures import Future, wait

from . import _native
from ._request import Request

# How often the waiting thread looks for progress and for Ctrl-C.
POLL_SECONDS = 0.05
# A bar shows only for work that takes longer than this.
BAR_SECONDS = 1.0
# How long a call may take to stop after Ctrl-C. A slower one goes on stopping in the background.
STOP_SECONDS = 1.0

log = logging.getLogger("ddq_gpu")
# The calls that are still stopping. Each holds its folder until it ends, so the next call waits.
_stopping: list[Future[None]] = []


class ResultWarning(UserWarning):
    """A reason to trust a result less, or to look at the input again."""


def _work(call: _native.Call, arguments: list[str], future: Future[None]) -> None:
    """Runs the call on this thread, and leaves its outcome in `future`."""
    try:
        call.run(arguments)
    except BaseException as error:
        future.set_exception(error)
    else:
        future.set_result(None)


def _follow(call: _native.Call, future: Future[None], command: str, quiet: bool) -> None:
    """Waits for the call to end, and shows a bar if it takes long."""
    if not wait([future], BAR_SECONDS).not_done:
        return
    # tqdm is slow to import, and most calls are over by now.
    with warnings.catch_warnings(action="ignore"):
        from tqdm.auto import tqdm
    with tqdm(desc=command, disable=quiet or sys.stderr is None, leave=False) as bar:
        while wait([future], POLL_SECONDS).not_done:
            if progress := call.progress():
                done, bar.total, unit = progress
                bar.unit = f" {unit}"
                bar.update(done - bar.n)


def _outside_the_package() -> int:
    """Returns the stack level at which a warning names the caller's own line."""
    frame = sys._getframe(1)
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("ddq_gpu."):
        frame = frame.f_back
        level += 1
    return level


def warn(messages: list[str]) -> None:
    """Issues each message once."""
    for message in dict.fromkeys(messages):
        warnings.warn(message, ResultWarning, stacklevel=_outside_the_package())


def run(request: Request, column: str | None = None, first_row: int = 0) -> _native.Call:
    """Returns the finished call. Its warnings are left to the caller, unless it fails."""
    _native.check_not_forked()
    while wait(list(_stopping), POLL_SECONDS).not_done:
        pass
    call = _native.Call(request.design, request.tables, request.densities, column, first_row)
    future: Future[None] = Future()
    worker = threading.Thread(target=_work, args=(call, request.arguments(), future))
    try:
        worker.start()
        _follow(call, future, request.command, bool(request.options.get("quiet")))
    except BaseException:
        call.stop()
        if worker.ident is not None and wait([future], STOP_SECONDS).not_done:
            _stopping.append(future)
        raise
    for note in call.notes():
        log.info("%s", note)
    if error := future.exception():
        warn(call.warnings())
        raise error from None
    return call
