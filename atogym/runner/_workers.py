"""Running independent calls in worker processes."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field
from typing import Any, Protocol

from joblib.externals.loky import ProcessPoolExecutor

from atogym._core.threads import as_worker
from atogym.runner._faults import Fault

Call = Callable[[], Any]

_LIBRARIES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in _LIBRARIES} | {"VECLIB_MAXIMUM_THREADS": "1"}


@dataclass(frozen=True)
class Failure:
    """Stands for the result of a call that raised, or that ended its worker."""

    message: str
    fault: Fault | None = field(default=None, compare=False)


LOST = Failure("its worker process died each time that it ran; it may have crashed, or run out of memory.")


class Pool(Protocol):
    def run(self, calls: Iterable[tuple[Any, Call]]) -> Iterator[tuple[Any, Any]]:
        """Yield each call's key and its result or `Failure`, as it finishes. Calls are taken as workers come free."""
        ...

    def close(self) -> None:
        """Abandon whatever still runs."""
        ...


class Workers:
    """Local processes, spawned and never forked, with one thread each.

    Each has an executor of its own: in a shared one, a death fails every running call and names no culprit.
    """

    def __init__(self, jobs: int) -> None:
        # loky replaces a worker whose memory has grown, between two calls, and warns although nothing is lost.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given to the executor")
        self._jobs = jobs
        self._executors: dict[int, Any] = {}

    def run(self, calls: Iterable[tuple[Any, Call]]) -> Iterator[tuple[Any, Any]]:
        waiting = iter(calls)
        free = list(range(self._jobs))[::-1]
        running: dict[Future[Any], tuple[int, Any, Call, bool]] = {}
        while True:
            while free and (entry := next(waiting, None)):
                lane = free.pop()
                running[self._submit(lane, entry[1])] = lane, *entry, False
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                lane, key, call, is_retry = running.pop(future)
                try:
                    result = future.result()
                except BrokenExecutor:
                    self._executors.pop(lane).shutdown(kill_workers=True)
                    if not is_retry:  # The call may be innocent.
                        running[self._submit(lane, call)] = lane, key, call, True
                        continue
                    result = LOST
                free.append(lane)
                yield key, result

    def _submit(self, lane: int, call: Call) -> Future[Any]:
        if lane not in self._executors:
            self._executors[lane] = ProcessPoolExecutor(1, initializer=_start, initargs=(os.getpid(),), env=_ONE_THREAD)
        try:
            return self._executors[lane].submit(guarded, call)
        except BrokenExecutor:  # It died while idle.
            self._executors.pop(lane).shutdown(kill_workers=True)
            return self._submit(lane, call)

    def close(self) -> None:
        while self._executors:
            self._executors.popitem()[1].shutdown(kill_workers=True)


def guarded(call: Call) -> Any:
    """Make the call in a worker. An error comes back as a `Failure`, since not every exception survives pickling."""
    try:
        with as_worker():
            return call()
    except (Exception, SystemExit) as error:
        fault = Fault(error)
        return Failure(fault.message, fault)


def _start(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group, and the parent answers for it.
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers, which would hold their cores and memory for good."""
    if os.name == "posix":  # Elsewhere, a launcher may stand between the two.
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)
