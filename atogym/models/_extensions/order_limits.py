"""An extension that only limits orders, as a budget does, is the same as a plant with more machines.

That is how it reaches what acts without solving: base stock, a decision rule off its sample, and rounding to lots.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import CERTAIN, Window
from atogym.solvers import Program

ROUNDED = "orders are rounded to lots after the solve"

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


def order_limits(extend: Callable[[Any], object], window: Window) -> OrderLimits:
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

    limits: dict[bytes, Array] = {}  # By the bytes of a machine's times: its capacity in each period.
    requires_more = False
    for rows in program.rows.values():
        terms = rows.expression.terms
        bound = rows.bound
        if len(terms) != 1 or terms[0].start not in steps or (bound != bound[0]).any() or (bound < 0).any():
            requires_more |= bool(bound.size)
            continue
        times = np.eye(len(plant.components)) if terms[0].table is None else terms[0].table.toarray().T
        requires_more |= bool((times < 0).any())
        period = window.start + steps[terms[0].start]
        for time, most in zip(times.clip(0), bound[0], strict=True):
            ample = _AMPLE * plant.horizon * (time @ window.stock_size) + most
            capacity = limits.setdefault(time.tobytes(), np.full(plant.horizon, ample))
            capacity[period : period + 1] = np.minimum(capacity[period : period + 1], most)
    return OrderLimits(_with_machines(plant, limits), requires_more, bool(program.expressions["earned"].terms))


def _with_machines(plant: Instance, limits: dict[bytes, Array]) -> Instance:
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
