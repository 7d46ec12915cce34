"""Remembering what a function made of an object, for as long as that object lives."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

_Owner = TypeVar("_Owner")
_Result = TypeVar("_Result")


def cached_by_identity(function: Callable[[_Owner], _Result]) -> Callable[[_Owner], _Result]:
    """For objects that are slow to compare, such as instances. A result that holds its object keeps both alive."""
    results: dict[int, _Result] = {}

    @wraps(function)
    def cached(owner: _Owner) -> _Result:
        key = id(owner)
        if key not in results:
            results[key] = function(owner)
            weakref.finalize(owner, results.pop, key, None)
        return results[key]

    return cached
