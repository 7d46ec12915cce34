"""The arguments that name other things, in the several forms that users give them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import is_labelled
from atogym._core.validation import Array, known_keys, number, suggestion
from atogym.instance._fields import Field


def split_suppliers(suppliers: Any) -> tuple[Any, list[float] | None]:
    """The names in any form of the argument `suppliers`, and the order costs if it has them too."""
    if is_labelled(suppliers) and suppliers.ndim == 2:
        suppliers = suppliers.to_dict("records")
    elif (is_labelled(suppliers) and suppliers.dtype.kind in "iuf") or isinstance(suppliers, Mapping):
        suppliers = [{"name": name, "order_cost": cost} for name, cost in suppliers.items()]
    elif suppliers is not None and (isinstance(suppliers, str) or not np.iterable(suppliers)):
        raise InputError(f"suppliers is {suppliers!r:.60}; give a list of names, or a dict of order costs by name.")
    if suppliers is None or not any(isinstance(entry, Mapping) for entry in suppliers):
        return suppliers, None
    entries = [entry if isinstance(entry, Mapping) else {"name": entry} for entry in suppliers]
    for entry in entries:
        known_keys("suppliers", entry, ("name", "order_cost"))
    costs = [number(f"order_cost of {entry.get('name')!r}", entry.get("order_cost", 0)) for entry in entries]
    return [entry.get("name") for entry in entries], costs


def checked_references(
    field: Field, given: Any, components: Sequence[str], known: Sequence[str]
) -> tuple[str | None, ...]:
    """A name or None for each component, from one name for all, a sequence, or a mapping by component."""
    if given is None or isinstance(given, str):
        given = [given] * len(components)
    elif isinstance(given, Mapping):
        own = set(components)
        known_keys(field.name, [name for name in given if name not in own], components)
        given = [given.get(name) for name in components]
    if not np.iterable(given) or len(given := list(given)) != len(components):
        raise InputError(
            f"{field.name} must have a name or None for each of the {len(components)} components; or give a dict by "
            "component."
        )
    names = [None if _is_blank(name) else name for name in given]
    allowed = set(known)
    for component, name in zip(components, names, strict=True):
        if name is not None and not (isinstance(name, str) and name in allowed):
            mend = suggestion(name, known) if known else f"list it in {field.refers_to}."
            raise InputError(f"{field.name} of {component!r}: {name!r} is not among the {field.refers_to}; {mend}")
    return tuple(None if name is None else str(name) for name in names)


def indices_of(references: Sequence[str | None], known: Sequence[str]) -> Array:
    """Each name's index, with -1 for None."""
    index: dict[str | None, int] = {name: place for place, name in enumerate(known)}
    return np.array([index.get(name, -1) for name in references])


def _is_blank(name: Any) -> bool:
    """None, or what pandas makes of an empty cell."""
    return name is None or (not name if isinstance(name, str) else str(name) in ("nan", "<NA>"))
