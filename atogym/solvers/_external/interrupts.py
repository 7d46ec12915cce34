"""Letting Ctrl-C through a solve in compiled code, during which Python cannot handle a signal."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext, suppress

from atogym._core.threads import as_worker, in_worker

_POLL_SECONDS = 0.05  # On Windows, or when the signal goes to another thread, a wait sees Ctrl-C only as it ends.


def run_interruptibly(work: Callable[[], object], cancel: Callable[[], object], patience: float = math.inf) -> None:
    """Do `work`, which must release the GIL, on a new thread, while this one waits and handles signals.

    If a signal's handler raises, `cancel` asks the work to stop, and the exception goes on as it is. Work that has not
    stopped after `patience` seconds is left to end by itself, so the caller must not use its memory again.
    """
    outcome: Future[None] = Future()
    role = as_worker() if in_worker() else nullcontext()

    def run() -> None:
        if not outcome.set_running_or_notify_cancel():
            return
        try:
            with role:
                work()
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

    try:
        threading.Thread(target=run, name="atogym solve", daemon=True).start()
        while not outcome.done():
            wait([outcome], _POLL_SECONDS)
    except BaseException:
        outcome.cancel()  # Enough for work that has not begun.
        deadline = time.monotonic() + patience
        while not outcome.done() and time.monotonic() < deadline:
            with suppress(KeyboardInterrupt):  # A second Ctrl-C must not free what the solver still uses.
                cancel()  # Repeated, because a solver that is just starting forgets the request.
                wait([outcome], _POLL_SECONDS)
        raise
    outcome.result()
