"""The warning about components that no order can bring within the horizon."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace

import numpy as np

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.instance._levels import Levels

_IS_ON = ContextVar("warns_of_late_parts", default=True)


@contextmanager
def late_parts_accepted() -> Iterator[None]:
    """Instances made here do not warn of a lead time that passes their horizon."""
    token = _IS_ON.set(False)
    try:
        yield
    finally:
        _IS_ON.reset(token)


def warn_of_late_parts(plant: SimpleNamespace, levels: Levels) -> None:
    """`plant` holds an instance's checked fields."""
    if not _IS_ON.get():
        return
    is_slow = plant.lead_time >= plant.horizon
    waits_for_inputs = ~is_slow & (_first_arrival(plant, levels) >= plant.horizon)
    for is_late, addition in ((is_slow, ""), (waits_for_inputs, ", with those of inputs that are not in stock,")):
        if is_late.any():
            names = listed(plant.components[index] for index in np.flatnonzero(is_late))
            warnings.warn(
                f"The lead time of {names}{addition} is too long for a horizon of "
                f"{counted(plant.horizon, 'period')}, so no order for it can arrive; lengthen the horizon.",
                stacklevel=1,  # From one place, so that Python shows it once.
            )


def _first_arrival(plant: SimpleNamespace, levels: Levels) -> Array:
    """(I,): the first period in which a new order can arrive, given the inputs in stock and under way."""
    links = plant.component_bom.tocoo()
    due = np.where(plant.on_order > 0, np.arange(len(plant.on_order))[:, None], np.inf).min(axis=0, initial=np.inf)
    at_hand = np.where(plant.initial_inventory > 0, 0, due)
    arrival = plant.lead_time
    for _ in range(levels.depth):
        in_stock = np.full(len(arrival), np.inf)
        np.minimum.at(in_stock, levels.stock_index, np.minimum(at_hand, arrival))
        start = np.zeros(len(arrival))
        np.maximum.at(start, links.col, in_stock[links.row])
        arrival = start + plant.lead_time
    return arrival
