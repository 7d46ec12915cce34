"""A model that is solved again from each state."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._extensions.order_limits import needs_a_solve_each_period, order_limits, policy_limits
from atogym.models._fitted_decision_rule import ProductionRule, production_rule
from atogym.models._formulations.window import window_length
from atogym.models._lot_rounding import feasible_order
from atogym.models._lots.method import with_longer_lookahead
from atogym.models._options import checked, kind_of, parse_options
from atogym.models._policy_defaults import for_many_solves, saves_lots_for_dearer_products, with_defaults
from atogym.models._problem import Problem, build
from atogym.models._sales.planner import SalesPlanner
from atogym.models._sales.shortage import price_counts
from atogym.models._scenarios import check_sample
from atogym.models._terminal_value import Windows
from atogym.simulation import State, highest_reserve
from atogym.solvers import SolveRecord

_KEPT = 32  # Solved models that stay in memory, one for each period.


class Replanner:
    """Solves `model` from any state. The other options go to the model, as in `atogym.plan`.

    Parameters
    ----------
    horizon, lookahead
        "shrinking" looks to the episode's end, or `lookahead` periods if that is nearer. "rolling" always looks
        `lookahead` periods ahead (by default the episode's length), as if the episode went on. Lead times lengthen
        either by the longest of them. Under lead times over more than six periods, the fan and the tree look two
        periods ahead by default, and give what is left a value. With lots or set-ups, every model
        looks at least as far ahead as two economic lots last.
    rationing
        Also give reserve prices, from the model's duals.
    choose_sales
        Whether `allocation` is a rule that chooses the sales by a model of the rest of the episode, or None. By default
        it is such a rule where customers wait and their orders may never be served, and for the tree on a tiny plant
        with lots.
    resample
        Draw a fresh sample for each decision. By default each period keeps its sample, and re-solves start warm.
    """

    def __init__(
        self,
        instance: Instance,
        model: str,
        *,
        horizon: str = "shrinking",
        lookahead: int | None = None,
        rationing: bool = False,
        choose_sales: bool | None = None,
        resample: bool = False,
        **options: Any,
    ) -> None:
        plant = self._instance = instance
        kind = kind_of(model)
        given = {name: value for name, value in options.items() if value is not None}
        options = with_defaults(plant, kind, given | checked({"lookahead": lookahead}))
        lookahead = options.pop("lookahead", None)
        own = checked({"horizon": horizon, "lookahead": lookahead, "rationing": rationing, "resample": resample})
        own |= checked({"choose_sales": choose_sales})
        asked = replace(parse_options(plant, model, options), **own)
        self._options = for_many_solves(plant, asked)
        self._longest = plant.horizon
        if "lookahead" in own:
            periods, self._options = with_longer_lookahead(plant, self._options, own["lookahead"])
            self._longest = window_length(plant, periods)
        if plant.integer and rationing and self._longest > 1 and not kind.rule:
            raise InputError("An integer model has no duals to ration by; set rationing=False, or use base-stock.")
        for period in (0, plant.horizon - 1):
            check_sample(plant, self._options, period, self._length(period))
        if self._options.extend:
            policy_limits(self._options.extend, plant, self._length)  # It refuses what would mean something else here.
        self._windows = Windows(plant, self._options)
        self._problems: dict[int, Problem] = {}
        self.solve_record = SolveRecord()
        self.allocation: SalesPlanner | None = None
        if choose_sales or (
            choose_sales is None and (price_counts(plant) or saves_lots_for_dearer_products(plant, asked))
        ):
            self.allocation = SalesPlanner(plant, asked, self.solve_record, gives_way=choose_sales is None)

    def action(self, state: State, episodes: Sequence[int] = ()) -> Array:
        """The first period's production (N, I) from each episode's state, and then any reserve prices.

        `episodes` numbers the rows, which seeds their fresh samples under `resample`.
        """
        numbers = np.array(episodes if len(episodes) == len(state) else range(len(state)))
        known = list(state.holdings.values())
        if self._options.resample:
            known.append(numbers)
        if not self._instance.sampler.independent:
            known.append(state.past)
        if len(state) == 1:
            return self._solve(state, int(numbers[0]))
        rows = np.hstack([part.reshape(len(state), -1) for part in known])
        _, distinct, same = np.unique(rows, return_index=True, return_inverse=True, axis=0)
        if self._is_kept(state.period):
            actions = self._solve(state[distinct], 0)
        else:
            actions = np.vstack([self._solve(state[[row]], int(numbers[row])) for row in distinct])
        return actions[same.ravel()]

    def production_rule(self, opening: State) -> ProductionRule:
        """For a model of decision rules: the rule that it finds from one episode's opening state."""
        window = self._windows.at(opening, self._length(0))
        problem = build(window, replace(self._options, is_repeated=False), stream(self._options.seed, "model", 0))
        solution = problem.solve(opening)
        self.solve_record.add(solution)
        rule = production_rule(problem, solution)
        if self._options.extend is None:
            return rule
        limits = order_limits(self._options.extend, problem.window)
        return replace(rule, instance=limits.alone("a rule may break a requirement off its sample", may_earn=True))

    @property
    def needs_solves(self) -> bool:
        """Whether an extension asks for what only a solve from each state can keep."""
        extend = self._options.extend
        return extend is not None and needs_a_solve_each_period(extend, self._instance)

    def _length(self, period: int) -> int:
        is_rolling = self._options.horizon == "rolling"
        return self._longest if is_rolling else min(self._longest, self._instance.horizon - period)

    def _is_kept(self, period: int) -> bool:
        """Whether one model serves every episode in this period."""
        plant = self._instance
        return not self._options.resample and not plant.integer and (plant.sampler.independent or period == 0)

    def _problem(self, state: State, episode: int) -> Problem:
        period = state.period
        is_kept = self._is_kept(state.period)
        if is_kept and period in self._problems:
            return self._problems[period]
        window = self._windows.at(self._typical(state) if is_kept else state, self._length(period))
        indices = (period, episode) if self._options.resample else (period,)
        problem = build(window, self._options, stream(self._options.seed, "model", *indices))
        if is_kept:
            if len(self._problems) >= _KEPT:
                self._problems.popitem()
            self._problems[period] = problem
        return problem

    def _typical(self, state: State) -> State:
        """Re-solves start from the solution at this state, whichever episode comes first."""
        plant = self._instance
        if state.period == 0:
            return State.initial(plant)
        inventory = np.minimum(plant.parts_of(plant.demand_std[state.period]) / 2, plant.inventory_limit)
        rows = np.arange(len(plant.on_order))
        need = plant.requirements_of(plant.mean_demand[np.minimum(state.period + rows, plant.horizon - 1)])
        on_order = need * (rows[:, None] < plant.lead_time)
        return replace(state, inventory=inventory[None], on_order=on_order[None], backlog=np.zeros_like(state.backlog))

    def _solve(self, states: State, episode: int) -> Array:
        """The actions for episodes that share a model."""
        problem = self._problem(states[[0]], episode)
        solutions = problem.solve_all(states)
        for solution in solutions:
            self.solve_record.add(solution)
        production = feasible_order(
            problem.rounding_plant, states, np.array([problem.production(each) for each in solutions])
        )
        if not self._options.rationing:
            return production
        reserve = [problem.reserve_prices(solution) for solution in solutions]
        return np.hstack([production, np.minimum(reserve, highest_reserve(self._instance))])

    def __getstate__(self) -> dict[str, Any]:
        # Solvers' models cannot be pickled. They are rebuilt from the seed, and give the same answers.
        return vars(self) | {"_problems": {}}
