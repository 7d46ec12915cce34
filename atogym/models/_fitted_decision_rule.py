"""The production rule that a model of decision rules has found, to be followed without solving again."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.rule_features import Features
from atogym.models._lot_rounding import feasible_order
from atogym.models._lots.formulation import as_placed
from atogym.models._problem import Problem
from atogym.simulation import State
from atogym.solvers import Solution

_DUST = 1e-6  # Of a component's typical stock. Less on every path is the solver's rounding, and no production.


@dataclass(frozen=True)
class ProductionRule:
    """Each period's production is linear in the features of past demand, with `weights` (I, K)."""

    instance: Instance
    features: Features
    weights: list[Array]

    def action(self, state: State) -> Array:
        """Feasible production (N, I)."""
        inputs = self.features.of_production(state.past) if state.period else np.ones((len(state), 1, 1))
        return feasible_order(self.instance, state, (inputs * self.weights[state.period]).sum(axis=2))


def production_rule(problem: Problem, solution: Solution) -> ProductionRule:
    """Recover each period's weights from the production on the sampled paths."""
    assert problem.features is not None
    plant = problem.window.instance
    paths = problem.tree.paths
    weights = [problem.production(solution)[:, None]]
    for period in range(1, plant.horizon):
        made = np.broadcast_to(solution[f"production {period}"], (len(paths), len(plant.components)))
        made = as_placed(plant, solution, period, made)
        made = made * (made.max(axis=0) > _DUST * problem.window.stock_size)
        inverse = np.linalg.pinv(problem.features.of_production(paths[:, :period]).swapaxes(0, 1), rcond=1e-10)
        weights.append((inverse * made.T[:, None]).sum(axis=2))
    return ProductionRule(plant, problem.features, weights)
