"""A model of decision rules, kept as the rows of one scenario instead of a copy for each."""

from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.solvers._modeling.expression import Expression
from atogym.solvers._modeling.program import Program


class RuleProgram(Program):
    """Takes the same statement as `Program`, for the structured solver.

    Each column is one decision, whose value in every scenario is linear in its features. A plain variable is a rule
    with the one feature 1. Only the bounds of the rows differ by scenario.
    """

    is_by_rule = True

    def __init__(self, probability: Array) -> None:
        super().__init__()
        self.probability = probability
        self.features: dict[str, Array] = {}

    def variables(
        self,
        name: str,
        probability: Array,
        size: Array,
        lower: Any = 0.0,
        upper: Any = np.inf,
        *,
        integer: bool = False,
        cluster: int | None = None,
        within: tuple[Any, Any] = (-np.inf, np.inf),
    ) -> Expression:
        decisions = super().variables(name, np.ones(1), size, lower, upper)
        if name not in self.parameters:
            self.features[name] = np.ones((len(self.probability), 1, 1))
            self._keep_within(name, decisions, lower, upper)
        return decisions

    def rule(self, name: str, features: Array, probability: Array, size: Array, upper: Any = np.inf) -> Expression:
        decisions = super().variables(name, np.ones(1), size)
        self.features[name] = features
        self._keep_within(name, decisions, 0.0, upper)
        return decisions

    def state(self, name: str, expression: Expression, probability: Array, size: Array, upper: Any) -> Expression:
        self._keep_within(name, expression, 0.0, upper)
        return self.name(name, expression)

    def constrain(
        self,
        name: str,
        expression: Expression,
        bound: Any,
        probability: Array,
        *,
        equal: bool = False,
        after: str = "",
        worth: Any = 0.0,
    ) -> None:
        assert not equal, "rules take inequalities only"
        super().constrain(name, expression, bound, self.probability)

    def gains(self) -> Array:
        """(S, columns): each decision's weight in the objective."""
        total = np.zeros((len(self.probability), self.width))
        for expression, rate, probability in self._gains:
            weights = probability if len(probability) > 1 else self.probability * probability
            total += np.outer(weights, rate @ expression.over(self.width))
        return total

    def _keep_within(self, name: str, expression: Expression, lower: Any, upper: Any) -> None:
        for side, sign, bound in (("least", -1, lower), ("most", 1, upper)):
            bound = np.broadcast_to(bound, (len(self.probability), expression.shape[1]))
            finite = np.isfinite(bound[0])
            chosen = expression @ (sign * sparse.eye_array(len(finite), format="csc")[:, np.flatnonzero(finite)])
            self.constrain(f"{name} {side}", chosen, sign * bound[:, finite], self.probability)
