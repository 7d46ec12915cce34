"""The warning about components that no order can bring within the horizon."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace

import numpy as np

from atogym._core.phrases import counted, listed

_IS_ON = ContextVar("warns_of_late_parts", default=True)


@contextmanager
def late_parts_accepted() -> Iterator[None]:
    """Instances made here do not warn of a lead time that passes their horizon."""
    token = _IS_ON.set(False)
    try:
        yield
    finally:
        _IS_ON.reset(token)


def warn_of_late_parts(plant: SimpleNamespace) -> None:
    """`plant` holds an instance's checked fields."""
    if _IS_ON.get() and len(late := np.flatnonzero(plant.lead_time >= plant.horizon)):
        warnings.warn(
            f"The lead time of {listed(plant.components[index] for index in late)} is too long for a horizon of "
            f"{counted(plant.horizon, 'period')}, so no order for it can arrive; lengthen the horizon.",
            stacklevel=1,  # From one place, so that Python shows it once.
        )
