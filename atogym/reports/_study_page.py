"""The report of a study."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from atogym._core.phrases import counted
from atogym.reports._benchmark_text import figure, interval_notes, money_style, with_interval
from atogym.reports._template import render

_MOST_ROWS = 500  # In one table. results.csv has them all.


def study_report(results: pd.DataFrame, run: dict[str, Any]) -> str:
    keys = list(results)[: list(results).index("policy")]
    played = results[results["episodes"] > 0]
    definition = run["definition"]
    # One episode cannot tell noise from a real gap.
    played = played.assign(is_close=played["within_noise"] & ((played["episodes"] > 1) | (played["gap_to_best"] == 0)))
    is_scored = played["percent_of_bound"].notna().any()
    sizes = counted(len(definition["cells"]), "cell"), counted(definition["episodes"], "episode")
    failures = results.loc[results["error"] != "", [*keys, "policy", "error"]]
    return render(
        "study.html",
        title=run["name"],
        run=run,
        played=played,
        is_scored=is_scored,
        setting=f"{sizes[0]}, each one plant, demand and seed, with {sizes[1]} for every policy",
        overall=_overall(played),
        plants=list(_plants(played, keys, "percent_of_bound" if is_scored else "mean_profit")),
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
        row = {
            "Policy": name,
            "Cells": len(own),
            "Best or within noise": "-" if is_clairvoyant else own["is_close"].sum(),
            "Mean % of bound": figure(percent.mean(), ".2f"),
            "Worst cell": figure(percent.min(), ".2f"),
            "ROI": figure(own["roi"].mean(), ".1%"),
            "Fill rate": figure(own["fill_rate"].mean(), ".1%"),
            "Fallbacks": own["fallbacks"].sum(),
            "Time limits": own["time_limits"].sum(),
        }
        rows.append(((is_clairvoyant, -(percent if percent.notna().any() else own["mean_profit"]).mean()), row))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])])


def _plants(played: pd.DataFrame, keys: list[str], measure: str) -> Iterator[dict[str, Any]]:
    """For each plant: a row a cell and a column a policy, with the entries that are within noise of the best marked."""
    low, high = ("percent_low", "percent_high") if measure == "percent_of_bound" else ("ci_low", "ci_high")
    for name, own in played.groupby("plant", sort=False):
        style = ".1f" if measure == "percent_of_bound" else money_style(own[measure].abs().max())
        shown = [key for key in keys[1:] if own[key].notna().any()]
        policies = list(own["policy"].unique())
        cells: dict[tuple[str, ...], dict[str, tuple[str, bool]]] = {}
        for row in own.to_dict("records"):
            entry = with_interval(row[measure], row[low], row[high], style), row["is_close"]
            cells.setdefault(tuple(_label(row[key]) for key in shown), {})[row["policy"]] = entry
        kinds = [kind for kind in own["bound_kind"].unique() if kind]
        table = {"labels": shown, "policies": policies, "cells": list(cells.items())}
        yield {"name": name, "kinds": kinds, "notes": interval_notes(own), **table}
