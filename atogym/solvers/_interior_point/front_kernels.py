"""Building and eliminating one dense front. `stop` is a flag that another thread may raise, to end the work early."""

import numpy as np

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array
from atogym.solvers._interior_point.dense_cholesky import TILE, add_square, cholesky, divide, subtract_product, unsigned

_LONG = 24  # Rows with this many entries go through BLAS,
BATCH = 16  # so many at a time.
_LOW_PANEL = 32  # A panel of up to this many rows does not repay a call of BLAS.


@fast_kernel
def eliminate(front: Array, height: int, work: Array, stop: Array) -> None:
    """Turn the first `height` rows into the panel [R C], where R'R is their diagonal block and R'C the rest."""
    side = len(front)
    if height <= _LOW_PANEL:
        cholesky(front, 0, height, side)
        return
    for top in range(0, height, TILE):
        if stop[0]:
            return
        bottom = min(top + TILE, height)
        cholesky(front, top, bottom, bottom)
        if bottom < side:
            divide(front, top, bottom, bottom, side, work)
        if bottom < height:
            add_square(front, front, top, bottom, bottom, height, -1.0, work)
        if bottom < height < side:
            subtract_product(front, top, bottom, bottom, height, work)


@fast_kernel
def complement(front: Array, panels: Array, height: int, sign: float, work: Array, stop: Array) -> None:
    """Leave the Schur complement in the rest of the front: subtract C'C for all of a group's panels at once."""
    side = len(front)
    for top in range(0, len(panels), TILE):
        if height < side and not stop[0]:
            add_square(front, panels, top, min(top + TILE, len(panels)), height, side, -sign, work)


@fast_kernel
def extend(front: Array, source: Array, stride: int, places: Array) -> None:
    """Add a child's Schur complement to the front."""
    count = unsigned(len(places))
    for i in range(count):
        row = places[i]
        start = i * unsigned(stride)
        if places[-1] - row == count - unsigned(1) - i:  # The rest lies side by side, so this loop vectorises.
            shift = unsigned(row) - i
            for j in range(i, count):
                front[row, j + shift] += source[start + j]
        else:
            for j in range(i, count):
                front[row, places[j]] += source[start + j]


@fast_kernel
def add_rows(
    front: Array,
    rows: Array,
    entry_at: Array,
    places: Array,
    values: Array,
    weights: Array,
    batch: Array,
    work: Array,
    stop: Array,
) -> None:
    """front += weight b b' for each row b."""
    held = 0
    side = len(front)
    for index, row in enumerate(rows):
        start = unsigned(entry_at[index])
        end = unsigned(entry_at[index + 1])
        if row >= len(weights):  # An entry of the equations.
            front[places[start], places[start + unsigned(1)]] += values[start]
        elif end - start < _LONG:
            for i in range(start, end):
                place = places[i]
                scaled = weights[row] * values[i]
                for j in range(i, end):
                    front[place, places[j]] += scaled * values[j]
        else:
            root = np.sqrt(weights[row])
            for i in range(unsigned(side)):
                batch[held, i] = 0.0
            for i in range(start, end):
                batch[held, places[i]] = root * values[i]
            held += 1
        if held == BATCH or (held and index == len(rows) - 1):
            add_square(front, batch, 0, held, 0, side, 1.0, work)
            held = 0
            if stop[0]:
                return
