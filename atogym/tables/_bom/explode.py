"""From items at several levels to the one level of an instance.

Every product needs all that is below it. A stocked sub-assembly is also a component of its own, which stands for the
work of making it: it has the added cost and the machine time.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.tables._bom.read import Bill
from atogym.tables._diagnostics import Report

_COST_TOLERANCE = 0.01  # A rolled-up cost is rounded, and so may lie just below its parts'.


class Levels:
    """The items, with those that are bought or listed as components first."""

    def __init__(self, components: Sequence[str], bill: Bill) -> None:
        self.names = np.array(list(dict.fromkeys([*components, *bill.made])), object)
        self.positions = {name: position for position, name in enumerate(self.names)}
        self.is_made = np.array([name in bill.made for name in self.names], bool)
        self._bill = bill
        self._direct = self._matrix([bill.made.get(name, {}) for name in self.names])
        self.is_inner = self._direct.sum(axis=1) > 0

    def _matrix(self, recipes: Sequence[Mapping[str, float]]) -> sparse.csr_array:
        """(items, recipes)."""
        rows = [self.positions[part] for recipe in recipes for part in recipe]
        columns = [column for column, recipe in enumerate(recipes) for _ in recipe]
        amounts = [amount for recipe in recipes for amount in recipe.values()]
        return sparse.csr_array((amounts, (rows, columns)), shape=(len(self.names), len(recipes)), dtype=float)

    def _exploded(self, amounts: sparse.csr_array) -> sparse.csr_array:
        """Columns of amounts of items, with all that is inside them added."""
        total = level = amounts
        while level.nnz:
            level = self._direct @ level
            total = total + level
        return total

    def needs(self, products: Sequence[str]) -> sparse.csr_array:
        """(items, products): how many of each item, at any level, are in one product."""
        items = [self._bill.item_of[name] for name in products]
        return self._exploded(self._matrix([self._bill.kits.get(item, {item: 1.0}) for item in items]))

    def contents(self, items: Sequence[int]) -> sparse.csr_array:
        """(all items, these): how many of each, at any level, are inside one of these."""
        return self._exploded(self._direct[:, items])

    def top_down(self) -> list[int]:
        """The made items, each before all that it is made of."""
        return [self.positions[name] for name in reversed(self._bill.made)]

    def _recipes(self) -> list[tuple[int, list[int], Array]]:
        """For each made item, after all that it is made of: its position, its parts' positions, and their amounts."""
        return [
            (self.positions[name], [self.positions[part] for part in recipe], np.array(list(recipe.values())))
            for name, recipe in self._bill.made.items()
        ]

    def of_parts(self, rolled_up: Array) -> Array:
        """What each item's parts come to, where every value includes that of its own parts."""
        parts_value = np.zeros(len(self.names))
        for item, parts, amounts in self._recipes():
            parts_value[item] = amounts @ np.maximum(rolled_up[parts], parts_value[parts])
        return parts_value

    def time_above(self, lead_times: Array) -> Array:
        """For each item, the longest time that making the levels above it takes."""
        above = np.zeros(len(self.names))
        for item, parts, _ in reversed(self._recipes()):
            above[parts] = np.maximum(above[parts], above[item] + lead_times[item])
        return above


def own_values(levels: Levels, amounts: Mapping[str, Array], setting: str, report: Report) -> dict[str, Array]:
    """The columns of money, with only what a sub-assembly adds to its parts."""
    cost = amounts["cost"]
    is_costed = levels.is_made & (cost > 0)
    is_below = is_costed & (cost < levels.of_parts(cost) * (1 - _COST_TOLERANCE))
    meaning = setting or ("added" if 2 * is_below.sum() > is_costed.sum() else "rolled-up")
    if is_costed.any() and not setting:
        how = "on top of its parts' (added)" if meaning == "added" else "to include its parts' (rolled-up)"
        report.warnings.append(
            f"The cost of each sub-assembly is taken {how}: {listed(levels.names[is_costed])}. Set `subassembly_cost` "
            "to added or rolled-up."
        )
    if meaning == "added":
        return {}
    if is_below.any():
        report.warnings.append(
            f"The rolled-up cost of {listed(levels.names[is_below])} is below that of the parts, which is used instead."
        )
    money = [name for name in ("cost", "holding_cost", "salvage_value") if name in amounts]
    own = {name: (amounts[name] - levels.of_parts(amounts[name])).clip(0) for name in money}
    if "salvage_value" in own:  # Else the work alone could be sold for more than it costs.
        own["salvage_value"] = np.where(levels.is_made, own["salvage_value"].clip(0, own["cost"]), own["salvage_value"])
    return own
