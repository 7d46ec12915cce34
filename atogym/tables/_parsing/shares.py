"""Shares and probabilities, written as 0.95 or as 95%."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._diagnostics import Concern
from atogym.tables._parsing.numbers import readings
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._parsing.units import rate_in
from atogym.tables._table import Table

_ABOVE_ZERO = ("service_level", "yield_mean")
_BELOW_ONE = ("scrap",)
_UNLIMITED = ("forecast_error",)  # An erratic product's deviation exceeds its mean.
_LARGEST_UNLIMITED = 5  # A bare number above this was meant as a percentage.


def lone_share(name: str, cell: Any, is_percent: bool = False, subject: str = "") -> float:
    """One cell's share. `is_percent` is what its header says, and `subject` names its item in an error."""
    shown = text(cell)
    is_percent = is_percent or shown.endswith("%")
    # No share has thousands, so either mark is a decimal one.
    value = min(readings(shown.removesuffix("%").strip()).values(), default=np.nan) / (100 if is_percent else 1)
    highest = _LARGEST_UNLIMITED if name in _UNLIMITED else 1
    if not 0 <= value <= highest or (value == 0 and name in _ABOVE_ZERO) or (value == 1 and name in _BELOW_ONE):
        low = "above 0" if name in _ABOVE_ZERO else "from 0"
        high = "and below 1" if name in _BELOW_ONE else f"up to {highest}"
        raise InputError(
            f"{name}{subject} is {shown!r:.40}; give a share {low} {high}, as in 0.95, or a percentage, as in 95%."
        )
    return value


def read_shares(table: Table, name: str, items: list[str]) -> Array:
    """Each row's share, or NaN where the cell is empty or the column absent. `items` are the rows' names."""
    column = table.columns.get(name)
    if column is None:
        return np.full(len(table.rows), np.nan)
    is_percent = rate_in(column.unit).of == "%"
    _, first_rows = np.unique(column.codes, return_index=True)
    owners = {column.cell(index): items[index] for index in first_rows.tolist()}

    def share(cell: Any) -> float:
        return np.nan if is_missing(cell) else lone_share(name, cell, is_percent, f" of {owners.get(cell)!r:.60}")

    shares = table.parse(column, share, np.nan)
    is_bare = ~column.each(lambda cell: text(cell).endswith("%"), bool) & (shares > 0)
    # A workbook stores 5% as 0.05, and so a header that says percent does not settle it.
    if is_percent and is_bare.any() and shares[is_bare].max() <= 0.01:
        table.warn(
            Concern.ASSUMED_UNIT,
            f"column {column.label} was read as percent, and so is at most 1%; if it holds shares, or cells that are "
            "formatted as percent, take the sign out of its header.",
        )
    return shares
