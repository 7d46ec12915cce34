"""Checks of values that come from users. Each returns the clean value or raises `InputError`."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from atogym._core.errors import InputError

Array = NDArray[Any]

MEMORY_LIMIT = 8e9  # Bytes: what an ordinary laptop can spare.
_MOST_CHOICES = 20  # Listed in one message.


def suggestion(name: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else the choices."""
    known = list(known)
    if nearest := difflib.get_close_matches(str(name), known, n=1):
        return f"did you mean {nearest[0]!r}?"
    if not known:
        return "leave it out."
    more = ", ..." if len(known) > _MOST_CHOICES else ""
    return f"use one of {', '.join(known[:_MOST_CHOICES])}{more}."


def choice(place: str, value: Any, known: Iterable[str]) -> str:
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{place}: {value!r} is unknown; {suggestion(value, known)}")
    return value


def known_keys(place: str, given: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for key in given:
        choice(place, key, known)


def whole(place: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value % 1 == 0):
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise InputError(f"{place} is {value!r}; give a whole number {span}.")
    return int(value)


def number(place: str, value: Any, low: float = 0.0, high: float = math.inf) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and low <= value <= high):
        span = f" from {low:g} to {high:g}" if high < math.inf else _at_least(low)
        raise InputError(f"{place} is {value!r}; give a finite number{span}.")
    return float(value)


def _at_least(low: float) -> str:
    return f" of at least {low:g}" if low > -math.inf else ""


def flag(place: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{place} is {value!r}; give true or false.")
    return bool(value)


def as_floats(place: str, value: Any) -> Array:
    """A float copy."""
    if isinstance(value, dict):
        raise InputError(f"{place} is a dict; give a list in the order of the names, or a pandas Series by name.")
    try:
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place} is not a number or a regular array of numbers; check its rows.") from None


def array(
    place: str, value: Any, shape: tuple[int | str, ...] | None = None, *, low: float = 0.0, infinite: bool = False
) -> Array:
    """A read-only float copy. In `shape`, a word stands for an axis of any length but zero."""
    result = as_floats(place, value)
    if shape is not None and not (
        result.ndim == len(shape)
        and all(n > 0 if isinstance(want, str) else n == want for n, want in zip(result.shape, shape, strict=True))
    ):
        raise InputError(f"{place} has shape {result.shape}; give shape ({', '.join(map(str, shape))}).")
    good = (result >= low) & (infinite | np.isfinite(result))
    if not good.all():
        index = np.argwhere(np.atleast_1d(~good))[0].tolist() if result.ndim else []
        raise InputError(f"{place}{index or ''} is {result[tuple(index)]}; give a finite number{_at_least(low)}.")
    result.flags.writeable = False
    return result


def probabilities(place: str, value: Any, count: int) -> Array:
    """Weights that sum to one; equal ones if `value` is None."""
    result = array(place, np.full(count, 1 / count) if value is None else value, (count,))
    if abs(result.sum() - 1) > 1e-6:
        raise InputError(f"{place} sum to {result.sum():.7g}; make them sum to 1.")
    return result


def fits_memory(what: str, size: float, mend: str) -> None:
    """Refuse work that needs `size` bytes, before any of it is allocated."""
    if size > MEMORY_LIMIT:
        raise InputError(f"{what} is too large: it needs over {MEMORY_LIMIT / 1e9:.0f} GB of memory; {mend}.")


def restore_frozen(target: object, state: dict[str, Any]) -> None:
    """Unpickle an immutable object: copying makes its arrays writeable again."""
    for value in state.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    vars(target).update(state)
