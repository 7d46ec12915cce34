"""One period of many episodes at once. Every environment, the runner and all training step through here."""

from typing import NamedTuple

import numpy as np

from atogym._core.jit import for_kernel, kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._allocation import Allocate, Assembly, allocated
from atogym.simulation._feasibility import repair
from atogym.simulation._precomputed import tables_of
from atogym.simulation._state import State

_INFO = (
    *("production", "demand", "sales", "discarded"),
    *("revenue", "production_cost", "holding_cost", "lost_sale_cost", "salvage", "repaired"),
)
_INFO_WITH_DELAYS = (*_INFO, "arrivals", "backlog", "backorder_cost")


class Outcome(NamedTuple):
    """What happened in one period, with one row an episode: the reward, the next `state`, and the parts of `info`.

    `production` is what was ordered, and `production_cost` what was paid for the `arrivals`. `revenue` is net of
    assembly costs.

    Attributes
    ----------
    production, arrivals, discarded
        (N, I), in units.
    demand, sales
        (N, J), in units.
    reward, revenue, production_cost, holding_cost, lost_sale_cost, backorder_cost, salvage
        (N,), in money.
    repaired
        (N,): whether the order had to be made feasible.
    """

    reward: Array
    state: State
    production: Array
    arrivals: Array
    demand: Array
    sales: Array
    discarded: Array
    repaired: Array
    revenue: Array
    production_cost: Array
    holding_cost: Array
    lost_sale_cost: Array
    backorder_cost: Array
    salvage: Array

    @classmethod
    def nothing(cls, state: State) -> "Outcome":
        """Zeros, for the time before the first period."""
        by_component = state.inventory.shape
        by_product = state.backlog.shape
        each = len(state)
        amounts = map(np.zeros, (by_component, by_component, by_product, by_product, by_component))
        return cls._make([np.zeros(each), state, *amounts, np.zeros(each, bool), *np.zeros((6, each))])

    @property
    def backlog(self) -> Array:
        """(N, J): what waits at the period's end."""
        return self.state.backlog.copy()

    @property
    def on_time(self) -> Array:
        """(N, J): the period's own demand that was delivered. Older orders are served first."""
        return (self.demand - self.state.backlog).clip(0) if self.state.backorders else self.sales

    def info(self) -> dict[str, Array]:
        """The environments' `info`."""
        has_delays = self.state.backorders or self.state.on_order.shape[1]
        return {key: getattr(self, key) for key in (_INFO_WITH_DELAYS if has_delays else _INFO)}


def play_period(
    instance: Instance, state: State, action: Array, seen: Array, allocate: Allocate | None = None
) -> Outcome:
    """Order, receive, assemble and carry over.

    An action (N, 2 I) ends in reserve prices. `seen` (N, period + 1, J) is the demand so far, with this period's last.
    `allocate` chooses the sales from an `Assembly`, in place of the optimal assembly.
    """
    period = state.period
    components = len(instance.components)
    tables = tables_of(instance)
    production, repaired = repair(instance, period, action[:, :components])
    if action.shape[1] > components:
        repaired |= action[:, components:].min(axis=1) < 0
    arrivals, on_order = _move_pipeline(instance, state.on_order, production)

    inventory = for_kernel(state.inventory)
    demand = np.array(seen[:, -1], float, order="C")
    stock = inventory + arrivals
    due = state.backlog + demand
    value = priorities(instance, period, action)
    if allocate is None:
        sales, _ = tables.assembler.solve(value, stock, due, instance.integer)
    else:
        arrays = stock, due, seen, np.broadcast_to(value, due.shape)
        sales, were_cut = allocated(allocate, Assembly(instance, period, *map(np.array, arrays)))
        repaired |= were_cut

    carried, discarded, money = _settle(*tables.bom, inventory, arrivals, due, sales, *tables.rates(period))
    backlog = np.maximum(due - sales, 0.0) if instance.backorders else state.backlog
    after = State(period + 1, carried, on_order, backlog, seen, instance.backorders)
    return Outcome(money[0], after, production, arrivals, demand, sales, discarded, repaired, *money[1:])


def priorities(instance: Instance, period: int, action: Array) -> Array:
    """What assembly maximises: (N, J), or (J,) where no reserve prices apply. In the last period, none do."""
    tables = tables_of(instance)
    components = len(instance.components)
    if action.shape[1] == components or period == instance.horizon - 1:
        return tables.priority[period]
    return _net_of_reserve(*tables.bom, tables.priority[period], for_kernel(action[:, components:]))


def _move_pipeline(instance: Instance, on_order: Array, production: Array) -> tuple[Array, Array]:
    """What arrives now, and what is then on order."""
    if not on_order.shape[1]:
        return production.copy(), on_order
    schedule = np.concatenate([on_order, np.zeros_like(on_order[:, :1])], axis=1)
    schedule[:, instance.lead_time, np.arange(len(instance.components))] += production
    return schedule[:, 0].copy(), schedule[:, 1:]


@kernel
def _net_of_reserve(starts: Array, products: Array, amounts: Array, priority: Array, reserve: Array) -> Array:
    reserved = np.zeros((len(reserve), len(priority)))
    for n in range(len(reserve)):
        for i in range(reserve.shape[1]):
            if reserve[n, i] > 0:
                for entry in range(starts[i], starts[i + 1]):
                    reserved[n, products[entry]] += reserve[n, i] * amounts[entry]
    return priority - reserved


@kernel
def _settle(
    starts: Array,
    products: Array,
    amounts: Array,
    inventory: Array,
    arrivals: Array,
    due: Array,
    sales: Array,
    by_component: Array,
    by_product: Array,
) -> tuple[Array, Array, Array]:
    """What is carried and what is thrown away, each (N, I); and the reward and its parts (7, N), as in `Outcome`."""
    cost, holding_cost, salvage_value, limit = by_component
    price, lost_sale_cost, backorder_cost = by_product
    carried = np.empty_like(inventory)
    discarded = np.empty_like(inventory)
    money = np.empty((7, len(inventory)))
    for n in range(len(inventory)):
        revenue = paid = held = lost = waited = salvage = 0.0
        for i in range(len(cost)):
            used = 0.0
            for entry in range(starts[i], starts[i + 1]):
                used += amounts[entry] * sales[n, products[entry]]
            left = max(inventory[n, i] + arrivals[n, i] - used, 0.0)
            carried[n, i] = min(left, limit[i])
            discarded[n, i] = left - carried[n, i]
            paid += arrivals[n, i] * cost[i]
            held += inventory[n, i] * holding_cost[i]
            salvage += carried[n, i] * salvage_value[i]
        for j in range(len(price)):
            unmet = max(due[n, j] - sales[n, j], 0.0)
            revenue += sales[n, j] * price[j]
            lost += unmet * lost_sale_cost[j]
            waited += unmet * backorder_cost[j]
        reward = revenue - paid - held - lost - waited + salvage
        for row, amount in enumerate((reward, revenue, paid, held, lost, waited, salvage)):
            money[row, n] = amount
    return carried, discarded, money
