"""Running independent calls in worker processes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from joblib import Parallel, delayed, parallel_config

from atogym.solvers._threads import as_worker


def run_all(function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], jobs: int) -> Iterator[tuple[int, Any]]:
    """Yield each call's index and result as it finishes. Workers are spawned, never forked, with one thread each."""
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        yield from parallel(delayed(_numbered)(index, function, call) for index, call in enumerate(calls))


def _numbered(index: int, function: Callable[..., Any], call: tuple[Any, ...]) -> tuple[int, Any]:
    with as_worker():
        return index, function(*call)
