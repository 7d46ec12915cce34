"""The report of a study."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.phrases import counted
from atogym.reports._benchmark_text import figure, interval_notes, money_style, with_interval
from atogym.reports._template import render
from atogym.runner import ADJUSTMENT

_MOST_ROWS = 500  # In one table. results.csv has them all.
_SCORES = ("percent_of_bound", "percent_above_bound")
_MEASURES = {  # A plant is shown by the first that it has: its title, and the ends of its interval.
    "percent_of_bound": ("Percent of the upper bound", "percent_low", "percent_high"),
    "percent_above_bound": ("Percent above the lower bound on cost", "above_low", "above_high"),
    "mean_cost": ("Mean cost", "cost_low", "cost_high"),
    "mean_profit": ("Mean profit", "ci_low", "ci_high"),
}


def study_report(results: pd.DataFrame, run: dict[str, Any]) -> str:
    keys = list(results)[: list(results).index("policy")]
    played = results[results["episodes"] > 0]
    definition = run["definition"]
    # One episode cannot tell noise from a real gap.
    played = played.assign(is_close=played["within_noise"] & ((played["episodes"] > 1) | (played["gap_to_best"] == 0)))
    scores = [measure for measure in _SCORES if measure in played and played[measure].notna().any()]
    sizes = counted(len(definition["cells"]), "cell"), counted(definition["episodes"], "episode")
    rules = f"; through {definition['wrapper']['spec']}" if definition.get("wrapper") else ""
    rules += "; continuing, so that money is that of a period" if definition.get("continuing") else ""
    failures = results.loc[results["error"] != "", [*keys, "policy", "error"]]
    return render(
        "study.html",
        title=run["name"],
        run=run,
        played=played,
        scores=scores,
        has_roi=played["roi"].notna().any(),
        setting=f"{sizes[0]}, each one plant, demand and seed, with {sizes[1]} for every policy{rules}",
        overall=_overall(played),
        plants=list(_plants(played, keys)),
        failures=failures.head(_MOST_ROWS).map(_label),
        failed=len(failures),
        most=_MOST_ROWS,
    )


def _label(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)


def _overall(played: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for name, own in played.groupby("policy", sort=False):
        is_clairvoyant = own["gap_to_best"].isna().all()
        percent = own["percent_of_bound"]
        above = own.get("percent_above_bound", percent * np.nan)
        row = {
            "Policy": name,
            "Cells": len(own),
            "Best or within noise": "-" if is_clairvoyant else own["is_close"].sum(),
            "Mean % of bound": figure(percent.mean(), ".2f"),
            "Worst cell": figure(percent.min(), ".2f"),
            "Mean % above bound": figure(above.mean(), ".2f"),
            "ROI": figure(own["roi"].mean(), ".1%"),
            "Fill rate": figure(own["fill_rate"].mean(), ".1%"),
            **_amounts(own),
            "Fallbacks": own["fallbacks"].sum(),
            "Time limits": own["time_limits"].sum(),
        }
        rows.append(((is_clairvoyant, -(percent if percent.notna().any() else own["mean_profit"]).mean()), row))
    table = pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])])
    return table[[column for column in table if (table[column] != "-").any()]]


def _amounts(own: pd.DataFrame) -> dict[str, str]:
    """The means of what only some plants have, and of what a wrapper added, which follows its adjustment."""
    columns = [column for column in own if column not in ("is_close", *_MEASURES)]
    added = columns[columns.index(ADJUSTMENT) :] if ADJUSTMENT in columns else []
    labels = {"setup_cost": "Set-ups and order costs", "scrapped": "Units scrapped"}
    labels |= {name: name for name in added if not name.endswith(("_low", "_high")) and name not in labels}
    means = {label: own.get(f"total_{name}", own[name]).mean() for name, label in labels.items() if name in own}
    return {label: figure(mean, money_style(abs(mean))) if abs(mean) > 1e-6 else "-" for label, mean in means.items()}


def _plants(played: pd.DataFrame, keys: list[str]) -> Iterator[dict[str, Any]]:
    """For each plant: a row a cell and a column a policy, with the entries that are within noise of the best marked."""
    for name, own in played.groupby("plant", sort=False):
        measure = next(column for column in _MEASURES if column in own and own[column].notna().any())
        title, low, high = _MEASURES[measure]
        style = ".1f" if measure in _SCORES else money_style(own[measure].abs().max())
        shown = [key for key in keys[1:] if own[key].notna().any()]
        policies = list(own["policy"].unique())
        cells: dict[tuple[str, ...], dict[str, tuple[str, bool]]] = {}
        for row in own.to_dict("records"):
            entry = with_interval(row[measure], row[low], row[high], style), row["is_close"]
            cells.setdefault(tuple(_label(row[key]) for key in shown), {})[row["policy"]] = entry
        kinds = [kind for kind in own["bound_kind"].unique() if kind]
        table = {"labels": shown, "policies": policies, "cells": list(cells.items())}
        yield {"name": name, "measure": title, "kinds": kinds, "notes": interval_notes(own), **table}
