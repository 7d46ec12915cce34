"""The checks of second sources and of failures."""

import warnings
from types import SimpleNamespace

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.instance._references import indices_of

# A deviation within this share of the largest is the largest, as when it was written with seven digits.
DEVIATION_SLACK = 1e-6


def checked_stock_index(plant: SimpleNamespace) -> Array:
    """(I,): whose stock each component's arrivals join. `plant` holds an instance's checked fields."""
    supplied = indices_of(plant.supplies, plant.components)
    for source in np.flatnonzero(supplied >= 0).tolist():
        _check_source(plant, source, supplied[source])
    return np.where(supplied >= 0, supplied, np.arange(len(supplied)))


def _check_source(plant: SimpleNamespace, source: int, target: int) -> None:
    name = plant.components[source]
    other = plant.components[target]
    if source == target:
        raise InputError(f"component {name!r} supplies itself; name another component, or leave supplies out.")
    fact = f"component {name!r} supplies {other!r}"
    if plant.supplies[target] is not None:
        raise InputError(
            f"{fact}, which itself supplies {plant.supplies[target]!r}; let both supply the component that is stocked."
        )
    for bill, users in ((plant.bom, plant.products), (plant.component_bom, plant.components)):
        if len(used_by := bill.indices[bill.indptr[source] : bill.indptr[source + 1]]):
            raise InputError(f"{fact}, but is in the bom of {users[used_by[0]]!r}; put {other!r} in that bom instead.")
    if plant.initial_inventory[source]:
        raise InputError(f"{fact}, so it holds no stock; add its initial_inventory to that of {other!r}.")


def largest_yield_std(yield_mean: Array) -> Array:
    """The deviation of a share that is all or nothing. No share with that mean has a larger one."""
    return np.sqrt(yield_mean * (1 - yield_mean))


def check_failures(plant: SimpleNamespace) -> None:
    largest = largest_yield_std(plant.yield_mean)
    if len(wide := np.flatnonzero(plant.yield_std > largest * (1 + DEVIATION_SLACK))):
        index = wide[0]
        raise InputError(
            f"yield_std of {plant.components[index]!r} is {plant.yield_std[index]:.7g}, but a share with a yield_mean "
            f"of {plant.yield_mean[index]:g} deviates by at most {largest[index]:.7g}; lower it, or check yield_mean."
        )
    for key, names, effect in (
        ("delay_probability", plant.components, "nothing of it ever arrives"),
        ("breakdown_probability", plant.machines, "it never works"),
    ):
        if len(sure := np.flatnonzero(getattr(plant, key) == 1)):
            message = f"{key} of {listed(names[index] for index in sure)} is 1, so {effect}; 1% is written 0.01."
            warnings.warn(message, stacklevel=1)
