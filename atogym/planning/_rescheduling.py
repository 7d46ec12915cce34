"""Expedite, defer and cancel messages for the orders under way.

As in any MRP system, an order is needed once the requirements pass the stock and the orders that come before it. The
plan itself counts on no message being followed.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.demand import Forecast
from atogym.planning._draft import Draft
from atogym.planning._netting.firm_orders import Delivery
from atogym.planning._netting.mean_demand import net
from atogym.planning._terms import OpenOrder

KINDS = ("expedite", "defer", "cancel")

_COLUMNS = (
    *("kind", "component", "quantity", "due_date", "needed_date"),
    *("supplier", "reference", "remark", "due_period", "needed_period"),
)
_DEVIATIONS = 2.5  # An order is deferred or cancelled only if demand this far above its mean would not need it.
_SLIGHT = 0.1  # Of a period's forecast use. Nobody calls a supplier for a smaller shortage.
_PERIODS_A_YEAR = 52  # Without a calendar. What is not needed within a year is cancelled.
_SLACK = 100  # Times the tolerance of netting.


def exception_table(draft: Draft) -> pd.DataFrame:
    """One row a message: by kind, and then the most urgent or the soonest due first."""
    commitments = draft.commitments
    instance = commitments.instance
    clock = commitments.terms.clock
    rows: list[tuple[Any, ...]] = []
    if commitments.terms.open_orders:
        needs = _Needs(draft)
        before = instance.initial_inventory.copy()
        for order in commitments.terms.open_orders:
            stocked = instance.stock_index[order.component]
            lost = draft.schedule.discarded[: order.period, stocked].sum()
            kind, day, remark = needs.message(order, before[stocked] - lost)
            before[stocked] += order.quantity * instance.yield_mean[order.component]
            if kind:
                rows.append(
                    (
                        *(kind, instance.components[order.component], order.quantity),
                        *(clock.date(order.due_day), clock.date(day), instance.supplier[order.component]),
                        *(order.reference, remark, order.period, np.nan if day is None else clock.period_of(day)),
                    )
                )
    rows.sort(key=lambda row: (KINDS.index(row[0]), row[-1] if row[0] == "expedite" else row[-2]))
    return pd.DataFrame(rows, columns=_COLUMNS)


class _Needs:
    """Running totals (periods, I) of what is `likely` to be required of each component, and of what is `possible`."""

    def __init__(self, draft: Draft) -> None:
        commitments = draft.commitments
        instance = commitments.instance
        network = commitments.network
        safety_stock = commitments.terms.safety_stock
        self.draft = draft
        self.network = network
        self.clock = commitments.terms.clock
        planned = (instance.parts_of(commitments.demand) + instance.inputs_of(draft.schedule.orders)).cumsum(axis=0)
        self.likely = np.maximum(commitments.netting.requirements, planned) + safety_stock
        spread = network.extended(np.sqrt((instance.demand_std**2).cumsum(axis=0)))
        high = commitments.demand + _DEVIATIONS * np.diff(spread, axis=0, prepend=0)
        self.possible = np.maximum(net(network, high, safety_stock).requirements + safety_stock, self.likely)
        self.arrivals = network.arrivals(draft.schedule.orders)
        rate = commitments.forecast.mean(axis=0)
        if isinstance(instance.demand, Forecast):  # It knows of a season that starts after the horizon.
            rate = np.maximum(rate, instance.demand.mean.mean(axis=0))
        self.rate = instance.requirements_of(rate)
        self.is_forecast = network.with_all_inputs(self.rate > 0)

    def message(self, order: OpenOrder, before: float) -> tuple[str, int | None, str]:
        """The kind, the day on which the order is needed, and a remark. `before` is the supply that comes before it."""
        component = self.network.stock_index[order.component]
        today = self.clock.order_day(0)
        covered = before + _SLACK * self.network.tolerance[component]
        firm_day = self._first_firm_day(component, covered)
        likely = _first_above(self.likely[:, component], covered + _SLIGHT * self.rate[component])
        day = max(min(firm_day, self._day(likely, firm_day) if likely < order.period else math.inf), today)
        if day < order.due_day:
            return "expedite", int(day), self._instead(component, int(day), order)

        # To defer past the arrival of a new order would only swap the two.
        period = _first_above(self.possible[:, component], covered)
        if period < math.inf or self.is_forecast[component] or self.arrivals[order.period :, component].any():
            period = min(period, _first_above(self.arrivals[:, component], 0))
        if period == math.inf and self.is_forecast[component]:
            period = self._beyond_the_horizon(component, before)
        if period == math.inf:
            return "cancel", None, "not needed within a year" if self.is_forecast[component] else "nothing needs it"
        can_wait = order.due_day > today and period > order.period
        if can_wait and (day := min(self._day(period, firm_day), firm_day)) > order.due_day:
            return "defer", int(day), ""
        return "", None, ""

    def _first_firm_day(self, component: int, covered: float) -> float:
        """When the customer orders, as they are due, and the planned work orders first take more than is `covered`."""
        uses = [
            (use.user.order.due_day if isinstance(use.user, Delivery) else use.day, use.quantity)
            for use in self.draft.pegging.uses_of(component)
        ]
        for day, quantity in sorted(uses):
            covered -= quantity
            if covered < 0:
                return day
        return math.inf

    def _day(self, period: float, firm_day: float) -> float:
        """The day of a need in that period, which is known if it is a firm one."""
        is_within = self.clock.first_day(int(period)) <= firm_day < self.clock.first_day(int(period) + 1)
        return firm_day if is_within else self.clock.order_day(int(period))

    def _beyond_the_horizon(self, component: int, before: float) -> float:
        instance = self.network.instance
        offset = instance.longest_time_to_product[component] - instance.lead_time[component]
        lasts = (before - self.possible[-1, component]) / self.rate[component] if self.rate[component] else 0.0
        period = math.floor(instance.horizon - offset + lasts)
        year = self.clock.calendar.periods_a_year if self.clock.calendar else _PERIODS_A_YEAR
        return period if period <= max(year, instance.horizon) else math.inf

    def _instead(self, component: int, needed_day: int, order: OpenOrder) -> str:
        """Whether today's orders already make up for it."""
        network = self.network
        for way in network.ways[component]:
            quantity = self.draft.schedule.orders[0, way]
            if quantity and network.lead_time[way] < order.period:
                arrival = self.draft.pegging.arrival[way, 0]
                if arrival > needed_day:
                    return f"today's order of {quantity:,.10g} comes no sooner than {self.clock.name(arrival)}"
                return f"failing that, order {quantity:,.10g} today, as listed"
        return ""


def _first_above(values: Array, level: float) -> float:
    is_above = values > level
    return int(is_above.argmax()) if is_above.any() else math.inf
