"""Running compiled loops on every core, or on one inside a worker.

Plain threads over loops that release the GIL survive a fork, which Numba's OpenMP pool does not. Work is always cut
into the same pieces, and BLAS is held to one thread, so results do not depend on the number of cores.
"""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from atogym._core.validation import whole

_MOST_THREADS = 16  # Work is cut into too few pieces to keep more of them busy.

_local = threading.local()


def in_worker() -> bool:
    return multiprocessing.parent_process() is not None or getattr(_local, "is_worker", False)


@contextmanager
def as_worker() -> Iterator[None]:
    """Mark this thread as one of several that share the cores."""
    before = getattr(_local, "is_worker", False)
    _local.is_worker = True
    try:
        yield
    finally:
        _local.is_worker = before


def cores() -> int:
    """How many threads to use here. The environment variable ATOGYM_THREADS overrides the count of cores."""
    if in_worker():
        return 1
    if setting := os.environ.get("ATOGYM_THREADS"):
        return whole("ATOGYM_THREADS", int(setting) if setting.isdecimal() else setting)
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(available or 1, _MOST_THREADS)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(_MOST_THREADS, "atogym")


def spread(loop: Callable[..., Any], *arguments: Any, worthwhile: bool = True) -> None:
    """Call `loop(lane, lanes, *arguments)` once for each lane. The loop takes its own share of the work."""
    lanes = cores() if worthwhile else 1
    if lanes == 1:
        loop(0, 1, *arguments)
        return
    others = [_pool(os.getpid()).submit(loop, lane, lanes, *arguments) for lane in range(1, lanes)]
    try:
        loop(0, lanes, *arguments)
    finally:
        wait(others)
    for other in others:
        other.result()


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # SciPy's own BLAS must be loaded to be found.

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    with _controller().limit(limits=1, user_api="blas"):
        yield
