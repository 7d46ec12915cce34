"""Whether a trained policy fits a plant."""

from collections.abc import Mapping
from typing import Any

from atogym._core.errors import InputError
from atogym.instance import Instance

_SIZES = ("components", "products", "periods")


def check_fit(place: str, trained_on: Mapping[str, Any], instance: Instance, transfer: bool) -> None:
    """Refuse a plant other than the one whose signature is `trained_on`. With `transfer`, its figures may differ."""
    differing = instance.differences(trained_on)
    here = instance.signature
    mend = "train a policy for this plant with `atogym train`"
    if sizes := [name for name in _SIZES if name in differing]:
        then, now = (", ".join(f"{plant.get(name)} {name}" for name in sizes) for plant in (trained_on, here))
        raise InputError(f"{place} does not fit this plant: it was trained for {then}, not {now}; {mend}.")
    if {"bom", "component_bom", "supplies"} & set(differing):
        raise InputError(f"{place} does not fit this plant: it was trained for another bill of materials; {mend}.")
    if delays := [name for name in ("lead_time", "backorders") if name in differing]:
        raise InputError(f"{place} does not fit this plant: it was trained with other {delays[0]}; {mend}.")
    if differing and not transfer:
        raise InputError(
            f"{place} does not fit this plant: it was trained with other values of {', '.join(differing)}; {mend}, "
            "or add transfer=true to play it as it is."
        )
