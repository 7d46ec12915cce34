"""The classic lot-sizing cases of known demand, as plants whose profit is minus their total cost."""

import csv
from pathlib import Path

import numpy as np

import atogym

CASES = Path(__file__).parents[2] / "cases"
PP08A_OPTIMUM = 7350
_NEVER = 1e4  # The cost of a unit that is not delivered by the end.


def _rows(name):
    with (CASES / name).open() as file:
        return list(csv.DictReader(file))


def _numbers(text):
    return np.array(text.split(), float)


def _plant(demand, **fields):
    """`demand` is (T, items)."""
    periods, items = demand.shape
    known = {"kind": "normal", "mean": 1, "std": 0, "seasonality": demand}
    return atogym.Instance(bom=np.eye(items), price=0, lost_sale_cost=_NEVER, horizon=periods, demand=known, **fields)


def known_demand():
    """By name: a plant of one item, and its least cost."""
    cases = {}
    for row in _rows("known-demand.csv"):
        demand = _numbers(row["demand"])[:, None]
        fields = {"holding_cost": float(row["h"])}
        for field, column in (("cost", "unit_cost"), ("setup_cost", "setup_cost")):
            fields[field] = _numbers(row[column])[:, None] + 0 * demand
        if row["capacity"]:
            fields |= {"processing_time": [[1]], "capacity": [float(row["capacity"])]}
        if row["backorder_cost"]:
            fields |= {"backorders": True, "backorder_cost": float(row["backorder_cost"])}
        cases[row["name"]] = _plant(demand, **fields), float(row["optimum"])
    return cases


def pp08a():
    rows = _rows("pp08a.csv")
    costs = {"setup_cost": "setup_cost", "holding_cost": "h", "backorder_cost": "backorder_cost"}
    return _plant(
        np.array([_numbers(row["demand"]) for row in rows]).T,
        cost=0,
        backorders=True,
        processing_time=np.ones((1, 8)),
        capacity=np.array([[350, 350, 350, 400, 400, 400, 400, 500]]).T,
        **{field: [[float(row[column]) for row in rows]] * 8 for field, column in costs.items()},
    )
