"""What looks wrong in a plant or in its plan. Warnings come in groups, one for each kind of trouble."""

import numpy as np

from atogym._core.phrases import counted
from atogym._core.validation import Array
from atogym.demand import Forecast, History
from atogym.instance import Instance
from atogym.models import Plan

_SHORT_HISTORY = 8
_SHOWN = 3  # Of each kind, where space is short.


def history_of(instance: Instance) -> Array | None:
    """(P, J): the past demand, where the instance has any."""
    return instance.demand.values if isinstance(instance.demand, History | Forecast) else None


def unit_cost(instance: Instance) -> Array:
    """(J,): what a product's parts and its assembly cost, as a mean over the horizon."""
    return instance.kit_value(instance.cost.mean(axis=0)) + instance.assembly_cost.mean(axis=0)


def plant_warnings(instance: Instance) -> list[list[str]]:
    """What to check before trusting any plan for this plant."""
    demand = instance.mean_demand.mean(axis=0)
    price = instance.price.mean(axis=0)
    load = instance.processing_time @ instance.parts_of(demand)
    capacity = instance.capacity.mean(axis=0)
    costing = "parts and assembly" if instance.assembly_cost.any() else "parts"
    groups = [
        [
            f"Product {name!r} is sold at a loss: its price is {sells:,.2f} and its {costing} cost {costs:,.2f}."
            for name, sells, costs in zip(instance.products, price, unit_cost(instance), strict=True)
            if sells < costs * (1 - 1e-9)
        ],
        [
            f"Machine {name!r} is overloaded: mean demand takes {takes:,.1f} of its capacity of {has:,.1f} a period."
            for name, takes, has in zip(instance.machines, load, capacity, strict=True)
            if takes > has * (1 + 1e-9)
        ],
    ]
    history = history_of(instance)
    never_sold = np.zeros(len(demand), bool) if history is None else ~history.any(axis=0)
    idle = "has no demand" if history is None else "has stopped selling or is discontinued, so it has no demand"
    too_slow = "has a lead time as long as the horizon, so it is never ordered; raise `horizon`"
    overstocked = instance.initial_inventory > instance.inventory_limit
    for noun, names, applies, what in (
        ("Component", instance.components, instance.lead_time >= instance.horizon, too_slow),
        ("Product", instance.products, (demand == 0) & never_sold, "was never ordered"),
        ("Product", instance.products, (demand == 0) & ~never_sold, idle),
        ("Component", instance.components, instance.sparse_bom.sum(axis=1) == 0, "is used in no product"),
        ("Component", instance.components, ~instance.cost.any(axis=0), "costs nothing"),
        ("Component", instance.components, overstocked, "starts above its inventory limit"),
        ("Machine", instance.machines, ~instance.processing_time.any(axis=1), "makes no component"),
    ):
        groups.append([f"{noun} {names[index]!r} {what}." for index in np.flatnonzero(applies)])
    if history is not None and len(history) < _SHORT_HISTORY:
        groups.append([f"The history is too short to show how demand varies: give {_SHORT_HISTORY} periods or more."])
    return [group for group in groups if group]


def solve_warnings(plan: Plan) -> list[list[str]]:
    """What did not go as planned in the solve."""
    groups = []
    if not plan.optimal:
        groups.append(["The time limit was reached: this is the best plan found. Raise --time-limit for a better one."])
    if plan.fallback:
        groups.append([f"The first solver gave up ({plan.fallback}), and {plan.solver} took over."])
    return groups


def abridged(groups: list[list[str]]) -> list[str]:
    """The first few warnings of every kind, so that a thousand of one kind cannot hide another."""
    lines = []
    for group in groups:
        if len(group) <= _SHOWN + 1:
            lines += group
        else:
            lines += group[: _SHOWN - 1]
            lines.append(f"{group[_SHOWN - 1]} There are {counted(len(group) - _SHOWN, 'more warning')} of this kind.")
    return lines
