"""Choosing the sales by a model of the rest of the episode, once demand is seen."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.demand import Level
from atogym.instance import Instance
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.window import whole_horizon
from atogym.models._kinds import Shape
from atogym.models._options import Options
from atogym.models._problem import Problem, build_on
from atogym.models._scenarios import is_listed_in_full, tree_for
from atogym.simulation import Assembly, Failures, State
from atogym.solvers import Assembler, SolveRecord

_KEPT = 32  # Solved models that stay in memory, one for each period.
_ROUNDING = 1e-3  # Of what is due. A model that holds back less than this shows only its solver's error.


class SalesPlanner:
    """An allocation rule that holds parts back, and gives them out, as is best for the rest of the episode.

    Its model starts with this period's sales, and looks to the episode's end. It has every outcome where they are
    few, and for the policy `multistage` it then keeps whole units, lots and set-ups. Otherwise it is an LP on mean
    demand: a sample of eight paths took twice as long, and earned at most 1% more.

    Attributes
    ----------
    gives_way
        Whether the policy took it up unasked, so that an allocation which the user names goes first.
    """

    def __init__(self, instance: Instance, options: Options, record: SolveRecord, *, gives_way: bool) -> None:
        self.gives_way = gives_way
        self._instance = instance
        self._keeps_lots = options.kind.shape is Shape.TREE
        self._options = Options(
            "multistage", options.solver, options.seed, options.time_limit, options.gap, is_repeated=True
        )
        self._record = record
        self._problems: dict[int, Problem] = {}

    def __call__(self, assembly: Assembly) -> Array:
        """The sales (N, J)."""
        if assembly.on_order is None:
            raise InputError("assembly.on_order is missing, and the sales depend on what is under way; pass it.")
        if assembly.instance.horizon != self._instance.horizon:
            raise InputError(
                f"allocation was made for episodes of {self._instance.horizon} periods; make it for this plant, or in "
                "a continuing task pass policy.steady_form().allocation."
            )
        is_last = assembly.period == self._instance.horizon - 1
        if is_last:
            return self._assembled(assembly.value, assembly.stock, assembly.due)
        wanted = assembly.due.copy()
        if len(rows := np.flatnonzero(assembly.due.any(axis=1) & assembly.stock.any(axis=1))):
            wanted[rows] = self._planned(assembly, rows)
        if self._instance.integer:
            wanted = np.rint(wanted)
        wanted = np.where(wanted >= (1 - _ROUNDING) * assembly.due, assembly.due, wanted.clip(0))
        return self._assembled(self._ranking[assembly.period], assembly.stock, wanted)

    def _planned(self, assembly: Assembly, rows: Array) -> Array:
        """The model's sales for those episodes. Episodes in the same state share a solve."""
        instance = self._instance
        assert assembly.on_order is not None
        # The model's first period has no arrivals, as they are in the stock already.
        on_order = np.pad(assembly.on_order[rows], ((0, 0), (len(instance.on_order) > 0, 0), (0, 0)))
        due = assembly.due[rows]
        seen = assembly.demand[rows]
        states = State(
            assembly.period,
            assembly.stock[rows],
            on_order,
            due * instance.backorders,
            seen[:, :-1],
            instance.backorders,
        )

        known = [states.inventory, on_order, due] + ([] if instance.sampler.independent else [seen])
        table = np.hstack([part.reshape(len(rows), -1) for part in known])
        _, distinct, same = np.unique(table, return_index=True, return_inverse=True, axis=0)
        if self._is_shared(assembly.period):
            solutions = self._shared_problem(assembly.period, states).solve_all(states[distinct])
        else:
            solutions = [self._problem(states[[row]], seen[row]).solve(states[[row]]) for row in distinct]
        for solution in solutions:
            self._record.add(solution)
        return np.array([solution["sales 0"][0] for solution in solutions])[same.ravel()]

    def _is_exact(self, period: int) -> bool:
        return self._keeps_lots and is_listed_in_full(self._instance, self._instance.horizon - period - 1)

    def _is_shared(self, period: int) -> bool:
        """Whether one model serves every episode. Where sales are lost, this period's demand is a part of it."""
        instance = self._instance
        is_linear = self._linear is instance or not self._is_exact(period)
        return instance.backorders and instance.sampler.independent and is_linear

    def _shared_problem(self, period: int, states: State) -> Problem:
        """It is stated at a typical state, so that no answer depends on which episode came first."""
        if period not in self._problems:
            if len(self._problems) >= _KEPT:
                self._problems.popitem()
            instance = self._instance
            demand = instance.mean_demand[: period + 1]
            need = instance.requirements_of(demand[-1])
            rows = np.arange(states.on_order.shape[1])[:, None]
            on_order = need * ((rows > 0) & (rows <= instance.lead_time))
            typical = State(
                period, instance.parts_of(demand[-1:]), on_order[None], demand[-1:], demand[None, :-1], True
            )
            self._problems[period] = self._problem(typical, demand)
        return self._problems[period]

    def _problem(self, opening: State, seen: Array) -> Problem:
        """`seen` (period + 1, J) ends in this period's demand. Under backorders, that is in the backlog already."""
        period = opening.period
        instance = self._instance if self._is_exact(period) else self._linear
        later = instance.horizon - period - 1
        sampling = Options("multistage" if is_listed_in_full(instance, later) else "expected-value")
        future = tree_for(instance, sampling, seen, later, stream(self._options.seed, "sales", period))
        now = Level(seen[-1:] * (not instance.backorders), np.zeros(1, int), np.ones(1))
        failures = (Failures.average(instance, 1, 1)[:, 0], *future.failures) if future.failures else ()
        window = replace(
            whole_horizon(instance, integer=instance.integer), length=later + 1, opening=opening, has_ordered=True
        )
        return build_on(window, self._options, ModelTree([now, *future.levels], failures))

    def _assembled(self, value: Array, stock: Array, wanted: Array) -> Array:
        return self._assembler.solve(value, stock, wanted, self._instance.integer)[0]

    @cached_property
    def _linear(self) -> Instance:
        instance = self._instance.relaxed
        return instance.replace(setup_cost=0, setup_time=0, order_cost=0) if instance.has_setups else instance

    @cached_property
    def _ranking(self) -> Array:
        """(T, J), positive. It settles only what rounding the model's sales has put in conflict."""
        at_stake = (self._instance.net_price + self._instance.lost_sale_cost + self._instance.backorder_cost).clip(0)
        return at_stake + _ROUNDING * (at_stake.max() or 1.0)

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self._instance.sparse_bom)

    def __getstate__(self) -> dict[str, Any]:
        # Solvers' models cannot be pickled. They are rebuilt from the seed, and give the same answers.
        return vars(self) | {"_problems": {}}
