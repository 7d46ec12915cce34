"""A compass search on the plant as it is. It finishes what no derivative sees: whole units, lots and slack caps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.layout import layout_of
from atogym.models._base_stock.moves import order_units
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.tuning_sample import Contest

_LEVELS = ("stock", "trigger", "can_order")
_STEPS = (1.0, 0.4, 0.15)  # In deviations of a period's use. On an integer plant, each is at least one unit.
_MOST_ALONE = 6  # Components that are searched one by one. A larger plant's move together, level by level.
_MOST_BY_PERIOD = 4  # Components, up to which each period is searched too. With more, that was seen to gain nothing.
_SETTLING = 3  # Periods, beyond the lead times, that the ends of an episode reach into it.
_LEAST_STEADY = 8  # Periods between those ends, from which they count as a steady state.


@dataclass(frozen=True)
class _Direction:
    """Some `tables` move by `amounts` (I,) in the `periods`."""

    tables: tuple[str, ...]
    amounts: Array
    periods: slice

    def applied(self, rule: OrderingRule, sign: int, largest_orders: Array) -> OrderingRule:
        changed = {}
        for name in self.tables:
            table = getattr(rule, name).copy()
            rows = table[self.periods]
            if name == "cap" and sign < 0:  # A cap that no order reaches must first come down to the largest.
                largest = largest_orders[self.periods].max(axis=0)
                rows[:] = np.where(self.amounts > 0, np.minimum(rows, largest), rows)
            rows += sign * self.amounts * (rows > 0 if name == "cap" else 1)
            changed[name] = table.clip(0) if name == "cap" else table
        return replace(rule, **changed)


def searched(rule: OrderingRule, contest: Contest) -> OrderingRule:
    """Try each direction, and go on along it for as long as that earns more. It stops when the contest's work does."""
    instance = rule.instance
    steady = steady_periods(rule)
    contest.enter(rule)
    if steady:
        contest.challenge(_levelled(rule, steady), wins_ties=True)
    unit = getattr(rule, "unit", order_units(instance)[1])
    tried = None
    for size in _STEPS:
        amounts = np.rint(size * unit).clip(1) if instance.integer else size * unit
        if np.array_equal(amounts, tried):  # type: ignore[arg-type]
            continue
        tried = amounts
        _descend(contest, list(_directions(rule, amounts, steady or slice(None))))
    for periods in _single_periods(instance, steady):
        _descend(contest, list(_directions(rule, amounts if instance.integer else _STEPS[1] * unit, periods)))
    return contest.best


def steady_periods(rule: OrderingRule) -> slice | None:
    """The periods in which one rule should serve, if the plant's data stay the same and there are enough of them."""
    instance = rule.instance
    moments = np.stack([instance.mean_demand, instance.demand_std], axis=1)
    if instance.varying_by_period or not np.allclose(moments, moments[0]) or not instance.demand_std.any():
        return None
    use = instance.requirements_of(instance.mean_demand[0])[instance.stock_index]
    lots = np.median(rule.stock - getattr(rule, "trigger", rule.stock), axis=0)
    cycle = np.divide(np.maximum(lots, instance.min_order), use, out=np.zeros_like(use), where=use > 0).max()
    reach = int(instance.longest_time_to_product.max()) + _SETTLING
    end = instance.horizon - reach - int(np.ceil(cycle))
    return slice(reach - 1, end) if end - reach >= _LEAST_STEADY else None


def _levelled(rule: OrderingRule, steady: slice) -> OrderingRule:
    """Each table's median over the steady periods, which takes out the noise of tuning each by itself."""
    changed: dict[str, Any] = {}
    for name, table in rule.tables().items():
        if name not in ("quick", "base", "flow") and table.ndim > 1:
            changed[name] = table.copy()
            changed[name][steady] = np.quantile(table[steady], 0.5, axis=0, method="lower")
    return replace(rule, **changed)


def _descend(contest: Contest, directions: list[_Direction]) -> None:
    """Until a whole round of the directions has brought nothing."""
    fruitless = 0
    turn = 0
    while fruitless < len(directions) and contest.is_open:
        direction = directions[turn % len(directions)]
        turn += 1
        fruitless += 1
        for sign in (-1, 1):
            has_moved = False
            while contest.challenge(direction.applied(contest.best, sign, contest.largest_orders)):
                has_moved = True
            if has_moved:
                fruitless = 1
                break


def _single_periods(instance: Instance, steady: slice | None) -> Iterator[slice]:
    """Where there is no steady state, each period alone: the last ones first, as they differ most."""
    if steady is None and instance.horizon > 1 and len(instance.components) <= _MOST_BY_PERIOD:
        for period in reversed(range(instance.horizon - int(instance.lead_time.min()))):
            yield slice(period, period + 1)


def _directions(rule: OrderingRule, amounts: Array, periods: slice) -> Iterator[_Direction]:
    instance = rule.instance
    layout = layout_of(instance)
    tables = rule.tables()
    levels = tuple(name for name in _LEVELS if name in tables)
    count = len(amounts)
    groups = [np.ones(count, bool)] if count > 1 else []
    if count <= _MOST_ALONE:
        groups += list(np.eye(count, dtype=bool))
    elif instance.has_levels:
        groups += [instance.level == level for level in np.unique(instance.level)]
    for group in groups:
        yield _Direction(levels, amounts * group, periods)
        if rule.has_triggers and (in_lots := group & layout.has_trigger).any():
            yield _Direction(("stock",), amounts * in_lots, periods)
            yield _Direction(("trigger",), amounts * in_lots, periods)
            if (joint := group & layout.shares_supplier).any():
                yield _Direction(("can_order",), amounts * joint, periods)
        if "cap" in tables:
            yield _Direction(("cap",), amounts * group, periods)
    if count <= _MOST_ALONE:
        # Neighbours that make up for each other move together: a component with its inputs, and the ways to one stock.
        for own in np.eye(count):
            subtree = instance.echelon(own) > 0
            if 1 < subtree.sum() < count:
                yield _Direction(levels, amounts * subtree, periods)
            ways = instance.stock_index == own.argmax()
            if ways.sum() > 1:
                is_first = layout.positions.turn == 0
                yield _Direction(levels, amounts * ways * np.where(is_first, -1, 1), periods)
                yield _Direction((*levels, "cap"), amounts * ways * ~is_first, periods)
