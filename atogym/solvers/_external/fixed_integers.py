"""An integer program, solved once more as an LP with its integers fixed.

A binary of 1e-6 counts as 0, and yet lets a little through a large constant. The LP leaves no dust, and has prices.
"""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.solvers._backend import Answer, InfeasibleError, Limits
from atogym.solvers._external.gurobi import Gurobi
from atogym.solvers._external.highs import Highs
from atogym.solvers._modeling.program import Matrices


class WithFixedIntegers:
    """An `Engine`."""

    def __init__(self, kind: type[Gurobi | Highs], model: Matrices, fixed: Array, limits: Limits) -> None:
        self._kind = kind
        self._model = model
        self._fixed = fixed
        self._search = kind(model, fixed, limits)

    def solve(self, settings: Array) -> Answer:
        model = self._model
        found = self._search.solve(settings)
        if not model.integer.any():
            return found
        whole = np.rint(found.values)
        lower = np.where(model.integer, whole, model.lower)
        upper = np.where(model.integer, whole, model.upper)
        linear = replace(model, lower=lower, upper=upper, integer=0 * model.integer)
        try:
            exact = self._kind(linear, self._fixed, Limits()).solve(settings)
        except InfeasibleError:  # By less than the search's tolerance.
            return found
        lost = max(found.objective - exact.objective, 0.0) / (abs(exact.objective) or 1.0)
        return replace(found, objective=exact.objective, values=exact.values, prices=exact.prices, gap=found.gap + lost)
