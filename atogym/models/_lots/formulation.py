"""Lots and set-ups in a model: as integer decisions, as a pattern that is given, or as frequencies in the bound."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import CERTAIN, Lots, Window, pick
from atogym.models._lots.cover_inequalities import add_cover_inequalities
from atogym.models._lots.sizes import lot_sizes
from atogym.solvers import Expression, Program, Solution

_SHORT_PENALTY = 10.0  # Times the most that a unit can be worth: what falling short of a given minimum costs.
# An order outside the pattern spreads its fixed cost over this share of a period's use. With a whole period, lots came
# out too small, as a tree's later orders see part of the future.
_TOP_UP_PERIODS = 0.4
_TOLERANCE = {"structured": 1e-6, "first-order": 1e-3}  # The share by which each may break a row.


@dataclass(frozen=True)
class IntegerLots(Lots):
    """A binary for each order that can be placed, and a whole number of each multiple.

    Unless they are `adaptive`, those after the first period are shared by all the scenarios, and a later order with a
    fine multiple is any amount. `top` (periods, I) is the largest order that can be of use, and `chance` (I,) the share
    of its set-up cost that an order pays on average.
    """

    top: Array
    chance: Array
    adaptive: bool

    def state(
        self, program: Program, profit: Expected, window: Window, step: int, orders: Expression, probability: Array
    ) -> Expression:
        instance = window.instance
        sizes = lot_sizes(instance)
        is_own = step == 0 or self.adaptive
        nodes = probability if is_own else CERTAIN
        top = np.minimum(self.top[step], most_by_machines(instance, window.capacity(step)))

        is_packed = (instance.order_multiple > 0) & window.can_order(step) & (is_own | sizes.is_coarse)
        if is_packed.any():
            multiple = sizes.multiple[is_packed]
            most = np.floor(top[is_packed] / multiple + 1e-9)
            packs = program.variables(f"multiples {step}", nodes, np.ones(len(most)), 0, most, integer=True)
            program.constrain(
                f"multiples {step}", orders @ pick(is_packed) - packs * multiple, 0, probability, equal=True
            )

        setups = _setups(program, profit, window, step, nodes, self.chance, integer=True)
        is_switched = sizes.is_switched & window.can_order(step)
        program.constrain(f"largest lot {step}", (orders - setups * top) @ pick(is_switched), 0, probability)
        has_minimum = is_switched & (sizes.smallest > 0)
        program.constrain(
            f"smallest lot {step}", (setups * sizes.smallest - orders) @ pick(has_minimum), 0, probability
        )
        return setups @ instance.setup_time.T

    def tighten(self, program: Program, window: Window, tree: ScenarioTree) -> None:
        add_cover_inequalities(program, window, tree)


@dataclass(frozen=True)
class SetupFrequencies(Lots):
    """For the bound's LP on means: the chance that each order starts. Minimums and multiples are left out."""

    def state(
        self, program: Program, profit: Expected, window: Window, step: int, orders: Expression, probability: Array
    ) -> Expression:
        instance = window.instance
        sizes = lot_sizes(instance)
        setups = _setups(program, profit, window, step, CERTAIN, np.ones(len(sizes.use)), integer=False)
        top = most_by_machines(instance, window.at(instance.capacity, step))
        is_capped = sizes.is_switched & window.can_order(step) & np.isfinite(top)
        excess = (orders - setups * np.where(is_capped, top, 0.0)) @ pick(is_capped)
        program.constrain(f"largest lot {step}", excess, 0, CERTAIN, worth=window.stock_worth[is_capped])
        return setups @ instance.setup_time.T

    def tighten(self, program: Program, window: Window, tree: ScenarioTree) -> None:
        add_cover_inequalities(program, window, tree)


def _setups(
    program: Program, profit: Expected, window: Window, step: int, nodes: Array, chance: Array, *, integer: bool
) -> Expression:
    """(nodes, I): whether each order is placed. It pays for its set-up, and for its supplier's order."""
    instance = window.instance
    sizes = lot_sizes(instance)
    columns = sizes.is_switched & window.can_order(step)
    own = program.variables(f"setup {step}", nodes, np.ones(columns.sum()), 0, 1, integer=integer)
    setups = program.name(f"setups {step}", own @ pick(columns).T)
    profit.earn(setups, -window.at(instance.setup_cost, step) * chance, nodes)
    supplier, component = np.nonzero(sizes.supplied & columns)
    if len(supplier):
        count = len(sizes.order_cost)
        asked = program.variables(f"supplier {step}", nodes, np.ones(count), 0, 1, integer=integer)
        excess = setups @ np.eye(len(columns))[:, component] - asked @ np.eye(count)[:, supplier]
        program.constrain(f"supplier {step}", excess, 0, nodes, worth=sizes.order_cost[supplier])
        profit.earn(asked, -sizes.order_cost * (sizes.supplied * chance).max(axis=1), nodes)
    return setups


class Pattern(NamedTuple):
    """Each (periods, I): the least and the most of each order. An order whose `ceiling` is 0 is not placed."""

    floor: Array
    ceiling: Array


