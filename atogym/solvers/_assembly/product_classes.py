"""The part of an assembly that needs no simplex: who is served first within a kit, and what its own parts allow.

A *product class* is the products of one kit that have the same positive value. They are one variable of the LP.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import Kits
from atogym.solvers._assembly.dual_simplex import Tableau

ROUNDING = 1e-12  # Amounts that differ by less than this share are equal.


class ProductClasses(NamedTuple):
    queue: Array  # The products, kit by kit, in the order in which they are served.
    starts: Array  # By class, into `queue`, as is `ends`.
    ends: Array
    value: Array  # By class, as is `wanted`.
    wanted: Array
    first: Array  # By kit: its first class.
    total: Array  # By kit: the most that it can sell, and later what it does sell.
    capped: Array  # By kit: the class in which its own parts run out, or -1.


@kernel
def new_classes(bom: Kits) -> ProductClasses:
    products = len(bom.members)
    kits = len(bom.member_starts) - 1
    return ProductClasses(
        bom.members.copy(),
        np.empty(products, np.uint32),
        np.empty(products, np.uint32),
        np.empty(products),
        np.empty(products),
        np.zeros(kits + 1, np.uint32),
        np.empty(kits),
        np.empty(kits, np.int64),
    )


@inner_kernel
def form_classes(bom: Kits, classes: ProductClasses, value: Array) -> None:
    """Queue each kit's products by falling value. Of equals, the one listed first is the first to go short."""
    queue = classes.queue
    count = 0
    for kit in range(len(classes.total)):
        start = np.int64(bom.member_starts[kit])
        end = np.int64(bom.member_starts[kit + 1])
        for k in range(start + 1, end):  # An insertion sort, since the last order is mostly still right.
            product = queue[k]
            place = k
            while place > start and (value[queue[place - 1]], queue[place - 1]) < (value[product], product):
                queue[place] = queue[place - 1]
                place -= 1
            queue[place] = product
        last = np.inf
        for k in range(start, end):
            if not value[queue[k]] > 0:
                break
            if k == start or value[queue[k]] < last:
                last = classes.value[count] = value[queue[k]]
                classes.starts[count] = k
                count += 1
            classes.ends[count - 1] = k + 1
        classes.first[kit + 1] = count


@inner_kernel
def cap_classes(classes: ProductClasses, tableau: Tableau, demand: Array, available: Array, integer: bool) -> None:
    """Start each class at the most that its demand and its kit's own parts allow."""
    for kit in range(len(classes.total)):
        left = np.floor(available[kit] * (1 + ROUNDING)) if integer else available[kit]
        total = 0.0
        capped = np.int64(-1)
        for product_class in range(classes.first[kit], classes.first[kit + 1]):
            wanted = 0.0
            for k in range(classes.starts[product_class], classes.ends[product_class]):
                wanted += demand[classes.queue[k]]
            is_short = wanted * (1 - ROUNDING) > left
            most = left if is_short else wanted
            capped = np.int64(product_class) if is_short & (capped < 0) else capped
            classes.wanted[product_class] = wanted
            tableau.tolerance[product_class] = ROUNDING * most
            tableau.level[product_class] = tableau.upper[product_class] = most
            left = max(left - most, 0.0)
            total += most
        classes.total[kit] = total
        classes.capped[kit] = capped


@inner_kernel
def next_served(classes: ProductClasses, product_class: int, level: float, demand: Array) -> int:
    """The product that gets a class's next unit."""
    for k in range(classes.starts[product_class], classes.ends[product_class]):
        level -= demand[classes.queue[k]]
        if level < 0:
            return classes.queue[k]
    return classes.queue[classes.ends[product_class] - 1]


@inner_kernel
def share_out(classes: ProductClasses, level: Array, demand: Array, sales: Array) -> None:
    """Hand each class's sales to its products. One that is served in full gets its demand to the last digit."""
    for product_class in range(classes.first[len(classes.total)]):
        left = (
            np.inf if level[product_class] >= classes.wanted[product_class] * (1 - ROUNDING) else level[product_class]
        )
        for k in range(classes.starts[product_class], classes.ends[product_class]):
            product = classes.queue[k]
            sales[product] = min(left, demand[product])
            left -= sales[product]
