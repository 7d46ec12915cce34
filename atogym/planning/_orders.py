"""Today's orders: their dates, their suppliers, and what each is for."""

from collections import Counter

import numpy as np
import pandas as pd

from atogym._core.phrases import amount, counted
from atogym._core.validation import Array
from atogym.planning._draft import Draft
from atogym.planning._netting.firm_orders import Delivery
from atogym.planning._pegging import Order, Use

FULL = 0.98  # Of a machine's capacity. Whole lots, and loads that are means, leave a full machine a little time.

_USES_NAMED = 3
_ROUNDING = 1e-6  # Of an order.


def order_table(draft: Draft) -> pd.DataFrame:
    """One row a component, ordered or not.

    Its `need` is what demand and the planned work orders take until the end of the period of arrival, and `netting`
    what plain netting of mean demand would order today. A second source shows the stock of what it supplies.
    """
    commitments = draft.commitments
    instance = commitments.instance
    terms = commitments.terms
    clock = terms.clock
    pegging = draft.pegging
    components = np.arange(len(instance.components))
    stocked = instance.stock_index
    quantity = draft.schedule.orders[0]
    demand = commitments.demand.copy()
    demand[0] -= instance.initial_backlog
    use = instance.parts_of(demand) + instance.inputs_of(draft.schedule.orders)
    need = use.cumsum(axis=0)[instance.lead_time.clip(max=len(use) - 1), stocked]
    on_order = instance.pooled(instance.on_order.sum(axis=0))
    position = (instance.initial_inventory + on_order - instance.parts_of(instance.initial_backlog))[stocked]
    paid = instance.cost[instance.lead_time.clip(max=instance.horizon - 1), components]
    today = [(component, 0) for component in components.tolist()]
    purposes = _Purposes(draft)
    return pd.DataFrame(
        {
            "component": instance.components,
            "quantity": quantity,
            "order_date": [clock.date(pegging.start.get(order, clock.order_day(0))) for order in today],
            "arrival_date": [clock.date(pegging.arrival.get(order) or clock.delivery_day(*order)) for order in today],
            "lead_time": instance.lead_time,
            "cost": quantity * paid,
            "on_hand": instance.initial_inventory[stocked],
            "on_order": on_order[stocked],
            "position": position,
            "need": need,
            "buffer": position + instance.pooled(quantity * instance.yield_mean)[stocked] - need,
            "kind": np.where(terms.is_made, "make", "buy"),
            "supplier": pd.Series(instance.supplier, dtype=object),
            "unit": terms.unit_names,
            "setup_cost": (quantity > 0) * instance.setup_cost[0],
            "purpose": [purposes.of(order) if quantity[order[0]] else "" for order in today],
            "netting": commitments.netting.orders[0],
        }
    )


def supplier_table(draft: Draft, orders: pd.DataFrame) -> pd.DataFrame:
    """One row for each supplier that gets an order today, the largest first."""
    instance = draft.commitments.instance
    totals = orders.groupby("supplier", sort=False).agg(lines=("cost", "size"), cost=("cost", "sum")).reset_index()
    order_cost = dict(zip(instance.suppliers, instance.order_cost.tolist(), strict=True))
    totals["order_cost"] = [order_cost[name] for name in totals["supplier"]]
    return totals.sort_values("cost", ascending=False, kind="stable", ignore_index=True)


def machine_loads(draft: Draft) -> Array:
    """(periods, M): the time that the orders take, with their set-ups."""
    instance = draft.commitments.instance
    orders = draft.schedule.orders
    return orders @ instance.processing_time.T + (orders > 0) @ instance.setup_time.T


def is_ever_full(draft: Draft) -> Array:
    """(M,): whether each machine is full in any period of the horizon."""
    instance = draft.commitments.instance
    return np.asarray((machine_loads(draft)[: instance.horizon] >= FULL * instance.capacity).any(axis=0))


class _Purposes:
    """What an order is for, in words. A work order is followed up the bill to the demand that it mostly serves."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._instance = draft.commitments.instance
        self._end_uses: dict[Order, str] = {}

    def of(self, order: Order) -> str:
        served = self._draft.pegging.served_by(order)
        totals: Counter[str] = Counter()
        for use in served:
            totals[self._words(use)] += use.quantity  # type: ignore[assignment]
        good = self._draft.schedule.orders[0, order[0]] * self._instance.yield_mean[order[0]]
        shares = totals.most_common(_USES_NAMED)
        if others := totals.most_common()[_USES_NAMED:]:
            shares.append((f"for {counted(len(others), 'more use')}", sum(quantity for _, quantity in others)))
        shares.append(("for stock", good - totals.total()))
        quantities = np.array([quantity for _, quantity in shares])
        if self._draft.commitments.terms.units[order[0]] == 1 and good >= 1:
            quantities = np.diff(quantities.cumsum().round(), prepend=0)
        named = zip(shares, quantities.tolist(), strict=True)
        return "; ".join(f"{amount(quantity)} {words}" for (words, _), quantity in named if quantity > _ROUNDING * good)

    def _words(self, use: Use) -> str:
        if use.is_discarded:
            return "thrown away, as over the inventory limit"
        if use.user is None or isinstance(use.user, Delivery):
            return f"for {self._demand(use.user)}"
        return f"to make {self._instance.components[use.user[0]]}, for {self._end_use(use.user)}"

    def _demand(self, delivery: Delivery | None) -> str:
        if delivery is None:
            terms = self._draft.commitments.terms
            return "the forecast" if terms.is_binding or not terms.firm_orders else "optional orders and any forecast"
        order = delivery.order
        number = f" ({order.reference})" if order.reference else ""
        due = self._draft.commitments.terms.clock.name(order.due_day)
        return f"{self._instance.products[order.product]}{number} {'overdue' if order.period < 0 else f'due {due}'}"

    def _end_use(self, order: Order) -> str:
        if order not in self._end_uses:
            largest = max(self._draft.pegging.served_by(order), key=lambda use: use.quantity, default=None)
            if largest is None or largest.is_discarded:
                self._end_uses[order] = "stock"
            elif largest.user is None or isinstance(largest.user, Delivery):
                self._end_uses[order] = self._demand(largest.user)
            else:
                self._end_uses[order] = self._end_use(largest.user)
        return self._end_uses[order]
