"""Dense Cholesky steps for compiled loops. Matrices are row-major, and only their upper triangles are read.

BLAS is SciPy's, bound by symbol name so that Numba can cache its callers. It sees each matrix transposed.
"""

from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array

unsigned = np.uint64  # An index of this type needs no test for negatives, which lets a loop vectorise.

_L, _N, _R, _T = b"LNRT"
TILE = 128  # Rows of a large matrix that are factored at a time: enough for BLAS to run at full speed.
_LOST_PIVOT = 1e-15  # A pivot under this share of its entry's first value is only rounding.
_HUGE_PIVOT = 1e64


def _blas(name: str, arguments: int) -> Any:
    llvmlite.binding.add_symbol(f"atogym_{name}", get_cython_function_address("scipy.linalg.cython_blas", name))
    return types.ExternalFunction(f"atogym_{name}", types.void(*[types.uintp] * arguments))


_dtrsm = _blas("dtrsm", 11)
_dsyrk = _blas("dsyrk", 10)
_dgemm = _blas("dgemm", 13)


@fast_kernel
def workspace() -> Array:
    """Room for BLAS' scalar arguments, which it takes by address."""
    return np.empty(10)


@fast_kernel
def _slot(work: Array, index: int, value: int) -> Any:
    work.view(np.int32)[2 * index] = value
    return work.ctypes.data + unsigned(8 * index)


@fast_kernel
def _letter(work: Array, index: int, value: int) -> Any:
    work.view(np.uint8)[8 * index] = value
    return work.ctypes.data + unsigned(8 * index)


@fast_kernel
def _real(work: Array, index: int, value: float) -> Any:
    work[index] = value
    return work.ctypes.data + unsigned(8 * index)


@fast_kernel
def _at(matrix: Array, row: int, column: int) -> Any:
    return matrix.ctypes.data + unsigned(8 * (row * matrix.shape[1] + column))


@fast_kernel
def cholesky(matrix: Array, start: int, stop: int, right: int) -> None:
    """Overwrite the diagonal block [start, stop) with R, where R'R is the block, and `divide` columns [stop, right).

    A pivot lost to rounding is made huge, which leaves that direction out of this step (Wright, 1999).
    """
    for k in range(start, stop):
        end = unsigned(right)
        j = start
        before = matrix[k, k]
        while j + 4 <= k:  # Four rows at once, so that row k is read and written a quarter as often.
            a = matrix[j, k]
            b = matrix[j + 1, k]
            c = matrix[j + 2, k]
            d = matrix[j + 3, k]
            for i in range(unsigned(k), end):
                matrix[k, i] -= a * matrix[j, i] + b * matrix[j + 1, i] + c * matrix[j + 2, i] + d * matrix[j + 3, i]
            j += 4
        for rest in range(j, k):
            a = matrix[rest, k]
            for i in range(unsigned(k), end):
                matrix[k, i] -= a * matrix[rest, i]
        pivot = np.sqrt(matrix[k, k]) if matrix[k, k] > _LOST_PIVOT * abs(before) else _HUGE_PIVOT
        for i in range(unsigned(k), end):
            matrix[k, i] /= pivot
        matrix[k, k] = pivot


@fast_kernel
def divide(matrix: Array, start: int, stop: int, left: int, right: int, work: Array) -> None:
    """matrix[start:stop, left:right] = inverse(R') times itself, for the R of that diagonal block."""
    stride = _slot(work, 0, matrix.shape[1])
    side = _letter(work, 1, _R)
    lower = _letter(work, 2, _L)
    turn = _letter(work, 3, _T)
    plain = _letter(work, 4, _N)
    width = _slot(work, 5, right - left)
    height = _slot(work, 6, stop - start)
    one = _real(work, 7, 1.0)
    triangle = _at(matrix, start, start)
    block = _at(matrix, start, left)
    _dtrsm(side, lower, turn, plain, width, height, one, triangle, stride, block, stride)


@fast_kernel
def add_square(
    matrix: Array, rows: Array, start: int, stop: int, left: int, right: int, by: float, work: Array
) -> None:
    """matrix[left:right, left:right] += by C'C, with C = rows[start:stop, left:right]."""
    lower = _letter(work, 0, _L)
    plain = _letter(work, 1, _N)
    scale = _real(work, 2, by)
    one = _real(work, 3, 1.0)
    width = _slot(work, 4, right - left)
    height = _slot(work, 5, stop - start)
    source = _slot(work, 6, rows.shape[1])
    target = _slot(work, 7, matrix.shape[1])
    _dsyrk(lower, plain, width, height, scale, _at(rows, start, left), source, one, _at(matrix, left, left), target)


@fast_kernel
def subtract_product(matrix: Array, start: int, stop: int, left: int, right: int, work: Array) -> None:
    """matrix[left:right, right:] -= C'D, with C and D those two ranges of columns in rows [start, stop)."""
    plain = _letter(work, 0, _N)
    turn = _letter(work, 1, _T)
    minus = _real(work, 2, -1.0)
    one = _real(work, 3, 1.0)
    wide = _slot(work, 4, matrix.shape[1] - right)
    narrow = _slot(work, 5, right - left)
    height = _slot(work, 6, stop - start)
    stride = _slot(work, 7, matrix.shape[1])
    d = _at(matrix, start, right)
    c = _at(matrix, start, left)
    target = _at(matrix, left, right)
    _dgemm(plain, turn, wide, narrow, height, minus, d, stride, c, stride, one, target, stride)


@fast_kernel
def substitute_down(panel: Array, vector: Array) -> None:
    """With panel = [R C]: y = inverse(R') vector[:n] in place, and vector[n:] -= C'y."""
    height, width = panel.shape
    for k in range(height):
        y = vector[k] / panel[k, k]
        vector[k] = y
        for i in range(unsigned(k + 1), unsigned(width)):
            vector[i] -= y * panel[k, i]


@fast_kernel
def substitute_up(panel: Array, vector: Array) -> None:
    """With panel = [R C]: vector[:n] = inverse(R) (vector[:n] - C vector[n:])."""
    height, width = panel.shape
    for k in range(height):  # Apart from the triangle, these rows wait for no other and are read in memory's order.
        total = 0.0
        for i in range(unsigned(height), unsigned(width)):
            total += panel[k, i] * vector[i]
        vector[k] -= total
    for k in range(height - 1, -1, -1):
        total = 0.0
        for i in range(unsigned(k + 1), unsigned(height)):
            total += panel[k, i] * vector[i]
        vector[k] = (vector[k] - total) / panel[k, k]
