"""The forms in which a model declares its orders and sales."""

from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.models._formulations.pipeline_and_backlog import below
from atogym.models._formulations.window import pick
from atogym.solvers import Expression, Program, Worth


class Decisions:
    """Declares each step's orders or sales: as variables, or `as_totals`, as the rise in a running total.

    Some optimal plan keeps each column's total within `most`.

    Attributes
    ----------
    total
        The running total so far, if there is one.
    """

    def __init__(
        self, program: Program, name: str, size: Array, worth: Worth, most: Array, *, integer: bool, as_totals: bool
    ) -> None:
        self._program = program
        self._name = name
        self._integer = integer
        self._as_totals = as_totals
        self._size = size
        self._worth = worth
        self._most = most
        self.total: Expression | None = None

    def descend(self, parent: Array) -> None:
        self.total = self.total and below(self.total, parent)

    def declare(self, step: int, probability: Array, upper: Any = np.inf, columns: Array | None = None) -> Expression:
        """Amounts from 0 to `upper` in the chosen `columns`, and zeros in the others."""
        program = self._program
        name = f"{self._name} {step}"
        columns = np.ones(len(self._size), bool) if columns is None else columns
        within = 0, self._most[columns]
        if self.total is None:
            amounts = program.variables(
                name, probability, self._size[columns], 0, upper, integer=self._integer, within=within
            )
            self.total = amounts @ pick(columns).T if self._as_totals else None
        else:
            total = program.variables(name, probability, (step + 1) * self._size[columns], -np.inf, within=within)
            amounts = total - self.total @ pick(columns)
            self.total = total @ pick(columns).T
            program.constrain(f"least {name}", -amounts, 0, probability, worth=self._worth[columns])
            if np.isfinite(upper).all():
                program.constrain(f"most {name}", amounts, upper, probability, worth=self._worth[columns])
        return program.name(name, amounts if columns.all() else amounts @ pick(columns).T)
