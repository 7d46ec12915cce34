"""The report of one benchmark."""

from typing import Any

import pandas as pd

from atogym.evaluation import plots
from atogym.evaluation._report._page import render
from atogym.evaluation._result import Evaluation
from atogym.evaluation._wording import figure, money_style, ranked, ranking_table, remarks, setting

_MONEY = {
    "revenue": "Revenue",
    "salvage": "Salvage",
    "production_cost": "Production",
    "holding_cost": "Holding",
    "lost_sale_cost": "Lost-sale costs",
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


def benchmark_report(result: Evaluation, run: dict[str, Any]) -> str:
    rows, table = ranked(result.summary), ranking_table(result.summary)
    if len(table):
        table["rations"] = table["rations"].map({True: "yes", False: "no"})
    return render(
        "benchmark.html",
        title=result.instance.name or "Benchmark",
        result=result,
        run=run,
        plots=plots,
        setting=setting(result),
        verdict=_verdict(rows[~rows["is_yardstick"]]),
        ranking=table.rename(columns=_HEADERS),
        has_spread=len(rows) and rows["episodes"].max() > 1,
        remarks=remarks(result),
        money=_money(result, list(rows["policy"])),
    )


def _verdict(policies: pd.DataFrame) -> str:
    if not len(policies):
        return ""
    best, others = policies.iloc[0], policies.iloc[1:]
    share = "" if pd.isna(best["percent_of_bound"]) else f", {best['percent_of_bound']:.1f}% of the upper bound"
    profit = figure(best["mean_profit"], money_style(abs(best["mean_profit"])))
    close = others["policy"][others["within_noise"] & (others["episodes"] > 1)]
    lead = (
        f"{best['policy']} earned{' the most:' * bool(len(others))} {profit}{' an episode' * int(best['episodes'] > 1)}"
    )
    return f"{lead}{share}." + f" Within noise of it: {', '.join(close)}." * bool(len(close))


def _money(result: Evaluation, names: list[str]) -> pd.DataFrame:
    means = result.episodes.groupby("policy")[list(_MONEY)].mean().loc[names].astype(float)
    style = money_style(means.abs().max(axis=None))
    return means.map(figure, style=style).reset_index().rename(columns=_MONEY | _HEADERS)
