"""Each component's grid, as text."""

import numpy as np
import pandas as pd

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._text.section import Section, style_of

_PERIODS_SHOWN = 8  # More columns than this do not fit a terminal. The page and the workbook have them all.


def grid_sections(answer: Answer, most: int, periods: int | None = None) -> list[Section]:
    """The grids of the `most` components that move the most money, those that are ordered today first."""
    instance = answer.reading.instance
    grids = answer.grids
    moved = sum(grids[row].sum(axis=0) for row in ("requirements", "receipts", "planned_orders"))
    ranked = np.lexsort((-moved * instance.cumulative_cost[0], moved == 0, answer.production == 0))
    names = answer.tables["planned_orders"].columns[1:][:periods]
    sections = []
    for component in ranked[:most].tolist():
        stocked = instance.stock_index[component]
        rows = {row: values[: len(names), component] for row, values in grids.items()}
        shown = [row for row in rows if (row not in ("unmet", "discarded") or rows[row].any()) and stocked == component]
        shown = shown or ["planned_orders"]
        style = style_of(pd.Series(np.concatenate([rows[row] for row in shown])))
        text = [[format(value, f"z{style}") if value or row == "stock" else "" for value in rows[row]] for row in shown]
        table = pd.DataFrame(text, columns=names)
        table.insert(0, "", [row.replace("_", " ") for row in shown])
        sections.append(
            Section("grid", instance.components[component], _facts(answer, component), table, list(names), [])
        )
    return sections


def terminal_grids(answer: Answer, most: int) -> list[Section]:
    """As `grid_sections`, for as many periods as fit a terminal."""
    return grid_sections(answer, most, _PERIODS_SHOWN)


def _facts(answer: Answer, component: int) -> str:
    """What a planner checks a grid against."""
    instance = answer.reading.instance
    records = answer.reading.records
    calendar = answer.reading.calendar
    period = "period" if calendar is None else calendar.period
    supplies = instance.supplies[component]
    facts = [
        f"a source of {supplies}" if supplies else f"{instance.initial_inventory[component]:,.10g} on hand",
        f"lead time {counted(int(instance.lead_time[component]), period)}",
    ]
    for name, value in (
        ("minimum", instance.min_order[component]),
        ("lots of", instance.order_multiple[component]),
        ("safety stock", 0.0 if records is None else records.safety_stock[component]),
        ("yield", instance.yield_mean[component] % 1),
    ):
        if value:
            facts.append(f"{name} {value:,.10g}")
    return ", ".join(facts)
