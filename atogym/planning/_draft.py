"""The schedule, from what is promised and what a model proposes."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Forecast
from atogym.instance import Instance
from atogym.planning._netting.firm_orders import Delivery, Promises, promise
from atogym.planning._netting.mean_demand import Netting, net
from atogym.planning._netting.network import Network
from atogym.planning._netting.schedule import Schedule, schedule_for
from atogym.planning._pegging import Pegging
from atogym.planning._terms import Terms

_LONGER = (
    3  # Where the machines cannot work off the order book in time, it is planned over this many times the periods.
)
_ROUNDING = 1e-9  # Of a period's demand.
_THIN_MARGIN = (
    0.02  # Of its cost: what a product that sells at a loss is given, so that a model covers its firm orders.
)


class Commitments:
    """The firm orders and when each will be delivered. They are settled before any model is asked for buffers.

    Attributes
    ----------
    due, delivered
        (periods, J): the binding orders by the period in which they are due, overdue ones first; and by their delivery.
    forecast
        (T, J): the mean demand beyond them.
    """

    def __init__(self, instance: Instance, terms: Terms) -> None:
        self.instance = instance
        self.terms = terms
        self.promises = _promises(instance, terms)
        self.network = self.promises.ledger.network
        self.due = np.zeros((self.network.periods, len(instance.products)))
        self.delivered = np.zeros_like(self.due)
        for order, period, quantity in self.promises.deliveries:
            self.due[max(order.period, 0), order.product] += quantity
            if period is not None:
                self.delivered[max(period, order.period), order.product] += quantity
        demand = instance.mean_demand.copy()
        demand[0] += instance.initial_backlog
        beyond = demand - self.due[: instance.horizon]
        self.forecast = np.where(beyond > _ROUNDING * demand, beyond, 0.0)

    @cached_property
    def demand(self) -> Array:
        """(periods, J): the firm orders and the forecast."""
        demand = self.due.copy()
        demand[: len(self.forecast)] += self.forecast
        return demand

    @cached_property
    def netting(self) -> Netting:
        """What plain netting of that demand would order."""
        return net(self.network, self.demand, self.terms.safety_stock)

    @cached_property
    def instance_for_models(self) -> Instance:
        """A model would give up a late or loss-making firm order, and so leave the forecast short of its parts."""
        instance = self.instance
        changes: dict[str, object] = {}
        margin = instance.net_price + instance.lost_sale_cost - instance.kit_value(instance.cumulative_cost)
        if (is_refused := (margin <= 0) & self.due.any(axis=0)).any():
            thin = _THIN_MARGIN * instance.kit_value(instance.cumulative_cost)
            changes["lost_sale_cost"] = instance.lost_sale_cost + is_refused * (thin - margin)
        process = instance.demand
        if isinstance(process, Forecast) and not instance.backorders and (self.delivered != self.due).any():
            late = np.zeros_like(self.due)
            for order, period, quantity in self.promises.deliveries:
                if period is not None and period > max(order.period, 0):
                    late[period, order.product] += quantity
            # Late orders come on top of their new period's forecast, rather than consume it.
            rows = min(len(late), len(process.mean))
            mean = process.mean.copy()
            mean[:rows] += late[:rows] * (mean[:rows] > 0)
            changes["demand"] = dataclasses.replace(process, mean=mean, firm=self.delivered)
        return instance.replace(**changes) if changes else instance

    def carried_on(self, proposal: Array) -> Array:
        """(T, I): where a model's periods end before the horizon, netting goes on with the model's buffer."""
        instance = self.instance
        horizon = instance.horizon
        if len(proposal) >= horizon:
            return proposal[:horizon]
        components = np.arange(len(instance.components))
        last = (len(proposal) - 1 - instance.longest_time_to_product).clip(0)
        periods = np.arange(horizon)[:, None]
        proposed = proposal.cumsum(axis=0)[np.minimum(periods, last), components]
        netted = self.netting.orders[:horizon]
        later = (netted - netted[last, components]).clip(0)
        # A model that orders nothing has declined only if it saw demand that an order could still reach.
        required = instance.requirements_of(self.demand[: len(proposal)])
        reachable = (required * (periods[: len(proposal)] >= instance.shortest_time_to_product)).sum(axis=0)
        is_declined = (proposed[-1] == 0) & (netted[last, components] > 0) & ~instance.min_order.astype(bool)
        is_declined &= reachable[instance.stock_index] > 0
        return np.diff(proposed + later * ~is_declined, axis=0, prepend=0)

    def may_need_buffer(self, paths: Array) -> Array:
        """(I,): all but what can be bought when needed, and what is in stock for the highest of the `paths` (N, T, J).

        Base stock would order those too: for demand that full machines cannot serve, or where holding costs tie.
        """
        instance = self.instance
        is_open = ~self.network.is_bought_when_needed()
        if instance.has_failures:
            return is_open
        highest = self.demand.copy()
        highest[: instance.horizon] += np.diff(paths.cumsum(axis=1).max(axis=0), axis=0, prepend=0)
        highest[: instance.horizon] -= instance.mean_demand
        needed = instance.pooled(net(self.network, highest, self.terms.safety_stock).orders[-1])
        return is_open & (needed[instance.stock_index] > 0)

    def draft(self, proposal: Array, safety_stock: Array) -> "Draft":
        """The schedule that keeps the promises, and follows a `proposal` (T, I) as far as it can."""
        return Draft(self, schedule_for(self.promises, proposal, self.forecast, safety_stock))


@dataclass(frozen=True)
class Draft:
    """A schedule with the commitments that it keeps."""

    commitments: Commitments
    schedule: Schedule

    @cached_property
    def pegging(self) -> Pegging:
        """The true dates, and what each order is for."""
        commitments = self.commitments
        return Pegging(commitments.network, commitments.terms, self.schedule, commitments.promises.deliveries)

    @cached_property
    def periods(self) -> int:
        """The horizon, and any later periods in which something is delivered."""
        deliveries = np.flatnonzero(self.commitments.delivered.any(axis=1))
        return max(self.commitments.instance.horizon, int(deliveries.max(initial=0)) + 1)

    def expected_day(self, delivery: Delivery) -> float:
        """When a delivery is made, which is never before it is due. It is infinite beyond the periods planned."""
        if delivery.period is None:
            return np.inf
        today = self.commitments.terms.clock.order_day(0)
        return max(self.pegging.ready[delivery].day, delivery.order.due_day, today)


def _promises(instance: Instance, terms: Terms) -> Promises:
    """A firm order is planned even where it is due, or can only be made, after the horizon."""
    orders = terms.firm_orders if terms.is_binding else []
    periods = max(instance.horizon, len(instance.on_order))
    if orders:
        periods = max(periods, max(order.period for order in orders) + 1, int(instance.cumulative_lead_time.max()) + 1)
    promises = promise(Network(instance, terms.units, periods), orders)
    if any(delivery.period is None for delivery in promises.deliveries):
        return promise(Network(instance, terms.units, _LONGER * periods), orders)
    return promises
