"""A suite's results as rounded tables, alike in the terminal, in its report and on the leaderboard."""

from typing import Any

import numpy as np
import pandas as pd

from atogym._core.errors import InputError
from atogym._core.phrases import counted
from atogym.reports._benchmark_text import duration, figure, money_style, with_interval
from atogym.reports._template import render


def suite_standings(results: pd.DataFrame) -> pd.DataFrame:
    """One row a policy, best first. Tasks have independent demand, so their errors add up as such."""
    _check_versions(results)
    rows = []
    for policy, own in results[results["episodes"] > 0].groupby("policy", sort=False):
        gap = own["gap_percent"].mean()
        error = np.linalg.norm((own["gap_high"] - own["gap_low"]) / 2) / len(own)
        row = {"policy": policy, "tasks": len(own), "mean gap, %": with_interval(gap, gap - error, gap + error, ".2f")}
        row["worst, %"] = figure(own["gap_percent"].max(), ".2f")
        for label, column in (("training", "training_seconds"), ("a decision", "seconds_per_decision")):
            row[label] = duration(own[column].median()) if own[column].notna().any() else "-"
        rows.append(((-len(own), gap), row))
    return pd.DataFrame([row for _, row in sorted(rows, key=lambda pair: pair[0])])


def suite_gaps(results: pd.DataFrame) -> pd.DataFrame:
    """One row a task: its best known score, marked * if that is an optimum; any bound; and each policy's gap."""
    _check_versions(results)
    rows: dict[tuple[str, str], dict[str, str]] = {}
    has_bounds = results["bound"].notna().any()
    for row in results.itertuples():
        style = money_style(row.best_known)
        facts = {"task": row.task, "best known": figure(row.best_known, style) + ("*" if row.is_optimum else "")}
        if has_bounds:
            bound = np.nan if pd.isna(row.bound) else row.bound
            facts |= {"bound": figure(bound, style), "best, % of bound": figure(100 * row.best_known / bound, ".1f")}
        cells = rows.setdefault((row.suite, row.task), facts)
        cells[row.policy] = with_interval(row.gap_percent, row.gap_low, row.gap_high, ".2f")
    return pd.DataFrame(rows.values()).fillna("-")


def suite_setting(results: pd.DataFrame) -> str:
    """Which version of which suite the results are from."""
    versions = results.groupby("suite")["version"].max()
    return " and ".join(f"{suite}, version {version}" for suite, version in versions.items())


def _check_versions(results: pd.DataFrame) -> None:
    for suite, versions in results.groupby("suite")["version"].unique().items():
        if len(versions) > 1:
            raise InputError(
                f"results has versions {' and '.join(map(str, sorted(versions)))} of the suite {suite!r}, whose scores "
                "do not compare; keep the rows of one."
            )


def suite_report(results: pd.DataFrame, run: dict[str, Any]) -> str:
    """Rows that are outdated are listed, and left out of the tables."""
    is_outdated = results.get("is_outdated", pd.Series(False, results.index))
    current = results[~is_outdated]
    versions = current.groupby("suite")["version"].max()
    return render(
        "suite.html",
        title=f"Suite {' and '.join(versions.index)}",
        setting=f"Version {' and '.join(map(str, versions))}; {counted(current['task'].nunique(), 'task')}",
        run=run,
        standings=suite_standings(current),
        gaps=suite_gaps(current),
        failures=current.loc[current["error"] != "", ["task", "policy", "error"]],
        outdated=results.loc[is_outdated, ["task", "policy"]],
    )
