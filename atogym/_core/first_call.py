"""What happens when a loop is called before it has been compiled: small work does not wait, and other work says why.

Numba calls a function's `_compile_for_args` when it has no machine code for a call, and then calls what that returns.
So these hooks cost nothing once the code exists.
"""

import gc
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from atogym._core.jit_cache import is_on_disk
from atogym._core.threads import in_worker

_INTERPRETED_SECONDS = 1.0  # In one process. A program that has taken this long will gain from the compiler.
_SMALL_ENTRIES = 5_000  # In a call's arrays. A larger call is of a batch, and more such will follow.
_NOTICE = "atogym is compiling its inner loops. That takes up to half a minute, and later runs load them from disk."

_seconds_interpreted = 0.0


def handle_first_call(kernel: Any, may_interpret: bool) -> None:
    """Only a loop whose Python gives the same bits as its machine code `may_interpret`."""
    if is_jitted(kernel):  # Unless NUMBA_DISABLE_JIT is set.
        kernel._compile_for_args = partial(_code_for, kernel, kernel._compile_for_args, may_interpret)


def always_compile() -> None:
    """From now on, run no loop as Python."""
    global _seconds_interpreted
    _seconds_interpreted = _INTERPRETED_SECONDS


def _code_for(kernel: Any, compile_for: Callable[..., Any], may_interpret: bool, *arguments: Any) -> Callable[..., Any]:
    if not is_on_disk(kernel, tuple(map(kernel.typeof_pyval, arguments))):
        if may_interpret and _seconds_interpreted < _INTERPRETED_SECONDS and _entries(arguments) <= _SMALL_ENTRIES:
            return partial(_interpret, kernel)
        _announce()
    was_collecting = gc.isenabled()
    gc.disable()  # The compiler makes many objects and keeps most, so collecting takes a twentieth of its time.
    try:
        return compile_for(*arguments)
    finally:
        if was_collecting:
            gc.enable()


def _interpret(kernel: Any, *arguments: Any) -> Any:
    global _seconds_interpreted
    started = time.process_time()
    with np.errstate(all="ignore"):  # Machine code gives the same infinities, without a word.
        result = interpreted(kernel)(*arguments)
    _seconds_interpreted += time.process_time() - started
    return result


@cache
def interpreted(kernel: Any) -> Callable[..., Any]:
    """The loop as plain Python, which calls other loops as plain Python too."""
    function = kernel.py_func
    used = {name: function.__globals__.get(name) for name in function.__code__.co_names}
    inner = {name: interpreted(value) for name, value in used.items() if is_jitted(value)}
    return FunctionType(function.__code__, function.__globals__ | inner, function.__name__, function.__defaults__)


def _entries(value: Any) -> int:
    return sum(map(_entries, value)) if isinstance(value, tuple) else int(np.size(value))


@cache
def _announce() -> None:
    """On the process's own standard error, so that a program which captures its output is not disturbed."""
    if sys.__stderr__ and not in_worker():
        print(_NOTICE, file=sys.__stderr__, flush=True)
