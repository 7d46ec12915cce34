"""A table as text."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

_STYLES = {
    **dict.fromkeys(("cost", "setup_cost", "order_cost"), ",.2f"),
    **dict.fromkeys(("fill_rate", "utilization", "service_level", "most_profitable_fill_rate"), ".1%"),
    "revenue_at_risk": ",.0f",
    "capacity_value": ",.3f",
}
_HEADERS = {"purpose": "what for", "setup_cost": "set-up", "most_profitable_fill_rate": "most profitable plan"}
_SENTENCES = ("purpose", "why", "reason", "remark", "held_back_by")


@dataclass(frozen=True)
class Section:
    """A table as text, with its most important rows first. `numbers` align on the right, and `sentences` may wrap."""

    name: str
    title: str
    caption: str
    table: pd.DataFrame
    numbers: list[str]
    sentences: list[str]


def without_empty(table: pd.DataFrame, dates: Any = ()) -> pd.DataFrame:
    """The table without the columns that have no value, but for the `dates`."""
    is_empty = (table.isna() | (table == "")).all()
    return table[[name for name in table if name in list(dates) or not is_empty[name]]]


def section_of(name: str, title: str, caption: str, table: pd.DataFrame) -> Section:
    """The table with each column formatted as its name or its values suggest."""
    text = {}
    numbers = []
    for column, values in table.items():
        header = _header(column)
        if column in ("quantity", "order") and pd.api.types.is_numeric_dtype(values) and name != "buffers":
            text[header] = [f"{value:,.10g}" if round(value, 6) == value else f"{value:,.3f}" for value in values]
            numbers.append(header)
        elif pd.api.types.is_numeric_dtype(values):
            style = _STYLES.get(column) or style_of(values)
            text[header] = [format(value, f"z{style}") if math.isfinite(value) else "-" for value in values]
            numbers.append(header)
        else:
            text[header] = ["-" if pd.isna(value) else str(value) or "-" for value in values]
    sentences = [_header(column) for column in table if column in _SENTENCES]
    return Section(name, title, caption, pd.DataFrame(text), numbers, sentences)


def _header(column: str) -> str:
    return _HEADERS.get(column, column.replace("_", " "))


def style_of(values: Any) -> str:
    """No decimals for whole numbers, and enough of them that a part counted in tonnes does not show as zero."""
    sizes = values.dropna().abs()
    if ((sizes - sizes.round()).abs() <= 1e-6 * sizes.clip(lower=1)).all():
        return ",.0f"
    return ",.3f" if (sizes.between(0.0005, 0.5)).mean() > 0.2 else ",.1f"
