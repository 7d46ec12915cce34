"""Why an order is far from what plain netting of mean demand would give."""

import numpy as np
import pandas as pd

from atogym._core.phrases import amount, counted
from atogym._core.validation import Array
from atogym.planning._draft import Draft
from atogym.planning._netting.firm_orders import Delivery
from atogym.planning._orders import FULL, machine_loads

FAR = 1.5  # An order is explained where it is over this many times what netting gives, or the other way round.


def explanations(draft: Draft, orders: pd.DataFrame, paths: Array, probability: Array) -> list[str]:
    """A sentence for each component of `orders`, or none. `paths` (N, T, J) are a sample of demand."""
    instance = draft.commitments.instance
    units = draft.commitments.terms.units
    quantity = orders["quantity"].to_numpy()
    ordered = instance.pooled(quantity)[instance.stock_index]
    netted = instance.pooled(orders["netting"].to_numpy())[instance.stock_index]
    slack = np.maximum(units, 1e3 * np.array(draft.commitments.network.tolerance))
    reasons = _Reasons(draft, orders, paths, probability)
    sentences = [""] * len(quantity)
    for component in np.flatnonzero((quantity > 0) & (ordered > FAR * netted + slack)).tolist():
        sentences[component] = _sentence(reasons.for_more(component, netted[component]))
    for component in np.flatnonzero(orders["netting"].to_numpy() > FAR * ordered + slack).tolist():
        sentences[component] = _sentence(reasons.for_less(component))
    return sentences


def _sentence(reasons: list[str]) -> str:
    text = "; ".join(reasons)
    return f"{text[:1].upper()}{text[1:]}."


