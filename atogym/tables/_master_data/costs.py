"""What making a sub-assembly adds to its inputs, and what holding and salvaging one comes to."""

import numpy as np

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.explode import Levels
from atogym.tables._diagnostics import Concern, Report

_COST_TOLERANCE = 0.01  # A rolled-up cost is rounded, and so may lie just below its inputs'.


def item_costs(
    levels: Levels, columns: dict[str, Array], price: Array, meaning: str, report: Report
) -> dict[str, Array]:
    """Each item's `cost`, without its inputs', and the `holding_cost` and `salvage_value` of a whole unit.

    `price` is NaN for an item that is not sold, and `meaning` is the setting `subassembly_cost`.
    """
    cost = _added_cost(levels, _without_prices(levels, columns["cost"], price, meaning, report), meaning, report)
    full_cost = levels.rolled_up(cost)

    given = np.maximum(columns["holding_cost"], columns["holding_share"] * full_cost)
    holding_cost = levels.at_least_inputs(given, full_cost)
    if len(raised := levels.names[(given > 0) & (given < levels.of_inputs(given) * (1 - _COST_TOLERANCE))]):
        report.warn(
            Concern.SUBASSEMBLY_COST,
            f"The holding_cost of {listed(raised)} is below that of the inputs, which would make it pay to build "
            "early; the inputs' rate is used instead. Give the cost of holding a whole unit.",
            raised,
        )

    salvage = np.maximum(columns["salvage_value"], columns["salvage_share"] * full_cost)
    # Else work alone could be sold for more than it costs.
    salvage = np.where(levels.is_made, np.minimum(salvage, full_cost), salvage)
    return {"cost": cost, "holding_cost": holding_cost, "salvage_value": np.maximum(salvage, levels.of_inputs(salvage))}


def _without_prices(levels: Levels, cost: Array, price: Array, meaning: str, report: Report) -> Array:
    """Some systems value a finished good at its price, which would leave no margin to plan for."""
    is_price = levels.is_made & (cost == price) & (cost > 0)
    if meaning or not is_price.any():
        return cost
    report.warn(
        Concern.SUBASSEMBLY_COST,
        f"The cost of {listed(levels.names[is_price])} equals the price, and so is taken for a sales value: they cost "
        "what their inputs do. Give their true cost, or set `subassembly_cost`.",
        levels.names[is_price],
    )
    return np.where(is_price, 0.0, cost)


def _added_cost(levels: Levels, cost: Array, setting: str, report: Report) -> Array:
    of_inputs = levels.of_inputs(cost)
    is_costed = levels.is_made & (cost > 0)
    is_below = is_costed & (cost < of_inputs * (1 - _COST_TOLERANCE))
    meaning = setting or ("added" if 2 * is_below.sum() > is_costed.sum() else "rolled-up")
    if is_costed.any() and not setting:
        how = "on top of its parts' (added)" if meaning == "added" else "to include its parts' (rolled-up)"
        report.warn(
            Concern.SUBASSEMBLY_COST,
            f"The cost of each sub-assembly is taken {how}: {listed(levels.names[is_costed])}. Set `subassembly_cost` "
            "to added or rolled-up.",
            levels.names[is_costed],
        )
    if meaning == "added":
        return cost
    if is_below.any():
        report.warn(
            Concern.SUBASSEMBLY_COST,
            f"The rolled-up cost of {listed(levels.names[is_below])} is below that of the parts, which is used "
            "instead.",
            levels.names[is_below],
        )
    return (cost - of_inputs).clip(0)
