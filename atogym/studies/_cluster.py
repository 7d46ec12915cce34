"""Running independent calls on a Dask cluster."""

import itertools
import logging
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

import atogym
from atogym._core.errors import InputError
from atogym._core.validation import whole
from atogym.runner import LOST, Call, Failure, Pool, Workers, guarded

_log = logging.getLogger("atogym")
_alone = threading.Lock()


def open_pool(jobs: int, scheduler: str | None) -> Pool:
    """Local workers, or those of a cluster."""
    if whole("jobs", jobs) > 1 and scheduler is not None:
        raise InputError("jobs counts local workers, and a scheduler brings its own; give one of the two.")
    return Workers(int(jobs)) if scheduler is None else Cluster(scheduler)


class Cluster:
    """The workers of a running scheduler. They need atogym installed, and share no files with this process."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                'scheduler: a cluster needs Dask; in the atogym folder, run pip install ".[cluster]".'
            ) from None
        try:
            self._client = Client(address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: no Dask scheduler answers at {address} ({error}); give its address, as tcp://HOST:PORT."
            ) from None
        threads = self._client.nthreads()
        if not threads:
            _log.warning("The cluster has no workers yet; the study waits for them.")
        elif max(threads.values()) > 1:
            _log.warning("A worker runs one piece at a time; to use every core, start one a core with --nthreads 1.")

    def run(self, calls: Iterable[tuple[Any, Call]]) -> Iterator[tuple[Any, Any]]:
        from distributed import as_completed

        waiting = iter(calls)
        finished = as_completed(loop=self._client.loop)
        running = dict[Any, tuple[Any, Call]]()
        suspects = []
        while True:
            room = max(sum(self._client.nthreads().values()), 1) - len(running)  # Workers may come and go.
            for key, call in itertools.islice(waiting, max(room, 0)):
                future = self._submit(call)
                running[future] = key, call
                finished.add(future)
            if not running:
                break
            future = next(finished)
            key, call = running.pop(future)
            if (result := self._result(future)) is LOST:
                suspects.append((key, call))
            else:
                yield key, result
        for key, call in suspects:  # Dask blames every call that a dead worker held, so each gets a turn alone.
            yield key, self._result(self._submit(call))

    def _submit(self, call: Call) -> Any:
        return self._client.submit(_on_worker, call, atogym.__version__, pure=False)

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return LOST
        except CancelledError:
            raise ConnectionError("The connection to the scheduler was lost") from None
        finally:
            future.release()

    def close(self) -> None:
        self._client.close()


def _on_worker(call: Call, version: str) -> Any:
    if version != atogym.__version__:
        return Failure(f"a worker has atogym {atogym.__version__}; install {version} on every machine.")
    # A plug-in's modules, the global generators and the limits on threads belong to the whole process.
    with _alone, threadpool_limits(1):
        return guarded(call)
