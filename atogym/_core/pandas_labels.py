"""Reading a pandas Series or DataFrame by its labels. Nothing here imports pandas."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import listed

Names = Sequence[Any] | None  # None stands for an axis without names, such as the periods.


def is_labelled(value: Any) -> bool:
    return hasattr(value, "iloc") and hasattr(value, "axes")


def are_row_numbers(labels: Sequence[Any]) -> bool:
    """Whether the labels are those that pandas gives by itself, perhaps with some rows left out."""
    return all(isinstance(label, numbers.Integral) for label in labels) and bool(np.all(np.diff(labels) > 0))


def in_order(place: str, value: Any, *axes: Names) -> Any:
    """A labelled value as an array in the order of the names on its last `axes`. Any other value is left as it is.

    The entries of a list are read in the same way. A DataFrame whose labels fit only when it is turned, is turned.
    """
    if isinstance(value, list | tuple):
        return [in_order(place, entry, *axes) for entry in value] if _holds_labels(value) else value
    if not is_labelled(value):
        return value
    axes = (None, None, *axes)[-value.ndim :]
    if value.ndim == 2 and _is_turned(value, *axes):
        value = value.T
    values = value.to_numpy()
    for axis, (labels, names) in enumerate(zip(value.axes, axes, strict=True)):
        if names is not None:
            values = values.take(_positions(place, list(labels), names), axis)
    return values


def _holds_labels(entries: Any) -> bool:
    if isinstance(entries, list | tuple) and entries:
        return _holds_labels(entries[0]) or any(map(is_labelled, entries))
    return is_labelled(entries)


def _is_turned(frame: Any, rows: Names, columns: Names) -> bool:
    def fits(labels: Any, names: Names) -> bool:
        return names is not None and set(map(str, labels)) == set(map(str, names))

    upright = fits(frame.index, rows) + fits(frame.columns, columns)
    return fits(frame.index, columns) + fits(frame.columns, rows) > upright


def _positions(place: str, labels: list[Any], names: Sequence[Any]) -> list[int]:
    """Where each name stands among the labels. A name that comes twice takes its labels in their order."""
    given = list(map(str, labels))
    wanted = list(map(str, names))
    is_unlabelled = labels == list(range(len(labels))) and all(isinstance(name, str) for name in names)
    if not is_unlabelled and Counter(given) == Counter(wanted):
        places: dict[str, list[int]] = {}
        for position, label in enumerate(given):
            places.setdefault(label, []).append(position)
        return [places[name].pop(0) for name in wanted]
    if are_row_numbers(labels) and (labels[:1] == [0] or not set(given) & set(wanted)):
        return list(range(len(labels)))
    faults = []
    if missing := Counter(wanted) - Counter(given):
        faults.append(f"lack {listed(missing)}")
    if extra := Counter(given) - Counter(wanted):
        faults.append(f"have {listed(extra)} too many")
    raise InputError(
        f"{place} is read by its labels, which {' and '.join(faults)}; label it with the plant's names, or pass "
        ".to_numpy() to go by position."
    )
