"""What becomes of an instance's other arguments when some are changed."""

from collections.abc import Mapping, Sequence
from typing import Any

from atogym.instance._fields import FIELDS, MACHINES
from atogym.instance._references import split_suppliers


def changed_arguments(old: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of the copy, from an instance's checked ones."""
    kept = dict(old)
    for field in FIELDS:
        value = old[field.name]
        if field.version > 1 and not field.is_used(value):
            del kept[field.name]  # So it follows a new number of products or components too.
        elif field.is_by_period and (value == value[0]).all():
            kept[field.name] = value[0]
    if changes.get("backorders") is False:
        kept["backorder_cost"] = 0
    if not old["machines"]:
        kept.update(processing_time=None, capacity=None, machines=None)
    if "processing_time" in changes and changes["processing_time"] is None:
        for field in FIELDS:
            if field.version > 1 and MACHINES in field.axes:
                kept.pop(field.name, None)
    if "suppliers" in changes:
        kept |= _kept_for(changes["suppliers"], old)
    if "components" in changes and "supplies" in kept:
        kept["supplies"] = _renamed(old["supplies"], old["components"], changes["components"])
    return kept | dict(changes)


def _renamed(references: Sequence[str | None], old: Sequence[str], new: Any) -> Sequence[str | None]:
    """Components are known by their place, so references to them follow their new names."""
    names = [f"c{index + 1}" for index in range(len(old))] if new is None else list(new)
    now: dict[str | None, str] = dict(zip(old, names, strict=False))
    return [now.get(name, name) for name in references]


def _kept_for(suppliers: Any, old: Mapping[str, Any]) -> dict[str, Any]:
    """The order costs and the components' suppliers, under a new list of suppliers.

    A supplier is known by its name. One whose name is gone, from a list of the same length, has been renamed.
    """
    names, costs = split_suppliers(suppliers)
    if names is None or len(names) == 0:
        return {"order_cost": 0, "supplier": None}
    names = list(names)
    now = {name: name for name in old["suppliers"]}
    if len(names) == len(now):
        now |= {
            before: after for before, after in zip(now, names, strict=True) if before not in names and after not in now
        }
    cost_of = dict(zip(now.values(), old["order_cost"], strict=True))
    return {
        "order_cost": [cost_of.get(name, 0) for name in names] if costs is None else 0,
        "supplier": [now.get(name) for name in old["supplier"]] if any(old["supplier"]) else None,
    }
