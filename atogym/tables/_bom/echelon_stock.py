"""The parts that are built into the stock of sub-assemblies.

A product needs a stocked sub-assembly and all its parts, so 40 stands of three tubes must count as 120 tubes too
(echelon stock). That is exact for a part that has no other use. A shared part must not be taken out of the stands for
something else, so it is released only as fast as they are expected to be used.
"""

from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.explode import Levels
from atogym.tables._diagnostics import Report


def with_built_in_parts(
    plant: dict[str, Any], levels: Levels, own_supply: Array, expected: Array, report: Report
) -> dict[str, Array]:
    """The arguments that change. `expected` is the demand, (T, J).

    `own_supply` is (1 + K, items): each item's own stock, and then what it has on order for each period.
    """
    needs = levels.needs(plant["products"])
    per_set = needs.sum(axis=1)  # For one of each product.
    holders = [item for item in levels.top_down() if own_supply[:, item].any() and per_set[item] > 0]
    if not holders:
        return {}
    contents = levels.contents(holders).tocoo()
    is_exclusive = np.isclose(per_set[contents.row], contents.data * per_set[holders][contents.col])
    exclusive, shared = (
        sparse.csr_array((np.where(which, contents.data, 0.0), contents.coords), shape=contents.shape)
        for which in (is_exclusive, ~is_exclusive)
    )

    periods = max(len(expected), len(own_supply) - 1)
    supply = np.pad(own_supply[:, holders], ((0, 1 + periods - len(own_supply)), (0, 0)))
    demand = np.pad(expected, ((0, periods - len(expected)), (0, 0)))
    used = _used_by_then(needs[holders] @ demand.cumsum(axis=0).T, supply, contents.tocsr()[holders])
    released = (shared @ np.diff(used, axis=1, prepend=0).clip(0)).T
    added = (exclusive @ supply.T).T
    added[0] += released[0]
    added[2:] += released[1:]
    if plant["integer"]:
        added = np.diff(np.rint(added.cumsum(axis=0)), axis=0, prepend=0)

    kept = [levels.positions[name] for name in plant["components"]]
    if names := levels.names[kept][shared.sum(axis=1)[kept] > 0].tolist():
        report.warnings.append(
            f"Some {listed(names)} are built into stocked sub-assemblies, and have other uses too. They count as stock "
            "or as arriving only when those sub-assemblies are expected to be used."
        )
    stock = added[0, kept]
    on_order = added[1:, kept]
    on_order[: len(plant["on_order"])] += plant["on_order"]
    changed = {"initial_inventory": plant.get("initial_inventory", 0.0) + stock, "on_order": on_order}
    if "inventory_limit" in plant:  # What is built in takes no room of its own.
        changed["inventory_limit"] = plant["inventory_limit"] + added.sum(axis=0)[kept]
    return changed


def _used_by_then(need: Array, supply: Array, contents: sparse.csr_array) -> Array:
    """(holders, periods): what is used of each one's own supply up to each period, netted from the top as in MRP."""
    available = supply.cumsum(axis=0)[1:].T
    used = np.zeros_like(need)
    for holder in range(len(need)):
        covered = (contents[[holder]] @ used)[0]
        used[holder] = (need[holder] - covered).clip(0, available[holder])
    return used
