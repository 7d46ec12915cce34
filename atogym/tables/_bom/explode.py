"""The levels of the bill of materials: sums along them, and flattening those that keep no stock."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.tables._bom.read import Bill


class Levels:
    """The bill over all items, which `names` lists."""

    def __init__(self, names: Sequence[str], bill: Bill) -> None:
        self.names = np.array(names, object)
        self.positions = {name: position for position, name in enumerate(names)}
        self.is_made = np.array([name in bill.made for name in names], bool)
        # For each made item, after all that it is made of: its position, its inputs' positions, and their amounts.
        self._recipes = [
            (self.positions[name], [self.positions[part] for part in recipe], np.array(list(recipe.values())))
            for name, recipe in bill.made.items()
        ]
        rows = [part for _, parts, _ in self._recipes for part in parts]
        columns = [item for item, parts, _ in self._recipes for _ in parts]
        amounts = [amount for recipe in bill.made.values() for amount in recipe.values()]
        self._inputs = sparse.csr_array((amounts, (rows, columns)), shape=(len(names), len(names)), dtype=float)
        self._inputs.eliminate_zeros()
        self.is_input = self._inputs.sum(axis=1) > 0

    def needed_by(self, is_wanted: Array, stock_index: Array) -> Array:
        """Which items are wanted, or go into those that are. `stock_index` says whose stock each item joins."""
        is_needed = is_wanted
        while True:
            more = is_needed | is_needed[stock_index] | (self._inputs @ is_needed.astype(float) > 0)
            if (more == is_needed).all():
                return is_needed
            is_needed = more

    def to_get(self, items: Sequence[int], is_flattened: Array) -> sparse.csr_array:
        """(all items, these): one of each, and whatever is inside those that are flattened."""
        shape = len(self.names), len(items)
        ones = sparse.csr_array((np.ones(len(items)), (items, np.arange(len(items)))), shape=shape)
        return self._exploded(ones, is_flattened)

    def to_make(self, items: Array, is_flattened: Array) -> sparse.csr_array:
        """(all items, these): the inputs of each, and whatever is inside those that are flattened."""
        return self._exploded(self._inputs[:, items], is_flattened)

    def _exploded(self, amounts: sparse.csr_array, is_flattened: Array) -> sparse.csr_array:
        opened = sparse.csr_array(self._inputs.multiply(is_flattened))
        opened.eliminate_zeros()
        total = level = amounts
        while level.nnz:
            level = opened @ level
            total = total + level
        return sparse.csr_array(total)

    def of_inputs(self, values: Array) -> Array:
        """What each item's inputs come to, where no item is worth less than its own inputs."""
        total = np.zeros(len(self.names))
        for item, parts, amounts in self._recipes:
            total[item] = amounts @ np.maximum(values[parts], total[parts])
        return total

    def rolled_up(self, own: Array) -> Array:
        """Each item's own value, plus those of all that is inside it."""
        total = own.copy()
        for item, parts, amounts in self._recipes:
            total[item] += amounts @ total[parts]
        return total

    def at_least_inputs(self, rates: Array, cost: Array) -> Array:
        """`rates`, where an item that is below its inputs gets their rate on each unit of its full `cost`."""
        result = rates.copy()
        for item, parts, amounts in self._recipes:
            of_inputs = amounts @ result[parts]
            inputs_cost = amounts @ cost[parts]
            if result[item] < of_inputs and not np.isclose(result[item], of_inputs, atol=0):
                result[item] = of_inputs * (cost[item] / inputs_cost if inputs_cost else 1)
        return result

    def cumulative(self, lead_times: Array) -> Array:
        """Each item's lead time, plus the longest cumulative one among its inputs."""
        total = lead_times.copy()
        for item, parts, _ in self._recipes:
            total[item] += total[parts].max(initial=0)
        return total
