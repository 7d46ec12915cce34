"""The tables that turn a plant's observations into a learner's, and a learner's actions into a plant's.

Trained files store these tables and rely on these formulas. To change a formula, add a new file format.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from atogym._core.jit import by_rows
from atogym._core.validation import Array

ACTIONS = ("level", "production")
CLIP = 100.0  # The most that is observed, so that a ruinous stock cannot overflow a network.


@dataclass(frozen=True, eq=False)
class Delays:
    """With K rows of orders under way, and with J' products: all of them under backorders, and otherwise none.

    Attributes
    ----------
    position_centre, position_unit
        (T + 1, I): what standardises each component's position.
    pipeline_unit
        (K, I): the amount on order that is observed as 1. It is 0 where nothing is ever on order.
    backlog_unit, bom
        (J',) and (I, J'): the backlog that is observed as 1, and the parts that it waits for.
    """

    position_centre: Array
    position_unit: Array
    pipeline_unit: Array
    backlog_unit: Array
    bom: Array

    @property
    def inputs(self) -> int:
        return self.position_unit.shape[1] + int(np.count_nonzero(self.pipeline_unit)) + len(self.backlog_unit)

    def position(self, observation: Mapping[str, Any]) -> Array:
        position = observation["inventory"]
        if len(self.pipeline_unit):
            position = position + observation["on_order"].sum(axis=1)
        if len(self.backlog_unit):
            position = position - by_rows(observation["backlog"], self.bom.T)
        return position

    def observation(self, observation: Mapping[str, Any], position: Array) -> list[Array]:
        period = observation["period"]
        is_used = self.pipeline_unit > 0
        parts = [(position - self.position_centre[period]) / self.position_unit[period]]
        if len(self.pipeline_unit):
            parts.append(observation["on_order"][:, is_used] / self.pipeline_unit[is_used])
        if len(self.backlog_unit):
            parts.append(observation["backlog"] / self.backlog_unit)
        return parts


@dataclass(frozen=True, eq=False)
class Supply:
    """For a plant with levels, set-ups, second sources or failures.

    Attributes
    ----------
    echelon
        (I, I): row k has what a unit of component k adds to each echelon position. A source has the position of the
        component that it supplies.
    good_share
        (I,): the mean yield, which orders allow for.
    trigger, smallest_lot, multiple
        (I,): an order below the trigger means "not now". Any other is rounded to the nearest lot.
    """

    echelon: Array
    good_share: Array
    trigger: Array
    smallest_lot: Array
    multiple: Array

    def orders(self, wanted: Array) -> Array:
        wanted = wanted / self.good_share
        has_multiple = self.multiple > 0
        nearest = np.where(
            has_multiple, np.rint(wanted / np.where(has_multiple, self.multiple, 1)) * self.multiple, wanted
        )
        return np.where(wanted > self.trigger, np.maximum(nearest, self.smallest_lot), 0.0)


@dataclass(frozen=True, eq=False)
class Translation:
    """With T periods, I components and A action entries (I, or 2 I with reserve prices).

    Attributes
    ----------
    form, integer
        Whether the first I amounts are stock levels or production, and whether production is rounded.
    inventory_unit
        (I,): the inventory that is observed as 1.
    demand_centre, demand_unit
        (T + 1, J): what standardises the last demand. They have no columns where it tells nothing.
    calendar
        (T + 1, K): what is observed of each period.
    centre, slope, top
        (T, A): the amount at action 0, its rate of change there, and the amount at action 1.
    delays
        What is observed of the pipeline and the backlog, on a plant that has either. A level is then one of position.
    supply
        What turns positions into echelon positions, and amounts into lots. A plant that has it has `delays` too.
    """

    form: str
    integer: bool
    inventory_unit: Array
    demand_centre: Array
    demand_unit: Array
    calendar: Array
    centre: Array
    slope: Array
    top: Array
    delays: Delays | None = None
    supply: Supply | None = None

    @property
    def inputs(self) -> int:
        own = len(self.inventory_unit) + self.demand_unit.shape[1] + self.calendar.shape[1]
        return own + (self.delays.inputs if self.delays else 0)

    @property
    def outputs(self) -> int:
        return int(self.centre.shape[1])

    @property
    def rationing(self) -> bool:
        return self.outputs > len(self.inventory_unit)

    def observation(self, observation: Mapping[str, Any]) -> Array:
        period = observation["period"]
        seen = observation["last_demand"][:, : self.demand_unit.shape[1]]
        surprise = (seen - self.demand_centre[period]) / self.demand_unit[period]
        parts = [observation["inventory"] / self.inventory_unit, surprise, self.calendar[period]]
        if self.delays:
            parts += self.delays.observation(observation, self._position(observation))
        return np.concatenate(parts, axis=1, dtype=np.float32).clip(-CLIP, CLIP)

    def action(self, action: Array, observation: Mapping[str, Any]) -> Array:
        """Linear near 0, for fine control. A fifth power then takes it to nothing at -1, and to the top at 1."""
        period = np.minimum(observation["period"], len(self.centre) - 1)
        centre = self.centre[period]
        slope = self.slope[period]
        top = self.top[period]
        action = np.clip(action, -1.0, 1.0, dtype=float)
        square = action * action
        fifth = square * square * action
        down = np.minimum(slope, centre)
        below = (centre - down) * (1 + fifth) + down * (1 + action)
        amounts = np.where(action < 0, below, centre + slope * action + (top - centre - slope) * fifth)
        production = amounts[:, : len(self.inventory_unit)]
        if self.form == "level":
            np.maximum(production - self._position(observation), 0.0, out=production)
        if self.supply:
            production[:] = self.supply.orders(production)
        if self.integer:
            np.rint(production, out=production)
        return amounts

    def _position(self, observation: Mapping[str, Any]) -> Array:
        own = self.delays.position(observation) if self.delays else observation["inventory"]
        return by_rows(own, self.supply.echelon) if self.supply else own
