"""Policies that solve a decision-rule model once, and then follow its production rule."""

from typing import Any, ClassVar, Unpack

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, flag
from atogym.instance import Source
from atogym.models.keywords import RulesOptions, documented
from atogym.policies._rolling_horizon import Resolving
from atogym.simulation import State


class _RuleHeuristic(Resolving):
    _model: ClassVar[str]

    def __init__(self, instance: Source, *, resolve: bool = False, **options: Unpack[RulesOptions]) -> None:
        super().__init__(instance, self._model, **options)
        self.solves_each_period = resolve = flag("resolve", resolve) or self._replanner.needs_solves
        for name in ("rationing", "resample", "lookahead"):
            if options.get(name) and not resolve:
                raise InputError(f"{name} applies to a rule that re-solves; add resolve=True, or leave it out.")
        self._opening = State.initial(self.instance)
        self._rule: Any = None

    def decide_from(self, state: State) -> Array:
        if self.solves_each_period:
            return super().decide_from(state)
        # The rule never looks at what the plant holds, so it is right only for the start that it was solved from.
        if state.period == 0:
            if not _hold_the_same(state, state[[0]]):
                raise InputError(
                    "The episodes open with different inventories or orders; add resolve=True, or play them singly."
                )
            if not _hold_the_same(state, self._opening):
                self._opening = state[[0]]
                self._rule = None
        if self._rule is None:
            self._rule = self._replanner.production_rule(self._opening)
        return self._rule.action(state)

    def _steady_options(self, options: dict[str, Any]) -> dict[str, Any]:
        if not self.solves_each_period:
            raise InputError(
                f"{self._model} follows a rule that never looks at the stock, so its errors add up without end in a "
                "continuing task; add resolve=True."
            )
        return super()._steady_options(options)


def _hold_the_same(episodes: State, one: State) -> bool:
    return all(np.all(held == one.holdings[name]) for name, held in episodes.holdings.items())


@documented
class LDRHeuristic(_RuleHeuristic):
    """Orders by a rule that is linear in past demand. The rule is solved for once, at the first `act`.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    resolve
        Solve again in each period, like the other policies. It does so anyway where `extend` requires more than
        limits on orders, which a rule could break off its sample.
    """

    _model = "ldr"


@documented
class DLDRHeuristic(_RuleHeuristic):
    """As `LDRHeuristic`, with deflected rules: they have separate slopes above and below mean demand.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    resolve
        Solve again in each period, like the other policies. It does so anyway where `extend` requires more than
        limits on orders, which a rule could break off its sample.
    """

    _model = "dldr"
