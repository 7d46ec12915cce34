"""A policy's SPEC with its files, or its object, which identify it and travel with it to any worker."""

import ast
import hashlib
import importlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._io.spec_strings import imported_policy, source_file, split_spec
from atogym.policies import POLICIES
from atogym.runner import checked_wrapper, is_clairvoyant, name_of, pickled

_MOST_IN_FOLDER = 1000  # Of the files in a folder that an option names.


@dataclass(frozen=True)
class Source:
    """`files` are by their path below `root`. If the SPEC names a file, that comes first.

    A policy or a factory that was given as an object is `packed` for the workers, and `spec` only describes it.
    """

    spec: str
    root: str = ""
    files: dict[str, bytes] = field(default_factory=dict)
    packed: bytes = b""

    @property
    def is_built_in(self) -> bool:
        return is_clairvoyant(self.spec) or split_spec(self.spec)[0] in POLICIES

    @property
    def has_own_code(self) -> bool:
        return not self.is_built_in or "extend" in split_spec(self.spec)[1]

    @property
    def package(self) -> str:
        """The top package of a SPEC that names a module."""
        return split_spec(self.spec)[0].partition(":")[0].partition(".")[0]

    def named_files(self) -> list[str]:
        """The data files that its options or the strings in its code name, from here or from its own folder."""
        if not self.has_own_code:
            return []
        options = [str(each) for value in split_spec(self.spec)[1].values() for each in _listed(value)]
        strings = [
            node.value
            for name, content in self.files.items()
            for node in _nodes(name, content)
            if isinstance(node, ast.Constant) and isinstance(node.value, str)
        ]
        found = []
        for start in ("", self.root):
            found += [os.path.join(start, text) for text in (*options, *strings)]
            for folder in filter(os.path.isdir, (os.path.join(start, text) for text in options)):
                found += sorted(map(str, Path(folder).iterdir()))[:_MOST_IN_FOLDER]
        return [path for path in dict.fromkeys(found) if os.path.isfile(path)]

    def record(self) -> dict[str, Any]:
        """Line ends are left out of a hash of code, because git changes them between systems."""
        same = {
            name: data.replace(b"\r\n", b"\n") if name.endswith(".py") else data for name, data in self.files.items()
        }
        files = {name: hashlib.sha256(data).hexdigest() for name, data in same.items()}
        packed = {"object": hashlib.sha256(self.packed).hexdigest()} if self.packed else {}
        return {"spec": self.spec, "files": files, **packed}

    @contextmanager
    def unpacked(self) -> Iterator[Any]:
        """Yields a SPEC that works here, or a new copy of the object.

        A SPEC's modules are dropped afterwards, so that no state reaches the next use.
        """
        if not self.files:
            yield pickle.loads(self.packed) if self.packed else self.spec
            return
        with ExitStack() as stack:
            root = Path(self.root)
            if not all((root / n).is_file() and (root / n).read_bytes() == data for n, data in self.files.items()):
                root = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="atogym-"))).resolve()
                for name, data in self.files.items():
                    (root / name).parent.mkdir(parents=True, exist_ok=True)
                    (root / name).write_bytes(data)
            stack.callback(self._forget, set(sys.modules), list(sys.path))
            sys.path.append(str(root))
            importlib.invalidate_caches()
            path = source_file(self.spec)
            yield self.spec if path is None else self.spec.replace(path, str(root / next(iter(self.files))), 1)

    def _forget(self, modules: set[str], search_path: list[str]) -> None:
        own = {name.partition("/")[0].removesuffix(".py") for name in self.files}
        for name in sys.modules.keys() - modules:
            if name.startswith("_atogym_plugin_") or name.partition(".")[0] in own:
                del sys.modules[name]
        sys.path[:] = search_path


def object_source(name: str, policy: Any) -> Source:
    """For a policy or a factory that is given as it is."""
    try:
        return Source(f"<{name_of(policy)}>", packed=pickled(policy, policy))
    except InputError as error:
        raise InputError(f"policy {name!r} {error}; give its class or its SPEC.") from None


def find_source(spec: str, folder: Path, is_wrapper: bool = False) -> Source:
    """Gather the files of a SPEC whose path is relative to `folder`, and check that a plug-in can be imported."""
    source = Source(spec)
    files = dict[str, bytes]()
    if source.is_built_in and not source_file(spec) and not is_wrapper:
        return source
    if given := source_file(spec):
        path = (folder / given).resolve()
        if not path.is_file():
            raise InputError(f"{folder / given} is no file; give its path relative to the study's file.")
        _gather(path.parent, path.name, files)
        source = Source(spec, str(path.parent), files)
    else:
        for root in (folder.resolve(), Path.cwd()):
            _gather_module(root, split_spec(spec)[0].rpartition(":")[0].split("."), files)
            if files:
                source = Source(spec, str(root), files)
                break
    with source.unpacked() as local:
        if is_wrapper:
            checked_wrapper(local)
        elif not source.is_built_in and not (name := split_spec(local)[0]).lower().endswith(".npz"):
            imported_policy(name, POLICIES)
    return source


def _gather(root: Path, name: str, files: dict[str, bytes]) -> None:
    """Add a file, and the neighbours that it imports."""
    if name in files or not (root / name).is_file():
        return
    files[name] = (root / name).read_bytes()
    for node in _nodes(name, files[name]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = []
            if isinstance(node, ast.ImportFrom):
                start = name.split("/")[: -node.level] + (node.module.split(".") if node.module else [])
            for alias in node.names:
                _gather_module(root, start + alias.name.split("."), files)


def _nodes(name: str, content: bytes) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(content if name.endswith(".py") else "")))
    except (SyntaxError, ValueError):
        return []  # Importing it gives the message.


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _gather_module(root: Path, parts: list[str], files: dict[str, bytes]) -> None:
    if parts[0] not in ("", "atogym"):
        for end in range(1, len(parts) + 1):
            _gather(root, "/".join(parts[:end]) + "/__init__.py", files)
            _gather(root, "/".join(parts[:end]) + ".py", files)