class _Reasons:
    def __init__(self, draft: Draft, orders: pd.DataFrame, paths: Array, probability: Array) -> None:
        commitments = draft.commitments
        instance = commitments.instance
        self.draft = draft
        self.instance = instance
        self.network = commitments.network
        self.quantity = orders["quantity"].to_numpy()
        self.buffer = orders["buffer"].to_numpy()
        capacity = self.network.extended(instance.capacity)
        self.is_full = machine_loads(draft) >= FULL * capacity
        self.spare = capacity[0] - machine_loads(draft)[0]
        self.is_used_less = instance.inputs_of(orders["netting"].to_numpy()) > FAR * instance.inputs_of(self.quantity)

        self.covered = (instance.longest_time_to_product + 1).clip(max=instance.horizon)
        self.mean = np.zeros(len(self.quantity))
        self.spread = np.zeros(len(self.quantity))
        for periods in np.unique(self.covered).tolist():
            use = instance.requirements_of(paths[:, :periods].sum(axis=1))[:, instance.stock_index]
            own = self.covered == periods
            self.mean[own] = (probability @ use)[own]
            self.spread[own] = np.sqrt(probability @ (use[:, own] - self.mean[own]) ** 2)

        # The margin at stake is that of the products that a unit goes into, weighted by their demand.
        demand = instance.mean_demand.sum(axis=0)
        margin = instance.net_price[0] + instance.lost_sale_cost[0] - instance.kit_value(instance.cumulative_cost[0])
        weight = instance.requirements_of(demand)
        self.margin = (instance.requirements_of(demand * margin) / np.where(weight > 0, weight, 1))[
            instance.stock_index
        ]
        targets = np.nan_to_num(commitments.terms.service_level)
        self.target = np.zeros(len(self.quantity))
        for target in np.unique(targets).tolist():
            self.target[self.network.with_all_inputs(instance.parts_of(1.0 * (targets == target)) > 0)] = target

    def for_more(self, component: int, netted: float) -> list[str]:
        instance = self.instance
        network = self.network
        stocked = network.stock_index[component]
        quantity = self.quantity[component]
        lot = self._lot_rule(component)
        if lot and netted > 0 and quantity <= network.lot_above(component, netted):
            return [lot]
        reasons = []
        arrival = min(network.lead_time[component], network.periods - 1)
        planned = self.buffer[component] < quantity - netted - network.unit[component]
        if planned and any(not isinstance(use.user, Delivery) for use in self.draft.pegging.uses_of(stocked)):
            reasons.append("the work orders that use it are larger or earlier than netting's")
        if self.spread[component] > 0 and self.buffer[component] > 0:
            reasons.append(self._uncertainty(component))
        if instance.yield_std[component] or instance.delay_probability[component]:
            reasons.append("its supply can fail")
        if lot and quantity <= network.lot_above(
            component, netted + self.spread[component] + network.tolerance[stocked]
        ):
            reasons.append(lot)
        supplier = instance.supplier_index[component]
        if fixed := instance.setup_cost[0, component] + (instance.order_cost[supplier] if supplier >= 0 else 0.0):
            reasons.append(f"each order costs {fixed:,.2f} to place, so one covers several periods")
        for machine, _, _ in network.routing[component]:
            if self.is_full[1:, machine].any():
                reasons.append(f"no time is left on {instance.machines[machine]} later, so some is made ahead")
        if self.draft.schedule.discarded[:arrival, stocked].any():
            reasons.append("stock above its inventory limit is thrown away before it is needed")
        if not reasons and self.draft.schedule.firm_orders[0, component] >= quantity:
            reasons.append("a firm order could not be met by a later one")
        if not reasons and self.draft.schedule.stock[arrival, stocked] > 0:
            reasons.append(lot or "the model finds it no dearer to order ahead")
        return reasons or ["the later orders that netting assumes could not be carried out"]

    def for_less(self, component: int) -> list[str]:
        instance = self.instance
        network = self.network
        for machine, time, setup in network.routing[component]:
            lot = 0.0 if self.quantity[component] else setup + time * network.smallest[component]
            if self.is_full[0, machine] or self.spare[machine] < max(lot, time * network.step[component]):
                return [f"no time is left on {instance.machines[machine]}"]
        more = (
            network.lot_above(component, self.draft.commitments.netting.orders[0, component]) - self.quantity[component]
        )
        for part, units in network.inputs[component]:
            if network.lead_time[part] and self.draft.schedule.stock[0, part] < units * more:
                return [f"there is not enough {instance.components[part]} to start more"]
        if self.margin[component] <= 0:
            return ["its products sell at a loss"]
        schedule = self.draft.schedule
        unmet = (schedule.forecast - schedule.forecast_sales)[: self.covered[component] - 1].sum(axis=0)
        is_behind = instance.cumulative_lead_time[component] > network.lead_time[component]
        if is_behind or (unmet.any() and instance.requirements_of(unmet)[network.stock_index[component]] > 0):
            return ["netting also orders for demand that cannot be met in time"]
        if self.is_used_less[network.stock_index[component]]:
            return ["the work orders that use it are smaller or later than netting's"]
        if lot_rule := self._lot_rule(component):
            return [f"{lot_rule}, and a further lot would not pay yet"]
        if self.target[component]:
            return [f"a service level of {100 * self.target[component]:.4g}% takes no more"]
        return ["more would not pay, or could not be used in time"]

    def _lot_rule(self, component: int) -> str:
        instance = self.instance
        if instance.min_order[component] and self.quantity[component] <= self.network.smallest[component]:
            return f"the minimum order is {amount(instance.min_order[component])}"
        multiple = instance.order_multiple[component]
        return f"it comes in lots of {amount(multiple)}" if multiple and multiple != 1 else ""

    def _uncertainty(self, component: int) -> str:
        instance = self.instance
        calendar = self.draft.commitments.terms.clock.calendar
        period = "period" if calendar is None else calendar.period
        varies = (
            f"its use over {counted(int(self.covered[component]), period)} is "
            f"{amount(self.mean[component])} ± {amount(self.spread[component])}"
        )
        if self.target[component]:
            return f"{varies}, and the service level is {100 * self.target[component]:.4g}%"
        holding = instance.holding_cost[0, instance.stock_index[component]]
        kept = f"holding one costs {holding:,.3g} a {period}" if holding else "no holding cost is given"
        return f"{varies}; a sale that lacks it loses {self.margin[component]:,.2f}, and {kept}"
