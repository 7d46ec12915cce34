"""From roll-outs to the tables of a benchmark."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.runner._conditions import LongRun
from atogym.runner._rollout import ADJUSTMENT, MEASURES, MONEY, SUPPLY, Rollout
from atogym.runner._statistics.intervals import Estimate, mean
from atogym.runner._statistics.scoring import is_in_costs
from atogym.runner._statistics.tail_correction import Unseen
from atogym.simulation import investment_of

_SUMMARY = (
    *("policy", "solver", "rationing", "mean_profit", "ci_low", "ci_high", "roi", "fill_rate"),
    *("percent_of_bound", "percent_low", "percent_high", "bound_kind"),
    *("gap_to_best", "gap_low", "gap_high", "within_noise"),
    *("seconds_per_decision", "episodes", "repaired", "fallbacks", "time_limits", "error", "interval_note"),
    *("solver_gap", "heuristics"),
)
_EPISODES = ("policy", "episode", "profit", "roi", "fill_rate", *MONEY, "demand", "sales", "production")
_LATER = ("backorder_cost", "on_time", *SUPPLY)  # Of the episodes, where a plant has them.
_COSTS = ("mean_cost", "cost_low", "cost_high", "percent_above_bound", "above_low", "above_high")
# What a wrapper's own numbers cannot be called: the columns of benchmarks and studies, and the variables of the steps.
TAKEN_COLUMNS = frozenset(
    {
        *(*_SUMMARY, *_EPISODES, *_LATER, *_COSTS, *MEASURES, ADJUSTMENT),
        *("period", "on_order", "backlog", "order", "reserve_price", "reward"),
        *("plant", "seed", "bound", "bound_stderr"),
    }
)


def tabulate(
    instance: Instance,
    rollouts: dict[str, Rollout],
    clairvoyant: set[str],
    percents: Mapping[str, Estimate],
    kind: str,
    unseen: Unseen,
    long_run: LongRun | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The summary, the episodes and the periods. `percents` has the scores against the bound, where there are any."""
    extras = list(dict.fromkeys(name for rollout in rollouts.values() if not rollout.error for name in rollout.extras))
    earned = {name: rollout.scored(long_run).profits for name, rollout in rollouts.items() if not rollout.error}
    best = max((earned[name] for name in earned if name not in clairvoyant), key=np.mean, default=None)
    rows = []
    episodes = []
    periods = []
    for name, rollout in rollouts.items():
        record = rollout.record
        row: dict[str, Any] = {"policy": name, "solver": record.solver, "rationing": rollout.rationing}
        row |= {"fallbacks": record.fallbacks, "time_limits": record.time_limits, "error": rollout.error}
        row |= {"bound_kind": kind, "within_noise": False, "episodes": 0, "interval_note": "", "solver_gap": record.gap}
        row["heuristics"] = record.heuristics
        rows.append(row)
        if rollout.error:
            continue
        nothing = np.zeros(rollout.totals.shape[:2])
        rollout = replace(rollout, extras={extra: rollout.extras.get(extra, nothing) for extra in extras})
        table = _episode_table(name, rollout.scored(long_run), is_in_costs(instance))
        episodes.append(table)
        by_period = dict(zip(rollout.measures, rollout.totals.mean(axis=0).T, strict=True))
        by_period |= {extra: values.mean(axis=0) for extra, values in rollout.extras.items()}
        periods.append(pd.DataFrame({"policy": name, "period": range(rollout.totals.shape[1]), **by_period}))
        filled = table.get("on_time", table["sales"])
        row |= {"roi": table["roi"].mean(), "fill_rate": _ratio(filled.sum(), table["demand"].sum())[()]}
        row |= {"episodes": len(table), "repaired": by_period["repaired"].mean()}
        row["seconds_per_decision"] = rollout.seconds / rollout.totals[:, :, 0].size
        row |= _estimates(earned[name], percents.get(name), None if name in clairvoyant else best, unseen)
        row |= {column: table[column].mean() for column in (*SUPPLY, *extras) if column in table}
        if long_run:
            row["interval_note"] = long_run.drift_note(rollout.rewards) or row["interval_note"]
        if is_in_costs(instance):
            row |= _as_costs(row)
    more = [column for column in (*_COSTS, *SUPPLY, *extras) if any(column in row for row in rows)]
    return (
        pd.DataFrame(rows, columns=[*_SUMMARY, *more]),
        pd.concat(episodes, ignore_index=True) if episodes else pd.DataFrame(columns=_EPISODES),
        pd.concat(periods, ignore_index=True) if periods else pd.DataFrame(columns=["policy", "period", *MEASURES]),
    )


def _estimates(profits: Array, percent: Estimate | None, best: Array | None, unseen: Unseen) -> dict[str, Any]:
    """The columns that have an interval, and what a reader must know of those intervals."""
    is_idle = not profits.any()  # It stakes nothing on ordinary demand.
    estimates = [mean(profits, unseen._replace(outside=unseen.far) if is_idle else unseen)]
    columns: dict[str, Any] = _named(estimates[-1], "mean_profit", "ci")
    if percent is not None:
        estimates.append(percent)
        columns |= _named(percent, "percent_of_bound", "percent")
    if best is not None:
        estimates.append(mean(best - profits, None if profits is best else unseen))
        columns |= _named(estimates[-1], "gap_to_best", "gap")
        columns["within_noise"] = not columns["gap_low"] > 1e-7 * abs(best.mean())
    return columns | {"interval_note": next((each.note for each in estimates if each.note), "")}


def _as_costs(row: dict[str, Any]) -> dict[str, float]:
    """The row's percentages are of the least cost, and move to columns of their own."""
    shares = ("percent_of_bound", "percent_low", "percent_high")
    costs = [-row[column] for column in ("mean_profit", "ci_high", "ci_low")]
    above = [row.get(column, np.nan) - 100 for column in shares]
    return dict(zip(_COSTS, costs + above, strict=True)) | dict.fromkeys(shares, np.nan)


def _episode_table(name: str, rollout: Rollout, in_costs: bool) -> pd.DataFrame:
    sums = dict(zip(rollout.measures, rollout.totals.sum(axis=1).T, strict=True))
    profit = rollout.profits
    sums["roi"] = np.full(len(profit), np.nan) if in_costs else _ratio(profit, investment_of(sums))
    sums["fill_rate"] = _ratio(sums.get("on_time", sums["sales"]), sums["demand"])
    sums |= {extra: values.sum(axis=1) for extra, values in rollout.extras.items()}
    columns = [*_EPISODES, *(column for column in _LATER if column in sums), *rollout.extras]
    return pd.DataFrame({"policy": name, "episode": range(len(profit)), "profit": profit, **sums}, columns=columns)


def _ratio(top: Any, bottom: Any) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def _named(estimate: Estimate, name: str, prefix: str) -> dict[str, float]:
    return {name: estimate.value} | dict(zip((f"{prefix}_low", f"{prefix}_high"), estimate.interval, strict=True))
