"""Changing the weeks that a backtest holds out changes nothing that came before them."""

import datetime

import numpy as np
import pytest

import atogym
from atogym.instance import holdout
from tests.tables.lamps import TODAY

HELD = 6
PLANT = {
    "products": "name,price,initial_inventory\ncity,160,0\nebike,480,3\n",
    "bom": "product,component,quantity\ncity,frame,1\ncity,wheel,2\nebike,frame,1\nebike,drive,1\n"
    "drive,motor,1\ndrive,wheel,2\n",
}


def order_lines(history, is_open):
    days = [TODAY - datetime.timedelta(weeks=len(history) - row) for row in range(len(history))]
    return "date,product,quantity,status\n" + "".join(
        f"{day},{name},{quantity},{'open' if is_open and day == days[-1] else 'shipped'}\n"
        for day, row in zip(days, history, strict=True)
        for name, quantity in zip(("city", "ebike"), row, strict=True)
    )


@pytest.mark.parametrize("seed", range(12))
def test_nothing_leaks(lamps, tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = "".join(
        f"{name},{cost},{cost / 200},{rng.choice([0, 30, 900])},{rng.integers(2)},{cost * rng.choice([0, 0.3])}\n"
        for name, cost in (("frame", 60), ("motor", 200), ("wheel", 15), ("drive", 240))
    )
    components = "name,cost,holding_cost,initial_inventory,lead_time,salvage_value\n" + rows
    settings = {
        "demand": "history" if seed % 4 == 3 else "forecast",
        "backorders": seed % 2,
        "skip_periods": "2025-01-06" if seed % 3 else None,
    }
    history = rng.poisson([25, 8], (rng.choice([30, 106, 120]), 2))
    earlier = []
    for factors in ([1, 1], [0, 0], [0, 9], rng.integers(0, 3, (HELD, 2)) ** 4):
        changed = np.vstack([history[:-HELD], history[-HELD:] * factors])
        demand = order_lines(changed, is_open=seed % 3 == 0)
        lamps(settings, components=components, demand=demand, **PLANT).instance.save(tmp_path / "plant.json")
        plant, replayed = holdout(tmp_path / "plant.json", HELD)
        assert replayed[0].tolist() == changed[-HELD:].tolist()
        earlier.append(plant)
    assert [earlier[0].differences(plant.signature) for plant in earlier] == [[]] * 4
    if seed == 0:
        orders = [atogym.plan(plant, "expected-value").production.tolist() for plant in earlier[:2]]
        assert orders[0] == orders[1]
