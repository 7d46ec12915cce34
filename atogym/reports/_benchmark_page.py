"""The report of one benchmark."""

from typing import Any

import pandas as pd

from atogym.instance import Instance
from atogym.reports._benchmark_text import figure, money_style, ranked, ranking_table, remarks, setting
from atogym.reports._results import Results
from atogym.reports._template import render

_MONEY = {
    "revenue": "Revenue",
    "salvage": "Salvage",
    "production_cost": "Production",
    "holding_cost": "Holding",
    "lost_sale_cost": "Lost-sale costs",
    "backorder_cost": "Backorder costs",
    "profit": "Profit",
}
_HEADERS = {
    "policy": "Policy",
    "rations": "Rations",
    "profit": "Profit",
    "gap": "Gap to best",
    "fill": "Fill rate",
    "solver": "Solver",
    "time": "Per decision",
}


def benchmark_report(result: Results, run: dict[str, Any]) -> str:
    rows = ranked(result.summary)
    table = ranking_table(result.summary)
    if len(table):
        table["rations"] = table["rations"].map({True: "yes", False: "no"})
    return render(
        "benchmark.html",
        title=result.instance.name or "Benchmark",
        result=result,
        run=run,
        setting=setting(result),
        verdict=_verdict(rows[~rows["is_clairvoyant"]]),
        ranking=table.rename(columns=_HEADERS),
        has_spread=len(rows) and rows["episodes"].max() > 1,
        remarks=remarks(result),
        over_time=_over_time(result.instance),
        money=_money(result, list(rows["policy"])),
    )


def _over_time(plant: Instance) -> dict[str, str]:
    """The measures that are plotted, with their headings."""
    pipeline = {"on_order": "Pipeline: orders under way"} if len(plant.on_order) else {}
    unmet = {"backlog": "Backlog"} if plant.backorders else {"lost_sales": "Lost sales"}
    return {"inventory": "Inventory", **pipeline, "production": "Production", **unmet}


def _verdict(policies: pd.DataFrame) -> str:
    if not len(policies):
        return ""
    best = policies.iloc[0]
    others = policies.iloc[1:]
    share = "" if pd.isna(best["percent_of_bound"]) else f", {best['percent_of_bound']:.1f}% of the upper bound"
    profit = figure(best["mean_profit"], money_style(abs(best["mean_profit"])))
    close = others["policy"][others["within_noise"] & (others["episodes"] > 1)]
    earned = "earned the most:" if len(others) else "earned"
    each = " an episode" if best["episodes"] > 1 else ""
    ties = f" Within noise of it: {', '.join(close)}." if len(close) else ""
    return f"{best['policy']} {earned} {profit}{each}{share}.{ties}"


def _money(result: Results, names: list[str]) -> pd.DataFrame:
    columns = [column for column in _MONEY if column != "backorder_cost" or result.instance.backorders]
    means = (
        result.episodes.reindex(columns=["policy", *columns]).groupby("policy")[columns].mean().loc[names].astype(float)
    )
    style = money_style(means.abs().max(axis=None))
    return means.map(figure, style=style).reset_index().rename(columns=_MONEY | _HEADERS)
