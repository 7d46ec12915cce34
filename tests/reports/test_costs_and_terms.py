"""Reports follow the terms of profit that a plant has, and one without prices is told in costs."""

import pytest

import atogym
from atogym.evaluation import plots
from atogym.simulation import PROFIT_TERMS


def test_a_plant_without_prices_has_costs_above_the_bound_and_no_roi():
    plant = atogym.load("classic/poisson-p9-L2").replace(horizon=6)
    result = atogym.evaluate(plant, ["safety-stock"], episodes=10, bound=20.0)
    row = result.summary.iloc[0]
    assert (row["mean_cost"], row["cost_high"]) == (-row["mean_profit"], -row["ci_low"])
    assert row["percent_above_bound"] == pytest.approx(100 * (row["mean_cost"] / 20 - 1))
    assert result.summary[["roi", "percent_of_bound"]].isna().all(axis=None)
    table = result.to_latex("Costs at $p = 9$, 5% off")
    assert r"Cost & \% above bound" in table and "ROI" not in table and r"$p = 9$, 5\% off" in table


def test_the_bars_of_money_hold_every_cost():
    result = atogym.evaluate("lot-sizing", ["mrp"], episodes=3, bound=False)
    means = result.episodes.mean(numeric_only=True)
    bars = plots.money(result).axes[0].containers
    assert sum(each[0].get_width() for each in bars) == pytest.approx(means["revenue"] + means["salvage"])
    setups = next(term for term in PROFIT_TERMS if term.name == "setup_cost")
    assert setups.label.lower() in [each.get_label() for each in bars]


def test_scrap_delays_and_breakdowns_are_recorded():
    result = atogym.evaluate("unreliable", ["mrp"], episodes=20, bound=False, record=True)
    totals = result.steps.groupby("variable")["value"].sum()
    for name in ("scrapped", "delayed", "broken"):
        assert 0 < totals[name] == pytest.approx(20 * result.summary[name][0])


def test_hindsight_meets_the_same_breakdowns():
    plant = atogym.load("w-system").replace(breakdown_probability=0.3)
    broken = atogym.evaluate(plant, ["mrp", "perfect-information"], episodes=4, bound=False).summary["broken"]
    assert 0 < broken[0] == broken[1]
