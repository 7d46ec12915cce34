"""Policies that solve a model from the current inventory, and play its first production."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from atogym._checks import Array, choice, flag, whole
from atogym._errors import InputError
from atogym._random import stream
from atogym.env._dynamics import repair
from atogym.env._episodes import highest_reserve
from atogym.instance._load import Source
from atogym.models._build import Problem, build
from atogym.models._options import ONE_PERIOD, parse_options
from atogym.models._samples import check_sample
from atogym.models._values import Windows
from atogym.policies._base import BatchPolicy

_KEPT = 16  # Solved models that stay in memory, one for each period.


class Resolving(BatchPolicy):
    """Solves `model` inside `act`. The other options go to the model, as in `atogym.plan`.

    Parameters
    ----------
    horizon, lookahead
        "shrinking" looks to the episode's end, or `lookahead` periods if that is nearer. "rolling" always looks
        `lookahead` periods ahead (by default the episode's length), as if the episode went on.
    rationing
        Also give reserve prices, from the model's duals.
    resample
        Draw a fresh sample for each decision. By default each period keeps its sample, and re-solves start warm.
    """

    def __init__(
        self,
        instance: Source,
        model: str,
        *,
        horizon: str = "shrinking",
        lookahead: int | None = None,
        rationing: bool = False,
        resample: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(instance, rationing=rationing)
        plant = self.instance
        self._is_rolling = choice("horizon", horizon, ("shrinking", "rolling")) == "rolling"
        self._lookahead = plant.horizon if lookahead is None else whole("lookahead", lookahead, 1, 10_000)
        self._resample, self._options = flag("resample", resample), parse_options(plant, model, options)
        if plant.integer and rationing and self._lookahead > 1 and not model.endswith("ldr"):
            raise InputError("An integer model has no duals to ration by; set rationing=False, or use base-stock.")
        for period in (0, plant.horizon - 1):
            check_sample(plant, self._options, period, self._length(period))
        self._windows = Windows(plant, self._options)
        self._problems: dict[int, Problem] = {}
        self._episodes: Sequence[int] = ()
        self._started = 0

    def set_episodes(self, numbers: Sequence[int]) -> None:
        """Name the episodes about to be played, which seed their fresh samples. Unnamed ones are counted."""
        self._started = numbers[0]

    def act_batch(self, obs: Any) -> Array:
        count = len(obs["inventory"])
        if not np.any(obs["period"]) or len(self._episodes) != count:
            self._episodes, self._started = range(self._started, self._started + count), self._started + count
        return super().act_batch(obs)

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        state = [inventory]
        if self._resample:
            state.append(np.array(self._episodes)[:, None])
        if not self.instance._sampler.independent:
            state.append(past.reshape(len(past), -1))
        _, first, same = np.unique(np.hstack(state), return_index=True, return_inverse=True, axis=0)
        actions = [self._solve(self._problem(period, inventory[row], past[row], row), inventory[row]) for row in first]
        return np.array(actions)[same.ravel()]

    def _length(self, period: int) -> int:
        return self._lookahead if self._is_rolling else min(self._lookahead, self.instance.horizon - period)

    def _problem(self, period: int, inventory: Array, past: Array, row: int) -> Problem:
        plant = self.instance
        is_kept = not self._resample and not plant.integer and (plant._sampler.independent or period == 0)
        if is_kept and period in self._problems:
            return self._problems[period]
        if is_kept:  # Re-solves start from the solution at a typical inventory, whichever episode comes first.
            typical = np.minimum(plant.bom @ plant.demand_std[period] / 2, plant.inventory_limit)
            inventory = typical if period else plant.initial_inventory
        rng = stream(self._options.seed, "model", period, *([self._episodes[row]] if self._resample else []))
        problem = build(self._windows.at(period, self._length(period), inventory), self._options, past, rng)
        if is_kept:
            if len(self._problems) >= _KEPT:
                self._problems.popitem()
            self._problems[period] = problem
        return problem

    def _solve(self, problem: Problem, inventory: Array) -> Array:
        solution = problem.solve(inventory)
        self._record.add(solution)
        production = problem.production(solution)
        return self._action(problem.window.start, production[None], lambda: problem.reserve_prices(solution))[0]

    def _action(self, period: int, production: Array, reserve: Any) -> Array:
        """Feasible production (N, I), followed by the prices that `reserve()` gives if this policy rations."""
        production = repair(self.instance, period, production)[0]
        if not self.rationing:
            return production
        prices = np.minimum(reserve(), highest_reserve(self.instance))
        return np.hstack([production, np.broadcast_to(prices, production.shape)])

    def __getstate__(self) -> dict[str, Any]:
        # Solvers' models cannot be pickled. They are rebuilt from the seed, and give the same answers.
        return vars(self) | {"_problems": {}}


class TwoStage(Resolving):
    """Plans one period at a time, with any one-period `model`. Leftover is worth nothing, unless `value` says so."""

    def __init__(self, instance: Source, model: str = "recourse", **options: Any) -> None:
        if options.pop("lookahead", 1) != 1:
            raise InputError("lookahead: a two-stage policy plans one period; use multi-period or multistage.")
        super().__init__(instance, choice("model", model, ONE_PERIOD), lookahead=1, **options)


class ExpectedValue(TwoStage):
    """Plans one period for mean demand."""

    def __init__(self, instance: Source, **options: Any) -> None:
        super().__init__(instance, "expected-value", **options)


class ContinuationValue(TwoStage):
    """A one-period model in which leftover has a `value`: "replacement", "sensitivity" or "piecewise"."""

    def __init__(self, instance: Source, model: str = "recourse", value: str = "replacement", **options: Any) -> None:
        super().__init__(instance, model, value=value, **options)


class MultiPeriod(Resolving):
    """Solves a fan of `scenarios` demand paths, which share only the first production."""

    def __init__(self, instance: Source, **options: Any) -> None:
        super().__init__(instance, "multi-period", **options)


class RollingMultistage(Resolving):
    """Solves a scenario tree with the given `branching`."""

    def __init__(self, instance: Source, **options: Any) -> None:
        super().__init__(instance, "multistage", **options)
