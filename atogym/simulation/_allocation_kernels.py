"""The compiled loops of the allocation rules.

Each takes the bill of materials by product (where each product starts, its components, and their amounts), with the
stock (N, I) and what is wanted (N, J), and gives the sales (N, J).
"""

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array

_EQUAL = 1 + 1e-12  # Shares within this factor of each other are the same.


@kernel
def fill_in_turn(
    starts: Array, components: Array, amounts: Array, order: Array, stock: Array, wanted: Array, integer: bool
) -> Array:
    sales = np.zeros_like(wanted)
    for n in range(len(stock)):
        left = stock[n].copy()
        for j in order:
            most = wanted[n, j]
            for entry in range(starts[j], starts[j + 1]):
                most = min(most, max(left[components[entry]], 0.0) / amounts[entry])
            sales[n, j] = np.floor(most * _EQUAL) if integer else most
            for entry in range(starts[j], starts[j + 1]):
                left[components[entry]] -= amounts[entry] * sales[n, j]
    return sales


@kernel
def _shares(starts: Array, components: Array, amounts: Array, stock: Array, wanted: Array) -> tuple[Array, Array]:
    """The share of its use that each part can meet, and for each product the least of those, up to one."""
    need = np.zeros_like(stock)
    product_share = np.ones_like(wanted)
    for j in range(len(wanted)):
        for entry in range(starts[j], starts[j + 1]):
            need[components[entry]] += amounts[entry] * wanted[j]
    component_share = np.where(need > 0, np.maximum(stock, 0.0) / need, np.inf)
    for j in range(len(wanted)):
        for entry in range(starts[j], starts[j + 1]):
            product_share[j] = min(product_share[j], component_share[components[entry]])
    return component_share, product_share


@kernel
def scale_to_stock(starts: Array, components: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Each product is divided by the worst shortage among its parts."""
    sales = np.empty_like(wanted)
    for n in range(len(stock)):
        sales[n] = wanted[n] * _shares(starts, components, amounts, stock[n], wanted[n])[1]
    return sales


@kernel
def fill_evenly(starts: Array, components: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Max-min fair shares. A product's is final once it is full, or held back by the tightest part of all its users."""
    sales = np.zeros_like(wanted)
    for n in range(len(stock)):
        left = stock[n].copy()
        waiting = wanted[n].copy()
        while waiting.any():
            component_share, share = _shares(starts, components, amounts, left, waiting)
            is_tightest = np.ones(len(left), np.bool_)
            for j in np.flatnonzero(waiting):
                for entry in range(starts[j], starts[j + 1]):
                    is_tightest[components[entry]] &= component_share[components[entry]] <= share[j] * _EQUAL
            for j in np.flatnonzero(waiting):
                if share[j] == 1 or is_tightest[components[starts[j] : starts[j + 1]]].any():
                    sales[n, j] = share[j] * waiting[j]
                    waiting[j] = 0.0
                    for entry in range(starts[j], starts[j + 1]):
                        left[components[entry]] -= amounts[entry] * sales[n, j]
    return sales
