"""The products that a plan leaves short, and the parts that hold them back."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.planning._describe import ratio
from atogym.planning._projection import Projection

SAFE = 0.95  # A product is at risk once less than this share of its demand so far is delivered on time.
_TO_BLAME = 0.25  # A part holds a product back if it had run out for this share of the product's shortfall.
_NAMED = 3
_FULL = 0.98  # Later loads are means, so a machine that is full in most futures shows a little less than its capacity.


def risk_tables(
    instance: Instance, projection: Projection, schedule: Array, periods: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The products at risk and the parts that hold them back, each with the most revenue at stake first."""
    bom = instance.sparse_bom.tocoo()
    price = instance.price[: len(schedule)]
    short = (projection.due - projection.delivered).clip(0)
    is_behind = projection.delivered.cumsum(axis=0) < SAFE * projection.due.cumsum(axis=0)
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

    revenue = np.zeros((len(instance.components), len(schedule)))
    np.add.at(revenue, bom.row[blamed], (projection.held_back[:, blamed] * price[:, bom.col[blamed]]).T)
    counts = np.bincount(bom.row[blamed], minlength=len(instance.components))
    parts = pd.DataFrame(
        {
            "component": instance.components,
            "products": counts,
            "revenue_at_risk": revenue.sum(axis=1),
            "reason": _reasons(instance, schedule, revenue),
        }
    )
    return _worst_first(products[at_risk]), _worst_first(parts[counts > 0])


def _named(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _reasons(instance: Instance, schedule: Array, revenue: Array) -> list[str]:
    """Why the plan has no more of each part, given the revenue (I, periods) that its shortages put at risk."""
    too_early = np.arange(len(schedule)) < instance.lead_time[:, None]
    is_late = (revenue * too_early).sum(axis=1) > revenue.sum(axis=1) / 2
    is_full = (schedule @ instance.processing_time.T >= _FULL * instance.capacity[: len(schedule)]).any(axis=0)
    reasons = []
    for late, times in zip(is_late, instance.processing_time.T, strict=True):
        machines = [instance.machines[machine] for machine in np.flatnonzero(is_full & (times > 0))]
        if late:
            reasons.append("no order can arrive in time")
        elif machines:
            reasons.append(f"no time left on {_named(machines)}")
        else:
            reasons.append("more stock would not pay")
    return reasons


def _worst_first(table: pd.DataFrame) -> pd.DataFrame:
    return table.sort_values("revenue_at_risk", ascending=False, kind="stable", ignore_index=True)
