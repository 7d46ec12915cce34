"""The part of an assembly that needs no simplex: who is served first within a kit, and what its own parts allow.

A *lot* is the products of one kit that have the same positive value. They are one variable of the LP.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import Kits
from atogym.solvers._assembly.dual_simplex import Tableau

ROUNDING = 1e-12  # Amounts that differ by less than this share are equal.


class Lots(NamedTuple):
    queue: Array  # The products, kit by kit, in the order in which they are served.
    starts: Array  # By lot, into `queue`, as is `ends`.
    ends: Array
    value: Array  # By lot, as is `wanted`.
    wanted: Array
    first: Array  # By kit: its first lot.
    total: Array  # By kit: the most that it can sell, and later what it does sell.
    capped: Array  # By kit: the lot in which its own parts run out, or -1.


@kernel
def new_lots(plant: Kits) -> Lots:
    products = len(plant.members)
    kits = len(plant.member_starts) - 1
    return Lots(
        plant.members.copy(),
        np.empty(products, np.uint32),
        np.empty(products, np.uint32),
        np.empty(products),
        np.empty(products),
        np.zeros(kits + 1, np.uint32),
        np.empty(kits),
        np.empty(kits, np.int64),
    )


@inner_kernel
def form_lots(plant: Kits, lots: Lots, value: Array) -> None:
    """Queue each kit's products by falling value. Of equals, the one listed first is the first to go short."""
    queue = lots.queue
    count = 0
    for kit in range(len(lots.total)):
        start = np.int64(plant.member_starts[kit])
        end = np.int64(plant.member_starts[kit + 1])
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
                last = lots.value[count] = value[queue[k]]
                lots.starts[count] = k
                count += 1
            lots.ends[count - 1] = k + 1
        lots.first[kit + 1] = count


@inner_kernel
def cap_lots(lots: Lots, tableau: Tableau, demand: Array, room: Array, integer: bool) -> None:
    """Start each lot at the most that its demand and its kit's own parts allow."""
    for kit in range(len(lots.total)):
        left = np.floor(room[kit] * (1 + ROUNDING)) if integer else room[kit]
        total = 0.0
        capped = np.int64(-1)
        for lot in range(lots.first[kit], lots.first[kit + 1]):
            wanted = 0.0
            for k in range(lots.starts[lot], lots.ends[lot]):
                wanted += demand[lots.queue[k]]
            is_short = wanted * (1 - ROUNDING) > left
            most = left if is_short else wanted
            capped = np.int64(lot) if is_short & (capped < 0) else capped
            lots.wanted[lot] = wanted
            tableau.tolerance[lot] = ROUNDING * most
            tableau.level[lot] = tableau.upper[lot] = most
            left = max(left - most, 0.0)
            total = total + most
        lots.total[kit] = total
        lots.capped[kit] = capped


@inner_kernel
def next_served(lots: Lots, lot: int, level: float, demand: Array) -> int:
    """The product that gets a lot's next unit."""
    for k in range(lots.starts[lot], lots.ends[lot]):
        level -= demand[lots.queue[k]]
        if level < 0:
            return lots.queue[k]
    return lots.queue[lots.ends[lot] - 1]


@inner_kernel
def share_out(lots: Lots, level: Array, demand: Array, sales: Array) -> None:
    """Hand each lot's sales to its products. One that is served in full gets its demand to the last digit."""
    for lot in range(lots.first[len(lots.total)]):
        left = np.inf if level[lot] >= lots.wanted[lot] * (1 - ROUNDING) else level[lot]
        for k in range(lots.starts[lot], lots.ends[lot]):
            product = lots.queue[k]
            sales[product] = min(left, demand[product])
            left -= sales[product]
