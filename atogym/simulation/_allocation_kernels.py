"""The compiled loops of the allocation rules.

Each takes the bill of materials by product (where each product starts, its components, and their amounts), with the
stock (N, I) and what is wanted (N, J), and gives the sales (N, J). They use no array expression, as each of those
takes longer to compile than a whole loop.
"""

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array

_EQUAL = 1 + 1e-12  # Shares within this factor of each other are the same.


@kernel
def fill_in_turn(
    starts: Array, components: Array, amounts: Array, order: Array, stock: Array, wanted: Array, integer: bool
) -> Array:
    sales = np.zeros(wanted.shape)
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


@inner_kernel
def _find_shares(
    starts: Array,
    components: Array,
    amounts: Array,
    stock: Array,
    wanted: Array,
    of_component: Array,
    of_product: Array,
) -> None:
    """Fill in the share of its use that each part can meet, and for each product the least of those, up to one."""
    need = of_component
    for i in range(len(stock)):
        need[i] = 0.0
    for j in range(len(wanted)):
        for entry in range(starts[j], starts[j + 1]):
            need[components[entry]] += amounts[entry] * wanted[j]
    for i in range(len(stock)):
        of_component[i] = max(stock[i], 0.0) / need[i] if need[i] > 0 else np.inf
    for j in range(len(wanted)):
        of_product[j] = 1.0
        for entry in range(starts[j], starts[j + 1]):
            of_product[j] = min(of_product[j], of_component[components[entry]])


@kernel
def scale_to_stock(starts: Array, components: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Each product is divided by the worst shortage among its parts."""
    sales = np.zeros(wanted.shape)
    component_share = np.empty(stock.shape[1])
    for n in range(len(stock)):
        _find_shares(starts, components, amounts, stock[n], wanted[n], component_share, sales[n])
        for j in range(wanted.shape[1]):
            sales[n, j] *= wanted[n, j]
    return sales


@kernel
def fill_evenly(starts: Array, components: Array, amounts: Array, stock: Array, wanted: Array) -> Array:
    """Max-min fair shares. A product's is final once it is full, or held back by the tightest part of all its users."""
    products = wanted.shape[1]
    sales = np.zeros(wanted.shape)
    component_share = np.empty(stock.shape[1])
    share = np.empty(products)
    for n in range(len(stock)):
        left = stock[n].copy()
        waiting = wanted[n].copy()
        is_anyone_waiting = True
        while is_anyone_waiting:
            _find_shares(starts, components, amounts, left, waiting, component_share, share)
            is_tightest = np.ones(len(left), np.bool_)
            for j in range(products):
                for entry in range(starts[j], starts[j + 1] if waiting[j] else 0):
                    is_tightest[components[entry]] &= component_share[components[entry]] <= share[j] * _EQUAL
            is_anyone_waiting = False
            for j in range(products):
                is_final = share[j] == 1
                for entry in range(starts[j], starts[j + 1]):
                    is_final |= is_tightest[components[entry]]
                if waiting[j] and is_final:
                    sales[n, j] = share[j] * waiting[j]
                    waiting[j] = 0.0
                    for entry in range(starts[j], starts[j + 1]):
                        left[components[entry]] -= amounts[entry] * sales[n, j]
                is_anyone_waiting |= waiting[j] != 0
    return sales
