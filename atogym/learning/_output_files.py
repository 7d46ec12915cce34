"""The files of a training run: they are checked before it starts, held by one run at a time, and never lost."""

import itertools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from atogym._core.errors import InputError
from atogym._io.files import check_writable, write_atomically

_SUFFIXES = (".npz", ".checkpoint", ".curve.csv", ".curve.png")


@contextmanager
def claimed(policy: Path | None) -> Iterator[None]:
    """Hold the files that belong to this policy file, if there is one."""
    if policy is None:
        yield
        return
    for suffix in _SUFFIXES:
        check_writable(policy.with_suffix(suffix), "out")
    policy.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(policy.with_name(f".{policy.stem}.lock"), timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"{policy} is in use by another run; wait for it to end, or give another name.") from None
    try:
        yield
    finally:
        with suppress(OSError):  # Windows keeps an open file, and the lock then removes it.
            Path(lock.lock_file).unlink()
        lock.release()


def keep_earlier_run(policy: Path) -> None:
    """Copy the policy and the checkpoint that a new run would replace, and say so."""
    found = [suffix for suffix in _SUFFIXES if policy.with_suffix(suffix).exists()]
    if not {".npz", ".checkpoint"} & set(found):
        return
    names = (policy.with_name(f"{policy.stem}.earlier-{number}.npz") for number in itertools.count(1))
    copy = next(name for name in names if not any(name.with_suffix(suffix).exists() for suffix in _SUFFIXES))
    for suffix in found:
        write_atomically(copy.with_suffix(suffix), policy.with_suffix(suffix).read_bytes())
    warnings.warn(
        f"{policy} is from an earlier run, which this one replaces. Its files are kept as {copy.with_suffix('.*')}. "
        "To go on from a checkpoint, use resume; to keep no copy, use overwrite.",
        stacklevel=3,
    )