@dataclass(frozen=True)
class GivenLots(Lots):
    """A `Pattern`, as parameters of a linear program. At their stated values, there are no lots and no set-ups.

    An order that its inputs or an extension may hold back can fall below its floor, at a high price, so that every
    pattern is feasible. `top` and `chance` are as in `IntegerLots`.

    A policy will not keep to the pattern: it orders sooner where demand runs high. With `may_top_up`, later periods can
    therefore order outside it, at a fixed cost that is spread over the units. Or else each lot would be too large.
    """

    top: Array
    chance: Array
    may_top_up: bool
    has_extension: bool
    trials: int  # The solves that a local search may spend on a better pattern.
    needs_whole_units: bool  # Whether a last solve on the pattern is an integer program.

    def state(
        self, program: Program, profit: Expected, window: Window, step: int, orders: Expression, probability: Array
    ) -> Expression:
        instance = window.instance
        sizes = lot_sizes(instance)
        nothing = np.zeros(len(sizes.use))
        floor = program.parameter(f"lot floor {step}", nothing)
        ceiling = program.parameter(f"lot ceiling {step}", self.top[step])
        profit.earn(program.parameter(f"fixed cost {step}", np.zeros(1)), -np.ones(1), CERTAIN)

        is_sized = sizes.is_sized & window.can_order(step)
        has_floor = is_sized & (sizes.smallest > 0)
        may_be_short = has_floor & ((instance.sparse_component_bom.sum(axis=0) > 0) | self.has_extension)
        if may_be_short.any():
            size = sizes.smallest[may_be_short]
            short = program.variables(f"short of lot {step}", probability, size, within=(0, size))
            penalty = window.stock_worth.most + window.length * window.at(instance.holding_cost, step)
            profit.earn(short, -_SHORT_PENALTY * penalty[may_be_short], probability)
            floor = floor - program.name(f"short {step}", short @ pick(may_be_short).T)
        if self.may_top_up and step:
            ceiling = ceiling + _top_ups(program, profit, window, step, probability)
        for name, excess, columns in (("largest", orders - ceiling, is_sized), ("smallest", floor - orders, has_floor)):
            worth = window.stock_worth[columns]
            program.constrain(f"{name} lot {step}", excess @ pick(columns), 0, probability, worth=worth)
        if not instance.setup_time.any():
            return Expression((), (1, len(instance.machines)))
        return program.parameter(f"setup time {step}", np.zeros(len(instance.machines)))

    def parameters(self, window: Window, pattern: Pattern) -> dict[str, Array]:
        instance = window.instance
        values = {}
        for step, is_placed in enumerate(pattern.ceiling > 0):
            values[f"lot floor {step}"] = pattern.floor[step]
            values[f"lot ceiling {step}"] = pattern.ceiling[step]
            values[f"fixed cost {step}"] = fixed_cost(instance, window.start + step, is_placed[None] * self.chance)
            values[f"setup time {step}"] = instance.setup_time @ is_placed
        return values


def _top_ups(program: Program, profit: Expected, window: Window, step: int, probability: Array) -> Expression:
    """(nodes, I): of the components whose lots are a matter of cost alone."""
    instance = window.instance
    sizes = lot_sizes(instance)
    usual = _TOP_UP_PERIODS * sizes.use
    fixed = window.at(instance.setup_cost, step) + sizes.order_cost @ sizes.supplied
    columns = (fixed > 0) & (usual > sizes.smallest) & window.can_order(step)
    if not columns.any():
        return Expression((), (1, len(columns)))
    amounts = program.variables(f"top-up {step}", probability, window.stock_size[columns])
    profit.earn(amounts, -fixed[columns] / usual[columns], probability)
    return amounts @ pick(columns).T


def pattern_of(solution: Solution, steps: int) -> Pattern:
    """The one that it was solved on."""
    floor = np.array([solution[f"lot floor {step}"][0] for step in range(steps)])
    ceiling = np.array([solution[f"lot ceiling {step}"][0] for step in range(steps)])
    return Pattern(floor, ceiling)


def as_placed(instance: Instance, solution: Solution, step: int, orders: Array) -> Array:
    """A step's orders (..., I), without what a solver's tolerance has put outside the pattern of their solution.

    An input that is a hair short would stop a whole lot of its user, so each level gets that hair more.
    """
    if f"lot floor {step}" not in solution.program.expressions:
        return orders
    sizes = lot_sizes(instance)
    if instance.has_levels and instance.has_lots:
        is_input = instance.sparse_component_bom.sum(axis=1)[instance.stock_index] > 0
        depth = (instance.level.max() - instance.level) * (is_input & (sizes.multiple == 0))
        orders = orders * (1 + _TOLERANCE.get(solution.solver, 0.0) * depth)
    ceiling = np.where(sizes.is_sized, solution[f"lot ceiling {step}"][0], np.inf)
    return orders.clip(solution[f"lot floor {step}"][0], ceiling)


def fixed_cost(instance: Instance, period: int, is_placed: Array) -> Array:
    """(N,): the set-up and order costs of the orders that are placed (N, I), or that have that chance to be."""
    sizes = lot_sizes(instance)
    is_asked = (sizes.supplied * is_placed[:, None]).max(axis=2)
    return is_placed @ instance.setup_cost[min(period, instance.horizon - 1)] + is_asked @ sizes.order_cost


def most_by_machines(instance: Instance, capacity: Array) -> Array:
    """(I,): the largest order that the machines could set up and make in `capacity` (M,), if they did nothing else."""
    room = capacity[:, None] - instance.setup_time
    time = instance.processing_time
    most = np.divide(room, time, out=np.where(room < 0, 0.0, np.inf), where=time > 0)
    return most.min(axis=0, initial=np.inf).clip(0)
