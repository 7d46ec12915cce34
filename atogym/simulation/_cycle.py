"""A task without an end, as the middle cycle of a long plant.

Every model and rule here is made for a finite horizon. Far from both of its ends, such a plant drops no order and
salvages nothing, and its best policy repeats with the cycle of its data. So a continuing task plays those middle
periods over and over, and a policy's steady form is what it does in them.
"""

import math
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, whole
from atogym.demand import Forecast
from atogym.instance import Instance
from atogym.simulation._feasibility.lots import economic_cover

_SETTLING = 6  # Periods, beyond lead times and lots, in which the start and the end of a plan fade.
_LONGEST_COVER = 26  # Periods. A lot that lasts longer, as where holding is free, is planned as if it lasted this long.
_SALVAGED = 0.95  # Of a unit's cost. Stock that keeps its worth leaves a plan no reason to run it down early.
_CHANCE = 0.15  # Deviations. The means of a user's own process come from 4,096 draws, and differ by less by chance.
_OWN_PERIODS = 24  # In which a user's own process is checked, after as many in which it may settle.


class Cycle:
    """The periods over which a plant's data repeat. A plant whose data vary without a cycle is refused.

    Parameters
    ----------
    instance
        Its costs, prices and capacities must be the same in every period, or repeat. A demand process of your own may
        give its cycle as `season_length`.

    Attributes
    ----------
    length
        The periods in the cycle: 1 where nothing varies. Period 0 of the instance is phase 0.
    steady, start
        The long plant, and its period that stands for phase 0.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        season = _demand_cycle(instance)
        self._rows = {name: _repeating_rows(instance, name, season) for name in instance.varying_by_period}
        self.length = math.lcm(season, *map(len, self._rows.values()))
        reach = _SETTLING + self._longest_plan()
        self.start = self.whole_cycles(reach)
        self.steady = self._steady(self.start + self.length + max(reach + _SETTLING // 2, self.length))

    def whole_cycles(self, periods: int) -> int:
        """The periods, rounded up to a multiple of the cycle."""
        return self.length * math.ceil(periods / self.length)

    def repeated(self, periods: int, **changes: Any) -> Instance:
        """The plant over that many periods, with nothing to salvage. `changes` are as in `Instance.replace`."""
        tables = {name: rows[np.arange(periods) % len(rows)] for name, rows in self._rows.items()}
        return self.instance.replace(horizon=periods, **{"salvage_value": 0} | tables | changes)

    def _longest_plan(self) -> int:
        """The periods from an order until the last of its lot has been sold."""
        instance = self.instance
        lead_time = int(max(instance.longest_time_to_product.max(), len(instance.on_order)))
        if not (instance.has_setups or instance.has_lots):
            return lead_time
        long = self.repeated(self.whole_cycles(max(_LONGEST_COVER, 2 * lead_time)))
        use = long.requirements_of(long.mean_demand.mean(axis=0))[long.stock_index]
        lots = np.divide(np.maximum(long.min_order, long.order_multiple), use, out=np.zeros_like(use), where=use > 0)
        return lead_time + math.ceil(min(max(economic_cover(long).max(), lots.max()), _LONGEST_COVER))

    def _steady(self, periods: int) -> Instance:
        """It opens as a plant that has been running does, so that the user's own start leaves no trace on a policy."""
        long = self.repeated(periods)
        use = long.requirements_of(long.mean_demand)
        rows = np.arange(len(long.on_order))
        is_beyond = rows[:, None] >= long.lead_time.max()  # These rows are there only for the orders in them.
        return long.replace(
            initial_inventory=np.rint(long.inputs_of(use[0])),
            initial_backlog=0,
            on_order=np.where(is_beyond, long.on_order, np.rint(use[rows]) * (rows[:, None] < long.lead_time)),
            salvage_value=_SALVAGED * _least_cost(long),
        )


def _least_cost(instance: Instance) -> Array:
    """(I,): of a unit in stock, in its cheapest period, by its cheapest source and from the cheapest inputs."""
    own = instance.cost.min(axis=0)
    least = np.zeros_like(own)
    for _ in range(instance.level.max() + 1):
        by_source = own + instance.input_value(least)
        least = by_source.copy()
        np.minimum.at(least, instance.stock_index, by_source)
    return least


def _repeating_rows(instance: Instance, name: str, season: int) -> Array:
    """The shortest cycle that the table shows twice, or else one season of the demand."""
    table = getattr(instance, name)
    periods = np.arange(instance.horizon)
    for length in (*range(1, instance.horizon // 2 + 1), season):
        if length <= instance.horizon and np.allclose(table, table[periods % length], rtol=1e-9, atol=0):
            return table[:length]
    raise InputError(
        f"continuing: {name} varies from period to period without a cycle, so its later values are unknown; make it "
        "the same in every period, or give at least two whole cycles of it."
    )


def _demand_cycle(instance: Instance) -> int:
    process = instance.demand
    factors = getattr(process, "seasonality", None)
    is_seasonal = factors is not None and np.ptp(factors, axis=0).any()
    season = len(factors) if is_seasonal else whole("demand.season_length", getattr(process, "season_length", 1))  # type: ignore[arg-type]
    if isinstance(process, Forecast):
        rows = max(len(process.mean), 0 if process.firm is None else len(process.firm))
        moments = np.hstack(instance.sampler.moments(rows + 2 * season))
        repeats = np.allclose(moments[season:], moments[:-season], rtol=1e-9, atol=0)
    else:
        repeats = instance.sampler.is_built_in or _own_process_repeats(instance, season)
    if not repeats:
        raise InputError(
            "continuing: demand varies from period to period without a cycle, as with a trend, firm orders or a "
            "forecast whose errors grow; give demand that repeats, with its seasonality or season_length."
        )
    return season


def _own_process_repeats(instance: Instance, season: int) -> bool:
    """As far as a sample shows, over the instance's own horizon and beyond."""
    first = 0 if instance.sampler.independent else season * math.ceil(_OWN_PERIODS / season)
    periods = first + max(instance.horizon, _OWN_PERIODS, 2 * season)
    mean, std = (moment[first:] for moment in instance.sampler.moments(periods))
    phase = np.arange(len(mean)) % season
    return bool((np.abs(mean - mean[phase]) <= _CHANCE * std.max(axis=0) + 1e-9 * mean).all())
