"""The suppliers: those of their own table, or else those that the components name."""

from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.item_names import defined_names, settle_references
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import folded, is_missing, text
from atogym.tables._table import Table


class Suppliers:
    """`order_costs` has every supplier that is known so far. One that no table lists charges nothing for an order."""

    def __init__(self, table: Table | None, decimal: str) -> None:
        self.order_costs: dict[str, float] = {}
        self._spellings: dict[str, str] = {}
        self._listed = None
        if table and len(table.rows):
            self._listed = defined_names(table, "supplier")
            column = table.columns["order_cost"]
            costs = Numbers(table, [column], decimal).read(column, 0.0)
            self.order_costs = dict(zip(self._listed.positions, costs.tolist(), strict=True))

    def get(self, cell: Any) -> str | None:
        """The known supplier that a cell refers to."""
        return self._listed.get(text(cell)) if self._listed else self._spellings.get(folded(text(cell)))

    def of_rows(self, table: Table) -> dict[str, Array]:
        """Each row's `supplier`, or "", and that supplier's `order_cost`."""
        if "supplier" not in table.columns:
            return {}
        if self._listed:
            settle_references(table, "supplier", self.get)
        column = table.columns["supplier"]
        column.is_guess = False  # A misspelt supplier would lose its order cost.
        names = table.parse(column, self._name, "")
        return {"supplier": names, "order_cost": np.array([self.order_costs.get(name, 0.0) for name in names])}

    def arguments(self, supplier: list[str | None], report: Report) -> dict[str, Any]:
        """The suppliers as an argument of `Instance`, given each component's."""
        if any(supplier):
            return {"suppliers": self.order_costs}
        if any(self.order_costs.values()):
            message = "No order_cost is paid, as no component has a supplier; give components a column `supplier`."
            report.warn(Concern.UNUSED_INPUT, message)
        return {}

    def _name(self, cell: Any) -> str:
        if is_missing(cell):
            return ""
        if self._listed:
            return self._listed.find(cell)
        name = self._spellings.setdefault(folded(text(cell)), text(cell))
        self.order_costs[name] = 0.0
        return name
