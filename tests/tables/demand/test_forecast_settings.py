"""The forecast that tables give: its season, odd periods, and assumed errors."""

import datetime

import numpy as np
import pytest

import atogym
from atogym import InputError
from tests.tables.lamps import TODAY, finding, noted, warned

STEADY = [100, 90, 110, 95, 105, 98, 102, 97, 103, 99, 101, 100]


def history(values, days=7, product="lamp"):
    first = TODAY - datetime.timedelta(days * len(values))
    lines = (f"{first + datetime.timedelta(days * row)},{product},{value}\n" for row, value in enumerate(values))
    return "date,product,quantity\n" + "".join(lines)


def test_a_one_off_order_is_capped_and_named(lamps):
    demand = history([*STEADY, 2000])
    reading = lamps(demand=demand)
    assert 100 < reading.instance.demand.quantile(0, 0.99)[0] < 200
    assert finding(reading, "peak").items == ("lamp: 2025-03-24",) and warned(reading, "2,000", "2025-03-24")
    assert reading.instance.demand.values[-1] == 2000
    kept = lamps({"peaks": "keep"}, demand=demand)
    assert kept.instance.mean_demand[0, 0] > 200 and not kept.warnings


@pytest.mark.parametrize(
    "values",
    [
        [*STEADY, 500, 520],
        [*STEADY[:5], 600] * 6,
        [*STEADY * 4, 100, 900, 100, 100] * 2,
        [0, 0, 5, 0, 0, 4, 0, 0, 90, 0, 5, 0, 0, 6, 0, 4],
    ],
    ids=["a new level", "a pattern", "a season", "a slow mover"],
)
def test_what_is_no_isolated_peak(lamps, values):
    assert not warned(lamps(demand=history(values)), "isolated peak")


def test_one_sale_is_no_weekly_rate(lamps):
    reading = lamps(demand=history([0] * 51 + [50]))
    assert reading.instance.mean_demand[0, 0] < 10 and reading.instance.sample_demand(2000).max() == pytest.approx(50)
    assert finding(reading, "single-sale").items == ("lamp",)


def test_the_season_is_found(lamps):
    year = [100, 300, 500, 500, 300, 100, 0, 0, 0, 0, 0, 0]
    months = "".join(
        f"{2023 + (3 + row) // 12}-{(3 + row) % 12 + 1:02},{value}\n" for row, value in enumerate(year * 2)
    )
    tables = {"demand": "date,lamp\n" + months}
    reading = lamps({"today": "2025-04-01", "season_length": "auto"}, **tables)
    assert reading.instance.mean_demand[:, 0] == pytest.approx(year[:4], rel=0.1) and not reading.warnings
    assert lamps({"today": "2025-04-01", "season_length": 1}, **tables).instance.demand.season_length == 1
    days = lamps({"period": "day", "horizon": 7}, demand=history([*STEADY[:5], 0, 0] * 3, days=1))
    assert days.instance.mean_demand[:, 0] == pytest.approx([*STEADY[:5], 0, 0], abs=12) and not days.warnings
    assert noted(lamps(), "no seasons")


@pytest.mark.parametrize(
    "skip",
    [
        "lamp: 2025-03-10 to 2025-03-24",
        "2025-03-10; 2025-03-19;2025-03-30",
        '"2025-03-10, 2025-03-17, 2025-03-24"',
        "2025-03-10 2025-03-17 2025-03-24",
        "2025-03-10..2025-03-30",
        "2025-03-10/2025-03-30",
        "2025-03-10:2025-03-30",
        "10.03.2025 - 30.03.2025",
        "2025-W11 to 2025-W13",
    ],
)
def test_a_stock_out_is_named_and_can_be_skipped(lamps, skip):
    demand = history([*STEADY * 2, 0, 0, 0])
    assert finding(lamps(demand=demand), "silence").items == ("lamp: 2025-03-10 to 2025-03-24",)
    reading = lamps({"skip_periods": skip}, demand=demand)
    assert reading.instance.mean_demand[0, 0] == pytest.approx(100, abs=3) and not reading.warnings


def test_skipping_is_for_one_product_and_is_saved(lamps, tmp_path):
    demand = history([*STEADY, 0, 0]) + history([*STEADY, 0, 0], product="bulb").split("\n", 1)[1]
    tables = {"demand": demand, "products": "name,price\nlamp,20\nbulb,3\n"}
    reading = lamps({"skip_periods": "bulb: 2025-03-17 to 2025-03-24"}, **tables)
    assert finding(reading, "silence").items == ("lamp: 2025-03-17 to 2025-03-24",)
    reading.instance.save(tmp_path / "plant.json")
    assert atogym.load(tmp_path / "plant.json") == reading.instance and reading.instance.to_dict()["format"] == 3
    plain = lamps({"skip_periods": "2025-03-17 to 2025-03-24", "demand": "history"}, **tables).instance
    assert plain.demand.values[:, 0].tolist() == STEADY


def test_skipped_periods_that_make_no_sense(lamps):
    assert warned(lamps({"skip_periods": "2024-03-10"}), "no effect on 2024-03-10")
    for skip, message in (("soon", "not a date"), ("lamb: 2025-03-10", "'lamp'"), ("2025-03-10 to 2025-03-01", "ends")):
        with pytest.raises(InputError, match=f"`skip_periods`.*{message}"):
            lamps({"skip_periods": skip})


def test_assumed_errors_are_named_and_can_be_given(lamps):
    products = "name,price,forecast_error\nlamp,20,\nbulb,3,{}\n"
    forecast = "date,bulb\n" + "".join(f"{TODAY + datetime.timedelta(7 * row)},20\n" for row in range(4))
    assert finding(lamps(products=products.format(""), forecast=forecast), "assumed-errors").items == ("bulb",)
    reading = lamps(products=products.format("10%"), forecast=forecast)
    np.testing.assert_allclose(reading.instance.demand_std, [[0, 2]] * 4)
    assert not reading.warnings
    assert lamps({"forecast_error": 0.3}).instance.demand_std[0, 0] == pytest.approx(3)
