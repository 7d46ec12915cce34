"""Bringing an instance's pandas arguments into one order, by their labels."""

from collections.abc import Mapping
from typing import Any

from atogym._core.pandas_labels import are_row_numbers, in_order, is_labelled
from atogym.instance._fields import FIELDS, NAMED_AXES

# What the last axes of each argument run over.
_AXES = {field.name: tuple(axis for axis in field.axes if axis in NAMED_AXES) for field in FIELDS if field.axes}


def aligned(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as plain arrays. Where names are not given, the first argument's labels that are text serve."""
    clean = dict(arguments)
    order = dict[str, Any]()
    for noun in NAMED_AXES:
        found = [labels for labels in _labels_along(noun, arguments) if not are_row_numbers(labels)]
        given = arguments[noun]
        if given is None and found and all(isinstance(label, str) for label in found[0]):
            given = found[0]
        clean[noun] = None if given is None else list(given)
        if given is None:  # Numbered rows that were sorted: all that matters is that the arguments agree.
            order[noun] = next(iter(_labels_along(noun, arguments)), None)
        elif is_labelled(given) and found and set(found[0]) == set(given.index):  # Columns of one sorted table.
            order[noun] = list(given.index)
        else:
            order[noun] = clean[noun]
    for name, nouns in _AXES.items():
        clean[name] = in_order(name, arguments[name], *(order[noun] for noun in nouns))
    return clean


def _labels_along(noun: str, arguments: Mapping[str, Any]) -> list[list[Any]]:
    found = []
    for name, nouns in _AXES.items():
        if is_labelled(value := arguments[name]):
            pairs = zip(reversed(nouns), reversed(value.axes), strict=False)
            found += [list(labels) for own, labels in pairs if own == noun]
    return found
