"""The compiled assembly. Only the limits that are short at full sales can bind, so only they enter a tableau.

Short limits that share no kit are separate LPs. A tableau's variables are the lots, then each limit's leftover.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import inner_kernel, kernel
from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import Kits
from atogym.solvers._assembly.dual_simplex import Tableau, dual_simplex, new_tableau
from atogym.solvers._assembly.product_classes import (
    ROUNDING,
    Lots,
    cap_lots,
    form_lots,
    new_lots,
    next_served,
    share_out,
)

_EXACT = 1e-10  # The relative excess use and duality gap that an answer may have.


class _Work(NamedTuple):
    room: Array  # By limit: the stock of its scarcest part, which is `scarcest`.
    scarcest: Array
    is_waiting: Array  # By limit: short, and not yet in a tableau.
    limits: Array  # Those of the present tableau, as are `kits`.
    kits: Array
    column: Array  # By kit: its first column in its tableau, or -1.
    charge: Array  # By kit: its shared parts at their prices.
    credit: Array  # By kit: the same at the prices that `worth` gives.
    worth: Array  # By row of the tableau.


@kernel
def assemble_rows(
    lane: int,
    lanes: int,
    plant: Kits,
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
    lots = new_lots(plant)
    limits = len(plant.starts)
    tableau = new_tableau(plant.tableau_rows, plant.tableau_columns, len(plant.members) + limits)
    work = _new_work(limits, len(lots.total))
    first = lane * len(demand) // lanes
    for n in range(first, (lane + 1) * len(demand) // lanes):
        if n == first or len(value) > 1:
            form_lots(plant, lots, value[min(n, len(value) - 1)])
        _measure_room(plant, work, stock[min(n, len(stock) - 1)])
        cap_lots(lots, tableau, demand[n], work.room, integer)
        solved[n] = _ration(plant, lots, tableau, work, worth[min(n, len(worth) - 1)], demand[n], prices[n])
        share_out(lots, tableau.level, demand[n], sales[n])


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
def _measure_room(plant: Kits, work: _Work, stock: Array) -> None:
    for limit in range(len(work.room)):
        work.room[limit] = np.inf
    for part in range(len(stock)):
        limit = plant.limit_of[part]
        room = max(stock[part], 0.0) / plant.unit[part]
        if room < work.room[limit]:
            work.room[limit] = room
            work.scarcest[limit] = part


@inner_kernel
def _ration(plant: Kits, lots: Lots, tableau: Tableau, work: _Work, worth: Array, demand: Array, prices: Array) -> bool:
    """Cut the lots back to what the shared parts allow, and price the parts. False if the answer fails its check."""
    kits = len(lots.total)
    leftover = len(plant.members)
    waiting = 0
    solved = True
    for kit in range(kits):
        work.column[kit] = -1
        work.charge[kit] = 0.0
        work.credit[kit] = 0.0
    for limit in range(kits, len(plant.starts) - 1):
        need = _use(plant, lots, limit)
        tableau.level[leftover + limit] = work.room[limit] - need
        tableau.tolerance[leftover + limit] = ROUNDING * need
        work.is_waiting[limit] = need * (1 - ROUNDING) > work.room[limit]
        waiting += work.is_waiting[limit]
    for limit in range(kits, len(plant.starts) - 1):
        if waiting and work.is_waiting[limit]:
            rows, kit_count, columns = _gather(plant, lots, tableau, work, limit, waiting)
            waiting -= rows
            if rows > plant.tableau_rows:
                return False
            _fill(plant, lots, tableau, work, rows, columns)
            dual_simplex(tableau, rows, columns)
            dual = _price_shared(plant, lots, tableau, work, rows, columns, worth, demand, prices)
            solved &= _settle(plant, lots, tableau, work, rows, kit_count, dual)
    for kit in range(kits):
        lot = lots.capped[kit]
        if lot < 0 or tableau.level[lot] < tableau.upper[lot]:
            continue
        if tableau.upper[lot] > 0 or lots.value[lot] > work.charge[kit]:  # More of its own part would be used.
            part = work.scarcest[kit]
            product = next_served(lots, lot, tableau.level[lot], demand)
            prices[part] = (worth[product] - work.credit[kit]) / plant.unit[part]
    return solved


@inner_kernel
def _use(plant: Kits, lots: Lots, limit: int) -> float:
    used = 0.0
    for k in range(plant.starts[limit], plant.starts[limit + 1]):
        used += plant.amounts[k] * lots.total[plant.kits[k]]
    return used


@inner_kernel
def _gather(plant: Kits, lots: Lots, tableau: Tableau, work: _Work, seed: int, waiting: int) -> tuple[int, int, int]:
    """Find the short limits and the kits that are joined to `seed`. Counts the rows, the kits and the columns."""
    work.limits[0] = seed
    work.is_waiting[seed] = False
    row = 0
    rows = 1
    kit_count = 0
    columns = 0
    while row < rows and kit_count < len(lots.total):
        limit = work.limits[row]
        row += 1
        for k in range(plant.starts[limit], plant.starts[limit + 1]):
            kit = plant.kits[k]
            if work.column[kit] >= 0 or lots.total[kit] == 0:
                continue
            work.kits[kit_count] = kit
            work.column[kit] = columns
            kit_count += 1
            for lot in range(lots.first[kit], lots.first[kit + 1]):
                tableau.nonbasic[columns] = lot
                tableau.rank[columns] = lots.queue[lots.ends[lot] - 1]
                tableau.reduced[columns] = lots.value[lot]
                tableau.side[columns] = -1.0 if tableau.upper[lot] > 0 else 0.0
                columns += 1
            if rows < waiting:
                for use in range(plant.use_starts[kit], plant.use_starts[kit + 1]):
                    work.limits[rows] = plant.uses[use]
                    rows += work.is_waiting[plant.uses[use]]
                    work.is_waiting[plant.uses[use]] = False
    return rows, kit_count, columns


@inner_kernel
def _fill(plant: Kits, lots: Lots, tableau: Tableau, work: _Work, rows: int, columns: int) -> None:
    for row in range(rows):
        limit = work.limits[row]
        tableau.basic[row] = len(plant.members) + limit
        for j in range(columns):
            tableau.entries[row, j] = 0.0
        for k in range(plant.starts[limit], plant.starts[limit + 1]):
            kit = plant.kits[k]
            if work.column[kit] >= 0:
                column = np.uint64(work.column[kit])
                tableau.entries[row, column] = plant.amounts[k]
                for later in range(1, np.int64(lots.first[kit + 1]) - np.int64(lots.first[kit])):
                    tableau.entries[row, column + np.uint64(later)] = plant.amounts[k]


@inner_kernel
def _price_shared(
    plant: Kits,
    lots: Lots,
    tableau: Tableau,
    work: _Work,
    rows: int,
    columns: int,
    worth: Array,
    demand: Array,
    prices: Array,
) -> float:
    """Read the binding limits' prices off the final tableau. Returns their stock's value at the LP's own prices."""
    leftover = len(plant.members)
    dual = 0.0
    for row in range(rows):
        lot = np.int64(tableau.basic[row])
        work.worth[row] = worth[next_served(lots, lot, tableau.level[lot], demand)] if lot < leftover else 0.0
    for column in range(columns):
        limit = np.int64(tableau.nonbasic[column]) - leftover
        if limit < 0:
            continue
        price = max(-tableau.reduced[column], 0.0)
        gain = 0.0
        for row in range(rows):
            gain += work.worth[row] * tableau.entries[row, column]
        prices[work.scarcest[limit]] = gain / plant.unit[work.scarcest[limit]]
        dual += price * work.room[limit]
        for k in range(plant.starts[limit], plant.starts[limit + 1]):
            work.charge[plant.kits[k]] += price * plant.amounts[k]
            work.credit[plant.kits[k]] += gain * plant.amounts[k]
    return dual


@inner_kernel
def _settle(plant: Kits, lots: Lots, tableau: Tableau, work: _Work, rows: int, kit_count: int, dual: float) -> bool:
    """Round the lots into their bounds, then check feasibility and the duality gap against the original data."""
    gap = dual
    turnover = 0.0
    for k in range(kit_count):
        kit = work.kits[k]
        total = 0.0
        for lot in range(lots.first[kit], lots.first[kit + 1]):
            value = lots.value[lot]
            most = tableau.upper[lot]
            level = min(tableau.level[lot], most) if tableau.level[lot] > tableau.tolerance[lot] else 0.0
            gap += max(value - work.charge[kit], 0.0) * most - value * level
            tableau.level[lot] = level
            total = total + level
            turnover = turnover + value * most
        lots.total[kit] = total
    for row in range(rows):
        limit = np.int64(work.limits[row])
        need = tableau.tolerance[len(plant.members) + limit] / ROUNDING
        if _use(plant, lots, limit) > work.room[limit] + _EXACT * need:
            return False
    return gap <= _EXACT * turnover
