"""A disk cache for compiled loops that never serves old code, and never stops a run.

Numba's own cache watches only the file that defines a function. But the machine code also holds a copy of each loop
that the function calls, and of each constant that it reads, wherever those are defined.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

# Taken as each loop is defined, because its file may change while the program runs.
_source_digests: dict[Callable[..., Any], str] = {}


def cache_on_disk(kernel: Any) -> None:
    """Give a Numba function its cache, if there is a folder that can be written."""
    if not is_jitted(kernel):  # NUMBA_DISABLE_JIT is set.
        return
    with suppress(OSError, RuntimeError):  # RuntimeError is how Numba says that it has no folder.
        _source_digests[kernel.py_func] = _digest(Path(inspect.getfile(kernel.py_func)).read_bytes())
        kernel._cache = _Cache(kernel)


def is_on_disk(kernel: Any, types: tuple[Any, ...]) -> bool:
    """Whether the cache has the loop's machine code for arguments of these types."""
    return isinstance(kernel._cache, _Cache) and kernel._cache.has(types)


class _Cache(FunctionCache):
    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel

    def has(self, types: tuple[Any, ...]) -> bool:
        try:
            stored = self._cache_file._load_index()
            return bool(stored) and self._index_key(types, self._kernel.targetctx.codegen()) in stored
        except Exception:  # The cache is damaged.
            return False

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        # A named tuple's type does not include the order of its fields.
        fields = [getattr(argument, "fields", None) for argument in sig]
        ingredients = [*_ingredients(self._kernel, set()), repr(fields)]
        return super()._index_key(sig, codegen), _digest("\n".join(ingredients).encode())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # The cache is damaged, or names a class that has since moved.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # The disk is full, or the files are another user's.
            super().save_overload(sig, data)


def _ingredients(value: Any, seen: set[Any]) -> Iterator[str]:
    """Text that changes whenever the machine code made from `value` would."""
    if is_jitted(value):
        if value not in seen:
            seen.add(value)
            yield f"{_source_digests.get(value.py_func)} {value.py_func.__qualname__} {_options(value)}"
            for used in _globals_used(value.py_func):
                yield from _ingredients(used, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {_digest(value.tobytes())}"
    elif isinstance(value, tuple):
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, type):
        yield f"{value.__qualname__} {getattr(value, '_fields', '')}"
    elif isinstance(value, int | float | str | bytes | np.generic):
        yield repr(value)


def _options(kernel: Any) -> list[tuple[str, Any]]:
    """The compiler's options, in an order that is the same in every process."""
    options = sorted(kernel.targetoptions.items())
    return [(name, sorted(flags) if isinstance(flags, set) else flags) for name, flags in options]


def _globals_used(function: Any) -> Iterator[Any]:
    """What a function names: its defaults, its module's globals, and the attributes of the modules among those."""
    names = sorted(_names(function.__code__))
    yield function.__defaults__
    for value in (function.__globals__[name] for name in names if name in function.__globals__):
        if isinstance(value, ModuleType):
            yield from (vars(value)[name] for name in names if name in vars(value))
        else:
            yield value


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
