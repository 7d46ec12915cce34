"""Each component's requirements, receipts, stock and planned orders, by period and at mean demand."""

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.planning._draft import Draft


def grids_of(draft: Draft) -> dict[str, Array]:
    """Each row of the grid, as (periods, I).

    The stock is the last period's, plus both kinds of receipts, less the requirements, plus those that are `unmet`.
    Where there are inventory limits, it is also less what is `discarded` for them.
    Receipts are good units, and a second source's count for the component that it supplies.
    """
    commitments = draft.commitments
    instance = commitments.instance
    network = commitments.network
    schedule = draft.schedule
    deliveries = np.zeros_like(commitments.delivered)
    for order, period, quantity in commitments.promises.deliveries:
        if period is not None:
            deliveries[period, order.product] += quantity
    rows = {
        "requirements": instance.parts_of(deliveries + schedule.forecast) + instance.inputs_of(schedule.orders),
        "receipts": network.receipts(),
        "planned_receipts": network.arrivals(schedule.orders),
        "unmet": instance.parts_of(schedule.forecast - schedule.forecast_sales),
        "discarded": schedule.discarded,
        "stock": schedule.stock,
        "planned_orders": schedule.orders,
    }
    rows["unmet"][np.abs(rows["unmet"]) <= network.tolerance] = 0.0
    if np.isinf(instance.inventory_limit).all():
        del rows["discarded"]
    return {name: values[: draft.periods] for name, values in rows.items()}


def grid_table(components: tuple[str, ...], grids: dict[str, Array], periods: list[str]) -> pd.DataFrame:
    """All the grids, one below the other."""
    values = np.stack([rows.T for rows in grids.values()], axis=1).reshape(-1, len(periods))
    table = pd.DataFrame(values, columns=periods)
    table.insert(0, "row", list(grids) * len(components))
    table.insert(0, "component", np.repeat(np.array(components, object), len(grids)))
    return table


def by_period(components: tuple[str, ...], values: Array, periods: list[str]) -> pd.DataFrame:
    """Values (periods, I) as a table with one row a component and one column a period."""
    table = pd.DataFrame(values.T, columns=periods)
    table.insert(0, "component", components)
    return table
