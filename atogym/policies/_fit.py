"""Whether a trained policy fits a plant."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._errors import InputError
from atogym.demand._process import BuiltIn
from atogym.instance import Instance

_SIZES = ("components", "products", "periods")
_DATA = (
    *("bom", "cost", "holding_cost", "price", "lost_sale_cost", "processing_time", "capacity"),
    *("initial_inventory", "inventory_limit", "salvage_value", "integer"),
)


def signature(instance: Instance) -> dict[str, Any]:
    """The plant's sizes, and a digest of each part of its data. No name is part of it."""
    sizes = len(instance.components), len(instance.products), instance.horizon
    digests = {name: _digest(getattr(instance, name)) for name in _DATA}
    if isinstance(instance.demand, BuiltIn):
        document = sorted(instance.demand._document().items())
        demand = [(key, value if isinstance(value, str) else _digest(value)) for key, value in document]
    else:
        demand = [("mean", _digest(instance.mean_demand)), ("std", _digest(instance.demand_std))]
    digests["demand"] = hashlib.sha256(json.dumps(demand).encode()).hexdigest()[:16]
    return dict(zip(_SIZES, sizes, strict=True)) | digests


def _digest(values: Any) -> str:
    """In single precision, so that a trip through a spreadsheet leaves it alone. Adding zero turns -0 into 0."""
    return hashlib.sha256((np.asarray(values, float) + 0.0).astype("<f4").tobytes()).hexdigest()[:16]


def differences(trained_on: Mapping[str, Any], instance: Instance) -> list[str]:
    return [name for name, value in signature(instance).items() if trained_on.get(name) != value]


def check_fit(place: str, trained_on: Mapping[str, Any], instance: Instance, transfer: bool) -> None:
    differing, here = differences(trained_on, instance), signature(instance)
    mend = "train a policy for this plant with `atogym train`"
    if sizes := [name for name in _SIZES if name in differing]:
        then, now = (", ".join(f"{plant.get(name)} {name}" for name in sizes) for plant in (trained_on, here))
        raise InputError(f"{place} does not fit this plant: it was trained for {then}, not {now}; {mend}.")
    if "bom" in differing:
        raise InputError(f"{place} does not fit this plant: it was trained for another bill of materials; {mend}.")
    if differing and not transfer:
        raise InputError(
            f"{place} does not fit this plant: it was trained with other values of {', '.join(differing)}; {mend}, "
            "or add transfer=true to play it as it is."
        )
