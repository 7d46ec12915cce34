"""The compiled loops of the allocation rules.

Each takes the bill of materials by product (where each product starts, its parts, and their amounts), with the stock
(N, I) and what is wanted (N, J), and gives the sales (N, J).
"""

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array

_EQUAL = 1 + 1e-12  # Shares within this factor of each other are the same.


@kernel
def fill_in_turn(
    starts: Array, parts: Array, amounts: Array, order: Array, stock: Array, wanted: Array, integer: bool
) -> Array:
    sales = np.zeros_like(wanted)
    for n in range(len(stock)):
        left = stock[n].copy()
        for j in order:
            most = wanted[n, j]
            for entry in range(starts[j], starts[j + 1]):
                most = min(most, max(left[parts[entry]], 0.0) / amounts[entry])
            sales[n, j] = np.floor(most * _EQUAL) if integer else most
            for entry in range(starts[j], starts[j + 1]):
                left[parts[entry]] -= amounts[entry] * sales[n, j]
    return sales


@kernel
def _shares(starts: Array, parts: Array, amounts: Array, stock: Array, wanted: Array) -> tuple[Array, Array]:
    """The share of its use that each part can meet, and for each product the least of those, up to one."""
    need = np.zeros_like(stock)
    by_product = np.ones_like(wanted)
    for j in range(len(wanted)):
        for entry in range(starts[j], starts[j + 1]):
            need[parts[entry]] += amounts[entry] * wanted[j]
    by_part = np.where(need > 0, np.maximum(stock, 0.0) / need, np.inf)
    for j in range(len(wanted)):
        for entry in range(starts[j], starts[j + 1]):
            by_product[j] = min(by_product[j], by_part[parts[entry]])
    return by_part, by_product


@kernel
def scale_to_stock(starts: Array, parts: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Each product is divided by the worst shortage among its parts."""
    sales = np.empty_like(wanted)
    for n in range(len(stock)):
        sales[n] = wanted[n] * _shares(starts, parts, amounts, stock[n], wanted[n])[1]
    return sales


@kernel
def fill_evenly(starts: Array, parts: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Max-min fair shares. A product's is final once it is full, or held back by the tightest part of all its users."""
    sales = np.zeros_like(wanted)
    for n in range(len(stock)):
        left = stock[n].copy()
        waiting = wanted[n].copy()
        while waiting.any():
            by_part, share = _shares(starts, parts, amounts, left, waiting)
            is_tightest = np.ones(len(left), np.bool_)
            for j in np.flatnonzero(waiting):
                for entry in range(starts[j], starts[j + 1]):
                    is_tightest[parts[entry]] &= by_part[parts[entry]] <= share[j] * _EQUAL
            for j in np.flatnonzero(waiting):
                if share[j] == 1 or is_tightest[parts[starts[j] : starts[j + 1]]].any():
                    sales[n, j] = share[j] * waiting[j]
                    waiting[j] = 0.0
                    for entry in range(starts[j], starts[j + 1]):
                        left[parts[entry]] -= amounts[entry] * sales[n, j]
    return sales
