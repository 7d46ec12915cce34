"""The compiled assembly. Only the limits that are short at full sales can bind, so only they enter a tableau.

Short limits that share no kit are separate LPs. A tableau's variables are the product classes, and then each
limit's leftover.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel, step_kernel
from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import Kits
from atogym.solvers._assembly.dual_simplex import Tableau, dual_simplex, new_tableau
from atogym.solvers._assembly.product_classes import (
    ROUNDING,
    ProductClasses,
    cap_classes,
    form_classes,
    new_classes,
    next_served,
    share_out,
)

_EXACT = 1e-10  # The relative excess use and duality gap that an answer may have.


class _Work(NamedTuple):
    available: Array  # By limit: the stock of its scarcest part, which is `scarcest`.
    scarcest: Array
    is_pending: Array  # By limit: short, and not yet in a tableau.
    limits: Array  # Those of the present tableau, as are `kits`.
    kits: Array
    column: Array  # By kit: its first column in its tableau, or -1.
    kit_price: Array  # By kit: its shared parts at their prices.
    kit_worth: Array  # By kit: the same at the prices that `worth` gives.
    worth: Array  # By row of the tableau.


@step_kernel
def assemble_rows(
    lane: int,
    lanes: int,
    bom: Kits,
    value: Array,
    worth: Array,
    stock: Array,
    demand: Array,
    integer: bool,
    sales: Array,
    prices: Array,
    solved: Array,
) -> None:
    """Fill this lane's rows of `sales`, `prices` and `solved`. `value`, `worth` and `stock` may be one row for all."""
    classes = new_classes(bom)
    limits = len(bom.starts)
    tableau = new_tableau(bom.tableau_rows, bom.tableau_columns, len(bom.members) + limits)
    work = _new_work(limits, len(classes.total))
    first = lane * len(demand) // lanes
    for n in range(first, (lane + 1) * len(demand) // lanes):
        if n == first or len(value) > 1:
            form_classes(bom, classes, value[min(n, len(value) - 1)])
        _measure_limits(bom, work, stock[min(n, len(stock) - 1)])
        cap_classes(classes, tableau, demand[n], work.available, integer)
        solved[n] = _solve_shortages(bom, classes, tableau, work, worth[min(n, len(worth) - 1)], demand[n], prices[n])
        share_out(classes, tableau.level, demand[n], sales[n])


@kernel
def _new_work(limits: int, kits: int) -> _Work:
    return _Work(
        np.empty(limits),
        np.zeros(limits, np.uint32),
        np.zeros(limits, np.bool_),
        np.empty(limits, np.uint32),
        np.empty(kits, np.uint32),
        np.empty(kits, np.int64),
        np.empty(kits),
        np.empty(kits),
        np.empty(limits),
    )


@inner_kernel
def _measure_limits(bom: Kits, work: _Work, stock: Array) -> None:
    for limit in range(len(work.available)):
        work.available[limit] = np.inf
    for component in range(len(stock)):
        limit = bom.limit_of[component]
        available = max(stock[component], 0.0) / bom.unit[component]
        if available < work.available[limit]:
            work.available[limit] = available
            work.scarcest[limit] = component


@inner_kernel
def _solve_shortages(
    bom: Kits, classes: ProductClasses, tableau: Tableau, work: _Work, worth: Array, demand: Array, prices: Array
) -> bool:
    """Cut the classes back to what the shared parts allow, and price the parts. False if the answer fails its check."""
    kits = len(classes.total)
    leftover = len(bom.members)
    pending = 0
    solved = True
    for kit in range(kits):
        work.column[kit] = -1
        work.kit_price[kit] = 0.0
        work.kit_worth[kit] = 0.0
    for limit in range(kits, len(bom.starts) - 1):
        need = _use(bom, classes, limit)
        tableau.level[leftover + limit] = work.available[limit] - need
        tableau.tolerance[leftover + limit] = ROUNDING * need
        work.is_pending[limit] = need * (1 - ROUNDING) > work.available[limit]
        pending += work.is_pending[limit]
    for limit in range(kits, len(bom.starts) - 1):
        if pending and work.is_pending[limit]:
            rows, kit_count, columns = _gather(bom, classes, tableau, work, limit, pending)
            pending -= rows
            if rows > bom.tableau_rows:
                return False
            _fill(bom, classes, tableau, work, rows, columns)
            dual_simplex(tableau, rows, columns)
            dual = _price_shared(bom, classes, tableau, work, rows, columns, worth, demand, prices)
            solved &= _is_exact(bom, classes, tableau, work, rows, kit_count, dual)
    for kit in range(kits):
        product_class = classes.capped[kit]
        if product_class < 0 or tableau.level[product_class] < tableau.upper[product_class]:
            continue
        if (
            tableau.upper[product_class] > 0 or classes.value[product_class] > work.kit_price[kit]
        ):  # More of its own part would be used.
            component = work.scarcest[kit]
            product = next_served(classes, product_class, tableau.level[product_class], demand)
            prices[component] = (worth[product] - work.kit_worth[kit]) / bom.unit[component]
    return solved


@inner_kernel
def _use(bom: Kits, classes: ProductClasses, limit: int) -> float:
    used = 0.0
    for k in range(bom.starts[limit], bom.starts[limit + 1]):
        used += bom.amounts[k] * classes.total[bom.kits[k]]
    return used


@inner_kernel
def _gather(
    bom: Kits, classes: ProductClasses, tableau: Tableau, work: _Work, seed: int, pending: int
) -> tuple[int, int, int]:
    """Find the short limits and the kits that are joined to `seed`. Counts the rows, the kits and the columns."""
    work.limits[0] = seed
    work.is_pending[seed] = False
    row = 0
    rows = 1
    kit_count = 0
    columns = 0
    while row < rows and kit_count < len(classes.total):
        limit = work.limits[row]
        row += 1
        for k in range(bom.starts[limit], bom.starts[limit + 1]):
            kit = bom.kits[k]
            if work.column[kit] >= 0 or classes.total[kit] == 0:
                continue
            work.kits[kit_count] = kit
            work.column[kit] = columns
            kit_count += 1
            for product_class in range(classes.first[kit], classes.first[kit + 1]):
                tableau.nonbasic[columns] = product_class
                tableau.rank[columns] = classes.queue[classes.ends[product_class] - 1]
                tableau.reduced[columns] = classes.value[product_class]
                tableau.side[columns] = -1.0 if tableau.upper[product_class] > 0 else 0.0
                columns += 1
            if rows < pending:
                for use in range(bom.use_starts[kit], bom.use_starts[kit + 1]):
                    work.limits[rows] = bom.uses[use]
                    rows += work.is_pending[bom.uses[use]]
                    work.is_pending[bom.uses[use]] = False
    return rows, kit_count, columns


@inner_kernel
def _fill(bom: Kits, classes: ProductClasses, tableau: Tableau, work: _Work, rows: int, columns: int) -> None:
    for row in range(rows):
        limit = work.limits[row]
        tableau.basic[row] = len(bom.members) + limit
        for j in range(columns):
            tableau.entries[row, j] = 0.0
        for k in range(bom.starts[limit], bom.starts[limit + 1]):
            kit = bom.kits[k]
            if work.column[kit] >= 0:
                column = np.uint64(work.column[kit])
                tableau.entries[row, column] = bom.amounts[k]
                for later in range(1, np.int64(classes.first[kit + 1]) - np.int64(classes.first[kit])):
                    tableau.entries[row, column + np.uint64(later)] = bom.amounts[k]


@inner_kernel
def _price_shared(
    bom: Kits,
    classes: ProductClasses,
    tableau: Tableau,
    work: _Work,
    rows: int,
    columns: int,
    worth: Array,
    demand: Array,
    prices: Array,
) -> float:
    """Read the binding limits' prices off the final tableau. Returns their stock's value at the LP's own prices."""
    leftover = len(bom.members)
    dual = 0.0
    for row in range(rows):
        product_class = np.int64(tableau.basic[row])
        work.worth[row] = (
            worth[next_served(classes, product_class, tableau.level[product_class], demand)]
            if product_class < leftover
            else 0.0
        )
    for column in range(columns):
        limit = np.int64(tableau.nonbasic[column]) - leftover
        if limit < 0:
            continue
        price = max(-tableau.reduced[column], 0.0)
        gain = 0.0
        for row in range(rows):
            gain += work.worth[row] * tableau.entries[row, column]
        prices[work.scarcest[limit]] = gain / bom.unit[work.scarcest[limit]]
        dual += price * work.available[limit]
        for k in range(bom.starts[limit], bom.starts[limit + 1]):
            work.kit_price[bom.kits[k]] += price * bom.amounts[k]
            work.kit_worth[bom.kits[k]] += gain * bom.amounts[k]
    return dual


@inner_kernel
def _is_exact(
    bom: Kits, classes: ProductClasses, tableau: Tableau, work: _Work, rows: int, kit_count: int, dual: float
) -> bool:
    """Round the classes into their bounds, then check feasibility and the duality gap against the original data."""
    gap = dual
    turnover = 0.0
    for k in range(kit_count):
        kit = work.kits[k]
        total = 0.0
        for product_class in range(classes.first[kit], classes.first[kit + 1]):
            value = classes.value[product_class]
            most = tableau.upper[product_class]
            level = (
                min(tableau.level[product_class], most)
                if tableau.level[product_class] > tableau.tolerance[product_class]
                else 0.0
            )
            gap += max(value - work.kit_price[kit], 0.0) * most - value * level
            tableau.level[product_class] = level
            total += level
            turnover += value * most
        classes.total[kit] = total
    for row in range(rows):
        limit = np.int64(work.limits[row])
        need = tableau.tolerance[len(bom.members) + limit] / ROUNDING
        if _use(bom, classes, limit) > work.available[limit] + _EXACT * need:
            return False
    return gap <= _EXACT * turnover
