"""Yields and delays, from the rows of components or of sources."""

import numpy as np

from atogym._core.validation import Array
from atogym.tables._parsing.shares import read_shares
from atogym.tables._table import Table

_ROUNDING = 0.005  # A yield and its scrap are often each rounded to a whole percent.


def read_failures(table: Table, names: list[str]) -> dict[str, Array]:
    """Each row's `yield_mean`, `yield_std` and `delay_probability`. `names` are the rows' items."""
    good = read_shares(table, "yield_mean", names)
    unscrapped = 1 - read_shares(table, "scrap", names)
    for index in np.flatnonzero(abs(good - unscrapped) > _ROUNDING).tolist():
        table.fault(
            index,
            table.columns["scrap"],
            f"{names[index]!r} has a yield of {good[index]:.4g} and scrap of {1 - unscrapped[index]:.4g}, which do not "
            "add up to 1; keep one of them.",
        )
    return {
        "yield_mean": np.nan_to_num(np.where(np.isnan(good), unscrapped, good), nan=1.0),
        "yield_std": np.nan_to_num(read_shares(table, "yield_std", names)),
        "delay_probability": np.nan_to_num(read_shares(table, "delay_probability", names)),
    }
