"""The products that a plan leaves short, and the parts that hold them back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.planning._describe import ratio
from atogym.planning._draft import Draft
from atogym.planning._orders import is_ever_full
from atogym.planning._projection import Projection

SAFE = 0.95  # A product is at risk once less than this share of its demand so far is delivered on time.
_TO_BLAME = 0.25  # A part holds a product back if it had run out for this share of the product's shortfall.
_NAMED = 3
_NO_PROFIT = "more stock would not pay"
_BELOW_TARGET = 0.03  # A product with a service level is at risk only this far below it, as single periods vary.


def risk_tables(
    draft: Draft, projection: Projection, periods: Sequence[str], late_orders: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The products at risk and the parts that hold them back, each with the most revenue at stake first.

    A product is short `by_choice` where nothing but the cost of stock holds it back.
    """
    instance = draft.commitments.instance
    bom = instance.sparse_bom.tocoo()
    price = instance.price
    safe = np.fmin(SAFE, draft.commitments.terms.service_level - _BELOW_TARGET)
    short = (projection.due - projection.delivered).clip(0)
    is_behind = projection.delivered.cumsum(axis=0) < safe * projection.due.cumsum(axis=0)
    at_risk = is_behind.any(axis=0)
    shortfall = short.sum(axis=0)

    held_back = projection.held_back.sum(axis=0)
    blamed = np.flatnonzero(at_risk[bom.col] & (held_back >= _TO_BLAME * shortfall[bom.col]))
    culprits: list[list[str]] = [[] for _ in instance.products]
    for entry in blamed[np.argsort(-held_back[blamed], kind="stable")]:
        culprits[bom.col[entry]].append(instance.components[bom.row[entry]])
    products = pd.DataFrame(
        {
            "product": instance.products,
            "from": np.array(periods)[is_behind.argmax(axis=0)],
            "demand": projection.due.sum(axis=0),
            "shortfall": shortfall,
            "fill_rate": ratio(projection.delivered.sum(axis=0), projection.due.sum(axis=0)),
            "revenue_at_risk": (short * price).sum(axis=0),
            "held_back_by": [_named(names) for names in culprits],
        }
    )

    revenue = np.zeros((len(instance.components), instance.horizon))
    np.add.at(revenue, bom.row[blamed], (projection.held_back[:, blamed] * price[:, bom.col[blamed]]).T)
    late = late_orders if draft.commitments.terms.is_binding else late_orders[:0]
    counts = np.bincount(bom.row[blamed], minlength=len(instance.components))
    parts = pd.DataFrame(
        {
            "component": instance.components,
            "products": counts,
            "revenue_at_risk": revenue.sum(axis=1),
            "reason": _reasons(draft, revenue, late),
        }
    )
    is_forced = parts["reason"].to_numpy()[bom.row[blamed]] != _NO_PROFIT
    has_culprit = np.isin(np.arange(len(at_risk)), bom.col[blamed])
    products["by_choice"] = has_culprit & ~np.isin(np.arange(len(at_risk)), bom.col[blamed[is_forced]])
    products["by_choice"] &= ~products["product"].isin(late["product"])
    return _worst_first(products[at_risk]), _worst_first(parts[counts > 0])


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _reasons(draft: Draft, revenue: Array, late_orders: pd.DataFrame) -> list[str]:
    """Why the plan has no more of each part, given the revenue (I, T) that its shortages put at risk."""
    instance = draft.commitments.instance
    network = draft.commitments.network
    is_full = is_ever_full(draft)
    has_target = instance.parts_of(1.0 * np.isfinite(draft.commitments.terms.service_level)) > 0
    can_fail = network.can_fail()

    # A binding order is never late by choice, though its parts may come within the period in which it is due.
    late_revenue = np.zeros(len(revenue))
    late_reasons: dict[int, str] = {}
    products = {name: position for position, name in enumerate(instance.products)}
    for row in late_orders[late_orders["held_back_by"] != ""].itertuples():
        for part, _ in network.parts[products[row.product]]:
            late_revenue[part] += row.quantity * instance.price[0, products[row.product]]
            is_own = row.held_back_by == instance.components[part]
            late_reasons.setdefault(part, row.reason if is_own else f"{row.held_back_by}: {row.reason}")

    # From the lowest level up: the first period in which more of each could be had, and the input that decides it.
    soonest = [0] * len(revenue)
    slowest_input = list(range(len(revenue)))
    machines: list[set[int]] = [set() for _ in revenue]
    spare = draft.schedule.stock.min(axis=0) > 0
    for component in network.bottom_up:
        options = []
        for way in network.ways[component]:
            waits = [(soonest[part], slowest_input[part]) for part, _ in network.inputs[way] if not spare[part]]
            wait, cause = max(waits, default=(0, component))
            options.append((wait + network.lead_time[way], cause if wait else component))
            machines[component].update(machine for machine, _, _ in network.routing[way] if is_full[machine])
            machines[component].update(*(machines[part] for part, _ in network.inputs[way]))
            can_fail[component] |= any(can_fail[part] for part, _ in network.inputs[way])
        soonest[component], slowest_input[component] = min(options, default=(0, component))

    reasons = []
    for component, at_risk in enumerate(revenue):
        half = at_risk.sum() / 2
        own_lead_time = min((network.lead_time[way] for way in network.ways[component]), default=0)
        if at_risk[:own_lead_time].sum() > half:
            reasons.append("no order can arrive in time")
        elif at_risk[: soonest[component]].sum() > half:
            reasons.append(f"its input {instance.components[slowest_input[component]]} cannot arrive in time")
        elif machines[component]:
            reasons.append(f"no time left on {_named([instance.machines[m] for m in sorted(machines[component])])}")
        elif late_revenue[component] > half:
            reasons.append(late_reasons[component])
        elif has_target[component]:
            reasons.append("the service level takes no more stock")
        else:
            reasons.append(f"{'its supply can fail, and ' * bool(can_fail[component])}{_NO_PROFIT}")
    return reasons


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("revenue_at_risk", ascending=False, kind="stable", ignore_index=True)
