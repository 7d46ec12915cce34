"""The report of one benchmark."""

from functools import partial
from typing import Any

import pandas as pd

from atogym.instance import Instance
from atogym.reports._benchmark_text import figure, in_costs, money_style, ranked, ranking_table, remarks, setting
from atogym.reports._results import Results
from atogym.reports._template import render
from atogym.runner import ADJUSTMENT
from atogym.simulation import PROFIT_TERMS

_DUST = 1e-9  # Of the largest sum of money: what rounding leaves of a term that is zero.
_FAILURES = {"scrapped": "Units scrapped", "delayed": "Units delayed by a period", "broken": "Breakdowns"}
_HEADERS = {
    "policy": "Policy",
    "rations": "Rations",
    "profit": "Profit",
    "cost": "Cost",
    "above bound": "Above bound",
    "gap": "Gap to best",
    "fill": "Fill rate",
    "solver": "Solver",
    "time": "Per decision",
}


def benchmark_report(result: Results, run: dict[str, Any]) -> str:
    rows = ranked(result.summary)
    table = ranking_table(result.summary, bound=result.bound)
    if len(table):
        table["rations"] = table["rations"].map({True: "yes", False: "no"})
    return render(
        "benchmark.html",
        title=result.instance.name or "Benchmark",
        result=result,
        run=run,
        setting=setting(result),
        verdict=_verdict(rows[~rows["is_clairvoyant"]], bool(result.options.get("continuing"))),
        in_costs=in_costs(result.summary),
        ranking=table.rename(columns=_HEADERS),
        has_spread=len(rows) and rows["episodes"].max() > 1,
        remarks=remarks(result),
        over_time=_over_time(result.instance),
        money=_money(result, list(rows["policy"])),
        others=_others(result, rows),
    )


def _over_time(plant: Instance) -> dict[str, str]:
    """The measures that are plotted, with their headings."""
    pipeline = {"on_order": "Pipeline: orders under way"} if len(plant.on_order) else {}
    scrap = {"scrapped": "Scrap"} if (plant.yield_mean < 1).any() else {}
    unmet = {"backlog": "Backlog"} if plant.backorders else {"lost_sales": "Lost sales"}
    return {"inventory": "Inventory", **pipeline, "production": "Production", **scrap, **unmet}


def _verdict(policies: pd.DataFrame, continuing: bool) -> str:
    if not len(policies):
        return ""
    best = policies.iloc[0]
    others = policies.iloc[1:]
    share = "" if pd.isna(best["percent_of_bound"]) else f", {best['percent_of_bound']:.1f}% of the upper bound"
    profit = figure(best["mean_profit"], money_style(abs(best["mean_profit"])))
    close = others["policy"][others["within_noise"] & (others["episodes"] > 1)]
    earned = "earned the most:" if len(others) else "earned"
    each = " a period" if continuing else " an episode" if best["episodes"] > 1 else ""
    if in_costs(policies):
        above = best["percent_above_bound"]
        share = "" if pd.isna(above) else f", {above:.1f}% above the lower bound"
        profit = figure(best["mean_cost"], money_style(abs(best["mean_cost"])))
        earned = "cost the least:" if len(others) else "cost"
    ties = f" Within noise of it: {', '.join(close)}." if len(close) else ""
    return f"{best['policy']} {earned} {profit}{each}{share}.{ties}"


def _money(result: Results, names: list[str]) -> pd.DataFrame:
    """What is earned, and then what is paid. A term that is zero for every policy is left out."""
    labels = {term.name: term.label for term in sorted(PROFIT_TERMS, key=lambda term: -term.sign)}
    labels |= {ADJUSTMENT: "Wrapper's adjustment", "profit": "Profit"}
    episodes = result.episodes.reindex(columns=["policy", *labels], fill_value=0.0)
    means = episodes.groupby("policy")[list(labels)].mean().loc[names].astype(float)
    largest = means.abs().max(axis=None)
    means = means[[name for name in labels if name == "profit" or (means[name].abs() > _DUST * largest).any()]]
    if in_costs(result.summary):
        means["profit"] *= -1
        labels["profit"] = "Cost"
    return means.map(figure, style=money_style(largest)).reset_index().rename(columns=_HEADERS | labels)


def _others(result: Results, rows: pd.DataFrame) -> pd.DataFrame:
    """The mean failures of supply, and the means of what a wrapper added to `info`, which follow its adjustment."""
    columns = list(rows)
    added = columns[columns.index(ADJUSTMENT) + 1 : -1] if ADJUSTMENT in columns else []
    names = [name for name in _FAILURES if name in columns and rows[name].any()] + added
    if not names:
        return pd.DataFrame()
    shown = {name: rows[name].map(partial(figure, style=money_style(rows[name].abs().max()))) for name in names}
    return pd.DataFrame({"Policy": rows["policy"], **shown}).rename(columns=_FAILURES)
