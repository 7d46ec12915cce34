"""Continuation values: what the leftover at the end of a model's window is taken to be worth."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import isotonic_regression

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.requirements import cost_from_stock, gross_orders, is_stocked, stock_cost
from atogym.models._formulations.window import LeftoverValue, Window
from atogym.models._options import Options
from atogym.models._problem import Problem, build
from atogym.models._sales.shortage import waiting_value
from atogym.models._usage_value import UsageValues
from atogym.simulation import State

_BELOW_COST = 0.999  # At its full cost, leftover would be worth making for its own sake.
_TIE = 1e-4  # Of a holding cost: enough for the exact solvers to see, and too little to move an objective.
_PROBE = 20.0  # The thesis' sensitivity analysis adds the parts of this many units,
_GROWTH = 1.1  # and multiplies the value by this for each period left.
# The size of the piecewise fit.
_SEGMENTS = 4
_INVENTORIES = 32
_SCENARIOS = 64


class Windows:
    """Makes a model's windows, each with the continuation value that its options ask for."""

    def __init__(self, instance: Instance, options: Options) -> None:
        self._instance = instance
        self._options = options
        self._pieces: dict[int, LeftoverValue] = {}
        self._sensitivity: Array | None = None

    def at(self, opening: State, length: int) -> Window:
        plant = self._instance
        start = opening.period
        end = opening.period + length
        value = self._value(end)
        if end < plant.horizon:
            value = self._below_cost(value, plant.cost[start:end].min(axis=0))
        is_integer = plant.integer and not self._options.kind.rule
        return Window(plant, length, opening, value, is_integer, self._waiting_value(end))

    def _below_cost(self, value: LeftoverValue, cost: Array) -> LeftoverValue:
        """No leftover is worth making for its own sake, be it from new inputs or from those that are left over.

        Only the value by usage knows when machines will be short, and may ask for stock to be built ahead.
        """
        plant = self._instance
        is_built_ahead = plant.processing_time.any(axis=0) & self._options.by_usage
        most = _BELOW_COST * stock_cost(plant, cost)
        slopes = np.minimum(value.slopes, np.where(is_built_ahead, np.inf, most)[:, None])
        for _ in range(plant.level.max()):
            most = _BELOW_COST * cost_from_stock(plant, cost, slopes[:, 0].clip(0))
            slopes = np.minimum(slopes, np.where(is_built_ahead, np.inf, most)[:, None])
        return LeftoverValue(slopes, value.widths)

    def _waiting_value(self, period: int) -> Array | None:
        """An order that waits into `period` may earn its margin, unless the model takes the episode to end there."""
        plant = self._instance
        if not plant.backorders or period >= plant.horizon or self._options.value == "none":
            return None
        margin = plant.net_price[period] - plant.kit_value(stock_cost(plant, plant.cost[period]))
        return waiting_value(plant, period, margin)

    @cached_property
    def _usage(self) -> UsageValues:
        return UsageValues(self._instance)

    @cached_property
    def _without_delays(self) -> "Windows":
        """By a window's end every part has answered to the plan, so its leftover is valued as if parts came at once."""
        plant = self._instance.replace(
            lead_time=0, on_order=None, backorders=False, initial_backlog=0, delay_probability=0
        )
        return Windows(plant, self._options)

    def _value(self, period: int) -> LeftoverValue:
        """The value of inventory that opens `period`."""
        plant = self._instance
        kind = self._options.value
        if plant.has_delays and kind in ("sensitivity", "piecewise"):
            return self._without_delays._value(period)
        if period >= plant.horizon:
            slopes = plant.salvage_value
        elif self._options.by_usage:
            return self._by_usage(period)
        elif kind == "replacement":
            slopes = self._replacement(period)
        elif kind == "sensitivity":
            slopes = self._by_sensitivity() * _GROWTH ** min(plant.horizon - period, 1000)
        elif kind == "piecewise":
            for later in range(plant.horizon - 1, period - 1, -1):
                self._pieces[later] = self._pieces.get(later) or self._fit_pieces(later)
            return self._pieces[period]
        else:  # Of what costs nothing, any surplus would be as good as none.
            slopes = -_TIE * plant.holding_cost[period] * (stock_cost(plant, plant.cost[period]) == 0) + 0.0
        return LeftoverValue.linear(plant, slopes)

    def _replacement(self, period: int) -> Array:
        plant = self._instance
        return stock_cost(plant, plant.cost[period]) - plant.holding_cost[period]

    def _by_usage(self, period: int) -> LeftoverValue:
        """That value is never below 0, so a component that costs less to get than to hold keeps its plain one."""
        usage = self._usage.at(period)
        plain = self._replacement(period)[:, None]
        return LeftoverValue(np.where(plain < 0, plain, usage.slopes), np.where(plain < 0, np.inf, usage.widths))

    def _holding(self, period: int, inventory: Array) -> State:
        """A state with that inventory, after average demand."""
        plant = self._instance
        return replace(State.initial(plant, inventory=inventory), period=period, past=plant.mean_demand[None, :period])

    def _recourse(self, window: Window, scenarios: int | None) -> Problem:
        options = Options(
            "recourse", self._options.solver, scenarios=scenarios, sampling=self._options.sampling, lots="ignored"
        )
        return build(window, options, stream(self._options.seed, "value", window.start))

    def _by_sensitivity(self) -> Array:
        """The thesis' Listing 19: each product's gain from parts in stock, beyond their cost, shared among them."""
        if self._sensitivity is None:
            plant = self._instance
            nothing = np.zeros(len(self._instance.components))
            window = Window(plant, 1, self._holding(0, nothing), LeftoverValue.linear(plant, nothing))
            problem = self._recourse(window, self._options.scenarios)
            without = problem.solve(window.opening).answer.objective
            total = nothing.copy()
            for parts in _PROBE * plant.bom.T:
                stocked = problem.solve(self._holding(0, parts)).answer.objective
                gain = stocked - without + parts @ (plant.holding_cost[0] - stock_cost(plant, plant.cost[0]))
                if gain > 1e-7 * abs(without):
                    total[parts > 0] += gain / np.count_nonzero(parts) / parts[parts > 0]
            self._sensitivity = total
        return self._sensitivity

    def _fit_pieces(self, period: int) -> LeftoverValue:
        """Average the LP's marginal values at sampled inventories, by segment, and make them decrease."""
        plant = self._instance
        rng = stream(self._options.seed, "inventories", period)
        ample = plant.mean_demand[period] + 2 * plant.demand_std[period]
        top = np.minimum(gross_orders(plant, plant.parts_of(ample)) * is_stocked(plant), plant.inventory_limit)
        depth = (np.arange(_INVENTORIES)[:, None] + 0.5) / _INVENTORIES
        kits = ample * depth * rng.uniform(0.5, 1.5, (_INVENTORIES, len(ample)))
        inventories = np.minimum(gross_orders(plant, plant.parts_of(kits)), top)
        window = self.at(self._holding(period, inventories.mean(axis=0)), 1)
        size = min(_SCENARIOS, plant.sample_sizes.get("paths", _SCENARIOS))
        problem = self._recourse(replace(window, integer=False), size)
        solutions = (problem.solve(self._holding(period, inventory)) for inventory in inventories)
        marginal = np.array([solution.marginal_value("inventory") for solution in solutions])
        segment = np.minimum(_SEGMENTS * inventories // np.maximum(top, 1e-300), _SEGMENTS - 1).astype(int)
        slopes = np.empty((len(top), _SEGMENTS))
        for component, (where, values) in enumerate(zip(segment.T, marginal.T, strict=True)):
            count = np.bincount(where, minlength=_SEGMENTS) + 1e-9
            means = (np.bincount(where, values, _SEGMENTS) + 1e-9 * values.mean()) / count
            slopes[component] = isotonic_regression(means, weights=count, increasing=False).x
        return LeftoverValue(slopes.clip(0), np.repeat(top[:, None] / _SEGMENTS, _SEGMENTS, axis=1))
