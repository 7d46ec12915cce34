"""An extension that only limits orders, as a budget does, is the same as a plant with more machines.

That is how it reaches what acts without solving: base stock, a decision rule off its sample, and rounding to lots.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import CERTAIN, Window, whole_horizon
from atogym.solvers import Program

_AMPLE = 100.0  # Times the mean demand of the whole horizon: the capacity of a period that has no limit.


@dataclass(frozen=True)
class OrderLimits:
    """The `plant` with a machine for each limit; whether the extension has other requirements; and any profit."""

    plant: Instance
    requires_more: bool
    earns: bool

    def alone(self, why: str, *, may_earn: bool = False) -> Instance:
        """The plant, if its machines say all that the extension requires."""
        if self.requires_more or (self.earns and not may_earn):
            raise InputError(
                f"extend: {why}, so it takes only limits on a period's orders, such as production[t] @ cost <= 5000."
            )
        return self.plant


class _Reading(NamedTuple):
    """What one call of an extension asks for, by step of its window."""

    limits: list[dict[bytes, float]]  # By the bytes of a limit's coefficients: the most that they may come to.
    earnings: list[Array]  # The rates on a period's orders, arrivals, sales and closing inventory.
    requires_more: bool
    earns: bool


def order_limits(extend: Callable[[Any], object], window: Window) -> OrderLimits:
    """Those of one call, for a model that is solved once."""
    reading = _read(extend, window)
    by_period = dict(enumerate(reading.limits, start=window.start))
    return OrderLimits(_with_machines(window, by_period), reading.requires_more, reading.earns)


def policy_limits(extend: Callable[[Any], object], instance: Instance, length: Callable[[int], int]) -> OrderLimits:
    """What an extension means to every policy: it is called in each period, and entry 0 is that period.

    `length` gives the periods that the policy's model covers from each one. Limits that would depend on it are refused.
    """
    readings = [_read(extend, _window(instance, period, length(period))) for period in range(instance.horizon)]
    own = [reading.limits[0] for reading in readings]
    requires_more = any(reading.requires_more for reading in readings)
    for period, reading in enumerate(() if requires_more else readings):
        later = zip(reading.limits[1:], own[period + 1 :], strict=False)
        is_kept_later = all(then.get(key, np.inf) <= most for now, then in later for key, most in now.items())
        if not is_kept_later or _read(extend, _window(instance, period, 1)).limits[0] != own[period]:
            raise InputError(
                "extend: its limits on orders depend on how far a model looks ahead, so each policy would keep other "
                "ones; loop over `step in range(model.periods)`, and choose the limit on production[step] by "
                "`model.period + step`."
            )
    earns = any(reading.earns for reading in readings)
    return OrderLimits(_with_machines(whole_horizon(instance), dict(enumerate(own))), requires_more, earns)


def needs_a_solve_each_period(extend: Callable[[Any], object], instance: Instance) -> bool:
    """False if one call for the whole horizon only limits orders, and says all that the later calls would."""
    whole = _read(extend, whole_horizon(instance))
    for period in range(instance.horizon):
        then = _read(extend, _window(instance, period, instance.horizon - period))
        is_alike = then.limits[0] == whole.limits[period] and np.allclose(then.earnings[0], whole.earnings[period])
        if then.requires_more or not is_alike:
            return True
    return False


def _window(instance: Instance, period: int, length: int) -> Window:
    window = whole_horizon(instance)
    opening = replace(window.opening, period=period, past=instance.mean_demand[None, :period])
    return replace(window, length=length, opening=opening)


def _read(extend: Callable[[Any], object], window: Window) -> _Reading:
    """Call the function on a model of unrelated variables, and see which of them its rows use."""
    plant = window.instance
    program = Program()
    program.parameter("backlog", plant.initial_backlog)
    for step in range(window.length + 1):
        for name in ("production", "arrivals", "inventory", "sales"):
            program.variables(f"{name} {step}", CERTAIN, window.sales_size if name == "sales" else window.stock_size)
    steps = {program.blocks[f"production {step}"].span.start: step for step in range(window.length)}
    path = np.zeros((2, window.length, len(plant.products))) + np.arange(2)[:, None, None]
    tree = ModelTree.fan(path, np.full(2, 0.5))
    apply_extension(extend, Statement(program, window, tree, Expected(program)))

    limits: list[dict[bytes, float]] = [{} for _ in range(window.length)]
    requires_more = False
    for rows in program.rows.values():
        terms = rows.expression.terms
        bound = rows.bound
        if len(terms) != 1 or terms[0].start not in steps or (bound != bound[0]).any() or (bound < 0).any():
            requires_more |= bool(bound.size)
            continue
        times = np.eye(len(plant.components)) if terms[0].table is None else terms[0].table.toarray().T
        requires_more |= bool((times < 0).any())
        own = limits[steps[terms[0].start]]
        for time, most in zip(times.clip(0), bound[0], strict=True):
            own[time.tobytes()] = min(own.get(time.tobytes(), np.inf), float(most))
    earnings = []
    for step in range(window.length):
        names = f"production {step}", f"arrivals {step}", f"sales {step}", f"inventory {step + 1}"
        earnings.append(np.concatenate([program.reduced_gain(name)[0] for name in names]))
    return _Reading(limits, earnings, requires_more, bool(program.expressions["earned"].terms))


def _with_machines(window: Window, by_period: dict[int, dict[bytes, float]]) -> Instance:
    plant = window.instance
    limits: dict[bytes, Array] = {}  # By the bytes of a machine's times: its capacity in each period.
    for period, own in by_period.items():
        for key, most in own.items():
            ample = _AMPLE * plant.horizon * (np.frombuffer(key) @ window.stock_size) + most
            limits.setdefault(key, np.full(plant.horizon, ample))[period : period + 1] = most
    if not limits:
        return plant
    times = np.vstack([plant.processing_time, *map(np.frombuffer, limits)])
    added = len(limits)
    return plant.replace(
        processing_time=times,
        capacity=np.column_stack([plant.capacity, *limits.values()]),
        setup_time=np.pad(plant.setup_time, ((0, added), (0, 0))),
        breakdown_probability=np.pad(plant.breakdown_probability, (0, added)),
        machines=None,
    )
