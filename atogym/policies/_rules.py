"""Policies that solve a decision-rule model once, and then follow its production rule."""

from typing import Any, ClassVar

import numpy as np

from atogym._checks import Array, flag
from atogym._errors import InputError
from atogym.demand._tree import leaf_paths
from atogym.instance._load import Source
from atogym.models._rule_model import Features
from atogym.policies._resolving import Resolving


class _RuleHeuristic(Resolving):
    _model: ClassVar[str]

    def __init__(self, instance: Source, *, resolve: bool = False, **options: Any) -> None:
        super().__init__(instance, self._model, **options)
        self._resolve = flag("resolve", resolve)
        for name in ("rationing", "resample", "lookahead"):
            if options.get(name) and not resolve:
                raise InputError(f"{name} applies to a rule that re-solves; add resolve=True, or leave it out.")
        self._rule: tuple[Features, Array, list[Array]] | None = None

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        if self._resolve:
            return super().decide(period, inventory, past)
        plant = self.instance
        # The rule never looks at inventory, so it holds only for the opening inventory that it was solved from.
        if period == 0 and (inventory != inventory[0]).any():
            raise InputError("The episodes open with different inventories; add resolve=True, or play them singly.")
        if self._rule is None or (period == 0 and not np.array_equal(self._rule[1], inventory[0])):
            self._rule = self._fit(inventory[0] if period == 0 else plant.initial_inventory)
        features, _, weights = self._rule
        inputs = features.of_production(past) if period else np.ones((len(past), 1, 1))
        return self._action(period, (inputs * weights[period]).sum(axis=2), None)

    def _fit(self, opening: Array) -> tuple[Features, Array, list[Array]]:
        """Solve, and recover each period's weights (I, K) from the production on the sampled paths."""
        problem = self._problem(0, opening, self.instance._sampler.start, 0)
        solution, paths = problem.solve(opening), leaf_paths(problem.tree)
        self._record.add(solution)
        self._problems.clear()
        assert problem.features is not None
        weights = [problem.production(solution)[:, None]]
        for period in range(1, self.instance.horizon):
            made = solution[f"production {period}"]
            made = made * (made.max(axis=0) > 1e-6 * problem.window.stock_size)
            inverse = np.linalg.pinv(problem.features.of_production(paths[:, :period]).swapaxes(0, 1), rcond=1e-10)
            weights.append((inverse * made.T[:, None]).sum(axis=2))
        return problem.features, opening.copy(), weights


class LDRHeuristic(_RuleHeuristic):
    """Linear decision rules, solved at the first `act`. With `resolve`, it re-solves like the other policies."""

    _model = "ldr"


class DLDRHeuristic(_RuleHeuristic):
    """Deflected linear decision rules, solved at the first `act`. With `resolve`, it re-solves like the others."""

    _model = "dldr"
