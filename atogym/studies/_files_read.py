"""The files that a policy reads while it plays. A stored result holds only for as long as they stay the same."""

import functools
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from atogym.studies._sources import Source

_PACKAGE = Path(__file__).parents[1]
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/share")
_LIBRARIES = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_CACHES = (".pyc", ".nbi", ".nbc")
_IMPORT_FRAMES = 3  # Python lists folders to find modules, within this many calls of its import machinery.


class FileRead(NamedTuple):
    """A file's `path`, as it was opened or else `beside` the policy's code, and the `digest` of what it held.

    A path that ends in a slash stands for the names of a folder's files. The digest of what is missing is empty.
    """

    path: str
    beside: bool
    digest: str


def are_unchanged(reads: Sequence[Sequence[Any]], root: str) -> bool:
    """`root` is the folder of the policy's code, which may have moved."""
    return all(_digest(os.path.join(root, path) if beside else path) == digest for path, beside, digest in reads)


def still_holds(reads: Sequence[Sequence[Any]] | None, source: Source | None) -> bool:
    """Whether a stored result of this source may be used. Earlier releases stored no `reads`."""
    return source is None or (not source.named_files() if reads is None else are_unchanged(reads, source.root))


@contextmanager
def files_read(source: Source | None) -> Iterator[list[FileRead]]:
    """Yields a list, which is filled at the end.

    Python reports each file that it opens, but compiled libraries do not. So the files that the SPEC or the code names
    are added, and so are the modules that were imported earlier.
    """
    reads: list[FileRead] = []
    if source is None or not source.has_own_code:
        yield reads
        return
    watch = _Watch(source.root)
    for path in [*source.named_files(), *_EARLIER.get(source.spec, ())]:
        watch.note(path)
    _listen()
    _WATCHES.append(watch)
    try:
        yield reads
    finally:
        _WATCHES.remove(watch)
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.endswith(".py"):
            watch.note(file, is_own=name.partition(".")[0] == source.package)
    if not source.files:  # Its modules stay loaded, and may keep what they have read for the next piece.
        _EARLIER[source.spec] = list(watch.digests)
    reads += watch.reads()


class _Watch:
    _is_busy = False

    def __init__(self, root: str) -> None:
        self.digests: dict[str, str] = {}
        self._root = root
        self._written: set[str] = set()
        self._opened: set[str] = set()

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        given = "." if arguments[0] is None else arguments[0]
        if _Watch._is_busy or isinstance(given, int):
            return
        path = os.fsdecode(given)
        if event != "open":
            self.note(os.path.join(path, ""))
        elif arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._written.add(os.path.abspath(path))
        else:
            if os.path.abspath(path) not in self._written:
                self._opened.add(os.path.abspath(path))
            self.note(path)

    def note(self, path: str, is_own: bool = False) -> None:
        if path not in self.digests and (is_own or _may_be_the_users(path)):
            _Watch._is_busy = True  # Taking the digest opens the file again.
            try:
                self.digests[path] = _digest(path)
            finally:
                _Watch._is_busy = False

    def reads(self) -> list[FileRead]:
        """What the policy wrote before it read it is no input, nor are its temporary folders."""
        outputs = self._written - self._opened
        reads = []
        for path, digest in self.digests.items():
            if os.path.abspath(path) not in outputs and (not digest or os.path.exists(path)):
                beside = bool(self._root) and path.startswith(os.path.join(self._root, ""))
                reads.append(FileRead(path[len(self._root) + 1 :] if beside else path, beside, digest))
        return reads


_WATCHES: list[_Watch] = []
_EARLIER: dict[str, list[str]] = {}  # By SPEC: what it has read in this process.


@functools.cache
def _listen() -> None:
    """Only once, since a hook cannot be removed."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _WATCHES and (event == "open" or (event in ("os.listdir", "os.scandir") and not _is_importing())):
            for watch in _WATCHES:
                watch.hear(event, arguments)

    sys.addaudithook(hook)


def _is_importing() -> bool:
    frame: Any = sys._getframe(2)
    for _ in range(_IMPORT_FRAMES):
        if frame is None or "importlib" in frame.f_code.co_filename:
            return frame is not None
        frame = frame.f_back
    return False


def _may_be_the_users(path: str) -> bool:
    """An installed package may hold a user's weights, but its code belongs to its version."""
    full = os.path.abspath(path)

    def is_within(folders: Sequence[Any]) -> bool:
        return full.startswith(tuple(os.path.join(folder, "") for folder in folders))

    if full.endswith(_CACHES) or is_within([_PACKAGE, *_SYSTEM]):
        return False
    is_code = full.endswith((".py", ".zip")) or "-info" in full or path.endswith(os.sep)
    return not (is_code and (is_within(_LIBRARIES) or full.startswith(sys.base_prefix + os.sep + "lib")))


def _digest(path: str) -> str:
    try:
        if path.endswith(("/", os.sep)):
            names = sorted(entry.name for entry in os.scandir(path) if entry.is_file())
            return hashlib.sha256(os.fsencode("/".join(names))).hexdigest()
        if not os.path.isfile(path):
            return ""
        if path.endswith(".py"):  # Git changes line ends between systems.
            return hashlib.sha256(Path(path).read_bytes().replace(b"\r\n", b"\n")).hexdigest()
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return ""
