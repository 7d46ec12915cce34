"""The checks that turn an instance's arguments into its read-only arrays."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array, array, as_floats, known_keys, whole

MOST_PERIODS = 10_000

_WARNS_OF_LATE_PARTS = ContextVar("warns_of_late_parts", default=True)


def checked_bom(bom: Any) -> sparse.csr_array:
    """From an array, or from any of SciPy's sparse forms."""
    if not sparse.issparse(bom):
        return sparse.csr_array(array("bom", bom, ("components", "products")))
    if bom.ndim != 2 or not all(bom.shape):
        raise InputError(f"bom has shape {bom.shape}; give shape (components, products).")
    entries = sparse.coo_array(bom, dtype=float, copy=True)
    entries.sum_duplicates()
    if len(bad := np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0))):
        row = entries.row[bad[0]]
        column = entries.col[bad[0]]
        amount = entries.data[bad[0]]
        raise InputError(f"bom[{row}, {column}] is {amount}; give a finite number of at least 0.")
    entries.eliminate_zeros()
    return entries.tocsr()


@contextmanager
def late_parts_accepted() -> Iterator[None]:
    """Instances made here do not warn of a lead time that passes their horizon."""
    token = _WARNS_OF_LATE_PARTS.set(False)
    try:
        yield
    finally:
        _WARNS_OF_LATE_PARTS.reset(token)


def checked_lead_time(lead_time: Any, components: Sequence[str], horizon: int) -> Array:
    """(I,) whole periods."""
    periods = spread("lead_time", lead_time, (len(components),), check=False)
    if len(bad := np.flatnonzero(~((periods >= 0) & (periods <= MOST_PERIODS) & (np.floor(periods) == periods)))):
        raise InputError(
            f"lead_time of {components[bad[0]]!r} is {periods[bad[0]]:g}; give a whole number of periods from 0 to "
            f"{MOST_PERIODS:,}."
        )
    if _WARNS_OF_LATE_PARTS.get() and len(late := np.flatnonzero(periods >= horizon)):
        warnings.warn(
            f"The lead time of {listed(components[index] for index in late.tolist())} is too long for a horizon of "
            f"{counted(horizon, 'period')}, so no order for it can arrive; lengthen the horizon.",
            stacklevel=1,  # From one place, so that Python shows it once.
        )
    whole_periods = periods.astype(int)
    whole_periods.flags.writeable = False
    return whole_periods


def checked_on_order(on_order: Any, lead_time: Array) -> Array:
    """(K, I), with as many rows as the longest lead time or the latest arrival takes."""
    rows = np.zeros((0, len(lead_time)))
    if on_order is not None and array("on_order", on_order).size:
        rows = array("on_order", on_order, ("periods", len(lead_time)))
    used = np.flatnonzero(rows.any(axis=1)).max(initial=-1) + 1
    padded = np.zeros((max(used, lead_time.max()), len(lead_time)))
    padded[:used] = rows[:used]
    return array("on_order", padded)


def spread(place: str, value: Any, shape: tuple[int, ...], *, infinite: bool = False, check: bool = True) -> Array:
    """An array of that shape, from one number, one row, or all of it. Without `check`, any number passes."""
    values = array(place, value, infinite=infinite) if check else as_floats(place, value)
    if values.shape not in ((), shape[-1:], shape):
        by_period = f", or shape {shape} to vary by period" if len(shape) > 1 else ""
        raise InputError(f"{place} has shape {values.shape}; give one number, or {shape[-1]} of them{by_period}.")
    filled = np.full(shape, values)
    filled.flags.writeable = False
    return filled


def checked_names(place: str, names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{place[0]}{index + 1}" for index in range(count))
    if len(names) != count or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{place} must be {count} names, each a text that is not empty.")
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"{place}: the name {repeated[0]!r} is a duplicate; give each a name of its own.")
    return tuple(map(str, names))


def checked_sample_sizes(sizes: Mapping[str, Any]) -> dict[str, Any]:
    known_keys("sample_sizes", sizes, ("scenarios", "paths", "branching"))
    clean: dict[str, Any] = {key: whole(f"sample_sizes.{key}", sizes[key]) for key in sizes if key != "branching"}
    if "branching" in sizes:
        entries = array("sample_sizes.branching", sizes["branching"], ("levels",))
        clean["branching"] = tuple(whole("sample_sizes.branching", entry) for entry in entries)
    return clean
