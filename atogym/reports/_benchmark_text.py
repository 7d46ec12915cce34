"""A benchmark in words and rounded figures, alike in the terminal and in the report."""

import math
from typing import Any

import pandas as pd

from atogym._core.phrases import counted
from atogym.models import Bound
from atogym.reports._results import Results

_EXACT = 1e-5  # A smaller relative gap is a solver's tolerance.


def ranked(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that have figures: policies from best to worst, then perfect information, marked `is_clairvoyant`."""
    played = summary[summary["episodes"] > 0]
    played = played.assign(is_clairvoyant=played["gap_to_best"].isna())
    return played.sort_values(["is_clairvoyant", "mean_profit"], ascending=[True, False], kind="stable")


def figure(value: float, style: str) -> str:
    return format(value, f"z{style}") if math.isfinite(value) else "-"


def with_interval(value: float, low: float, high: float, style: str) -> str:
    """As "50 ± 2", or as "50 +9/-2" where the interval reaches further on one side."""
    if not math.isfinite(high):
        return figure(value, style)
    above = figure(high - value, style)
    below = figure(value - low, style)
    is_even = above == below or math.isclose(high - value, value - low)
    return f"{figure(value, style)} ± {above}" if is_even else f"{figure(value, style)} +{above}/-{below}"


def interval_notes(rows: pd.DataFrame) -> list[str]:
    """Each note on the intervals, once. Earlier releases stored none."""
    if "interval_note" not in rows:
        return []
    return [note for note in rows.loc[rows["episodes"] > 1, "interval_note"].unique() if note]


def money_style(largest: float) -> str:
    return ",.0f" if largest >= 1000 else ",.2f"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    return f"{seconds * scale:.{int(seconds * scale < 9.95)}f} {unit}"


def in_costs(summary: pd.DataFrame) -> bool:
    """Whether the plant has no prices, so that its results are told as costs."""
    return "mean_cost" in summary


def ranking_table(summary: pd.DataFrame, unit: float = 1.0, bound: Bound | None = None) -> pd.DataFrame:
    """The ranked summary as text, with money in multiples of `unit`. ~ marks a gap that is within noise."""
    rows = ranked(summary)
    style = money_style(rows["mean_profit"].abs().max() / unit)
    table = []
    for place, row in enumerate(rows.itertuples()):
        noise = "~ " if row.within_noise and row.episodes > 1 else ""
        cells = {
            "policy": row.policy,
            "rations": row.rationing,
            **(_cost_cells if in_costs(summary) else _profit_cells)(row, unit, style, bound),
            "gap": "best" if place == 0 and not row.is_clairvoyant else noise + figure(row.gap_to_best / unit, style),
            "ROI": figure(row.roi, ".1%"),
            "fill": figure(row.fill_rate, ".1%"),
            "solver": row.solver or "-",
            "time": duration(row.seconds_per_decision),
        }
        table.append({name: cell for name, cell in cells.items() if not (name == "ROI" and in_costs(summary))})
    return pd.DataFrame(table)


def _profit_cells(row: Any, unit: float, style: str, bound: Bound | None) -> dict[str, str]:
    return {
        "profit": with_interval(row.mean_profit / unit, row.ci_low / unit, row.ci_high / unit, style),
        "% of bound": with_interval(row.percent_of_bound, row.percent_low, row.percent_high, ".1f"),
    }


def _cost_cells(row: Any, unit: float, style: str, bound: Bound | None) -> dict[str, str]:
    """No percentage can be taken of a least cost of zero, so the distance to that is in money."""
    costs = [cost / unit for cost in (row.mean_cost, row.cost_low, row.cost_high)]
    cells = {"cost": with_interval(costs[0], costs[1], costs[2], style)}
    if bound is not None and math.isnan(row.percent_above_bound):
        above, low, high = (cost + bound.value / unit for cost in costs)
        return cells | {"above bound": with_interval(above, low, high, style)}
    return cells | {"% above bound": with_interval(row.percent_above_bound, row.above_low, row.above_high, ".1f")}


def setting(result: Results) -> str:
    """The plant's size, and what the policies were played on."""
    plant = result.instance
    options = result.options
    sizes = f"{counted(len(plant.products), 'product')}, {counted(len(plant.components), 'component')}"
    if options.get("holdout"):
        refit = ", refitted in each" if options.get("refit") else ""
        return f"{sizes}; backtest on the last {counted(plant.horizon, 'period')} of the history{refit}"
    episodes = counted(options.get("episodes", result.summary["episodes"].max()), "episode")
    source = "replayed" if options.get("replayed") else f"seed {result.seed}"
    rule = f"; allocation {options['allocation']}" if "allocation" in options else ""
    rule += f"; through {options['wrapper']}" if "wrapper" in options else ""
    length = counted(plant.horizon, "period")
    if options.get("continuing"):
        length = f"a continuing task, each the mean of {options['periods']:,} periods after {options['warm_up']:,}"
    return f"{sizes}; {episodes} of {length}, {source}{rule}"


def remarks(result: Results) -> list[str]:
    """What a reader must know beside the table: the bound, and the solves that did not go as planned."""
    lines = []
    inexact = {}
    if bound := result.bound:
        style = money_style(abs(bound.value))
        error = f", standard error {bound.stderr:{style}}" if bound.stderr > 0 else ""
        if bound.gap > _EXACT:
            error += f", {bound.solver} to within {_percent(bound.gap)}"
        name, value = (
            ("Lower bound on cost", -bound.value) if in_costs(result.summary) else ("Upper bound", bound.value)
        )
        lines.append(f"{name}: {value:z{style}} ({bound.kind}{error}). {bound.note}".strip())
        if "allocation" in result.options:
            lines.append("The bound allows any allocation, so part of each gap to it is this rule's.")
    elif reason := result.options.get("why_no_bound"):
        lines.append(f"{reason} You can give one of your own.")
    rows = ranked(result.summary)
    if len(rows) and rows["episodes"].max() == 1:
        lines.append("One episode gives no intervals, so a small gap may be chance.")
    lines += interval_notes(rows)
    by_heuristic = []
    for row in rows.itertuples():
        if row.is_clairvoyant:
            lines.append(f"{row.policy} knows the future: it is a reference, and no policy.")
        if row.fallbacks:
            lines.append(f"{row.policy}: another solver took over {counted(row.fallbacks, 'solve')} that failed.")
        if getattr(row, "heuristics", 0) > 0:  # Earlier releases stored neither this nor the gap.
            by_heuristic.append(row.policy)
        elif getattr(row, "solver_gap", 0) > _EXACT:
            inexact[row.policy] = row.solver_gap
        if row.time_limits:
            lines.append(
                f"{row.policy}: {counted(row.time_limits, 'solve')} met the time limit, and gave the best plan found."
            )
    if by_heuristic:
        lines.append(f"Lots were chosen by a heuristic, and not proven best: {', '.join(by_heuristic)}.")
    if inexact:
        lines.append(f"Solved to within {_percent(max(inexact.values()))}, and not exactly: {', '.join(inexact)}.")
    return lines


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%"
