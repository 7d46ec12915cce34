"""How loops are compiled, and the one product that must round alike in every batch."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from atogym._core.errors import InputError
from atogym._core.first_call import handle_first_call
from atogym._core.jit_cache import cache_on_disk
from atogym._core.validation import Array

_DOUBLE = np.dtype(float)


def _compiler(may_interpret: bool = False, **options: Any) -> Callable[[Callable[..., Any]], Any]:
    def compiled(function: Callable[..., Any]) -> Any:
        loop = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        cache_on_disk(loop)
        handle_first_call(loop, may_interpret)
        return loop

    return compiled


# Strict arithmetic, so that an episode's result does not depend on the batch that it is played in.
kernel = _compiler()
# The same, for the loops of an environment's step. Small calls run as Python until the machine code exists, so such a
# loop may use only scalar arithmetic: NumPy's sums and functions round in other ways than Numba's.
step_kernel = _compiler(may_interpret=True)
# Lets the compiler reorder sums, which vectorises them.
fast_kernel = _compiler(fastmath={"reassoc", "contract", "nsz", "arcp"})

# For loops that allocate nothing, and that only other loops call. Counting references to their arrays would take longer
# than their work.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True}
_VECTORISED = {"reassoc", "contract", "nsz", "nnan"}  # Lets the compiler vectorise sums and clipping.
inner_kernel = _compiler(**_INNER)
fast_inner_kernel = _compiler(**_INNER, fastmath=_VECTORISED)
inlined_kernel = _compiler(**_INNER, fastmath=_VECTORISED, forceinline=True)


def for_kernel(values: Array) -> Array:
    """The one kind of array that the kernels are compiled for."""
    if type(values) is np.ndarray and values.dtype == _DOUBLE and values.flags.carray:  # Far quicker than `require`.
        return values
    return np.require(values, float, ("C", "W"))


def by_rows(rows: Array, table: Array) -> Array:
    """`rows @ table`, rounded alike whatever the number of rows, which BLAS does not promise."""
    if rows.ndim != 2 or rows.shape[1] != len(table):  # The loop checks no index.
        raise InputError(f"An array has shape {rows.shape}; give one row an episode, of {len(table)} entries.")
    return _by_rows(for_kernel(rows), for_kernel(table))


@step_kernel
def _by_rows(rows: Array, table: Array) -> Array:
    result = np.zeros((len(rows), table.shape[1]))
    for n in range(len(rows)):
        for i in range(table.shape[0]):
            factor = rows[n, i]
            if factor != 0:
                for j in range(table.shape[1]):
                    result[n, j] += factor * table[i, j]
    return result
