"""No work is planned on a day off, and no date rests on more hours than the machines have."""

import pytest

from atogym.instance import read
from tests.planning.plants import day, explained, lines, picked, tables

SHOP = {
    "bom": "product,component,quantity\nA,S,1\nS,X,1",
    "machines": "name,capacity (hours per day)\nsaw,8",
    "routing": "machine,component,time (hours)\nsaw,S,1",
}


def by_day(folder, today, **texts):
    tables(folder, today, **texts)
    (folder / "settings.csv").write_text(f"key,value\ntoday,{today}\nperiod,day\nworking_days,5\n")
    return read(folder)


def test_a_plan_by_days_has_no_weekends(tmp_path):
    components = "name,cost,lead_time (working days)\nS,5,2\nX,2,1"
    reading = by_day(tmp_path, day(0, 2), components=components, demand=lines("product", (day(1, 2), "A", 24)), **SHOP)
    document = explained(reading).document()
    planned = {
        name: dict(zip(document["periods"], row, strict=True)) for name, row in document["planned_orders"].items()
    }
    assert [date for date, units in planned["S"].items() if units == 8] == [day(0, 3), day(0, 4), day(1)]
    assert [date for date, units in planned["X"].items() if units == 8] == [day(0, 2), day(0, 3), day(0, 4)]
    assert document["late_orders"] == []


@pytest.mark.parametrize(
    ("today", "lead_time", "arrival"),
    [(3, "2 working days", day(1)), (5, "2 working days", day(1, 2)), (1, "7 days", day(1, 1)), (1, "2", day(0, 3))],
)
def test_lead_times_pass_over_days_off(tmp_path, today, lead_time, arrival):
    components = f"name,cost,lead_time\nX,2,{lead_time}"
    reading = by_day(tmp_path, day(0, today), components=components, demand=lines("product", (day(0, today), "A", 5)))
    assert picked(explained(reading).document()["orders"], "arrival_date") == [(arrival,)]


def test_what_is_due_on_a_saturday_is_ready_on_friday(tmp_path):
    reading = by_day(tmp_path, day(0, 3), demand=lines("product", (day(0, 5), "A", 5)))
    assert picked(explained(reading).document()["orders"], "arrival_date") == [(day(0, 4),)]


def test_rates_are_for_a_working_day(tmp_path):
    reading = by_day(
        tmp_path,
        day(0),
        components="name,cost,holding_cost (per week)\nS,5,1\nX,2,1",
        demand=lines("product", *((day(-week, days), "A", 10) for week in (1, 2, 3) for days in range(5))),
        forecast=lines("product", (day(1), "A", 100), (day(2), "A", 100)),
        **SHOP | {"machines": "name,capacity (hours per week)\nsaw,40"},
    )
    plant = reading.instance
    assert (plant.capacity[0, 0], plant.holding_cost[0, 1]) == pytest.approx((8, 0.2))
    assert plant.demand.values[:, 0].tolist() == [10] * 15
    assert plant.demand.mean[:15, 0] == pytest.approx([10] * 5 + [20] * 10, rel=0.02)


@pytest.mark.parametrize(
    ("quantity", "due", "ordered", "late"),
    [(16, day(1), 16, []), (40, day(1), 40, [day(1, 3)]), (40, day(2), 40, []), (16, day(2), 0, [])],
)
def test_work_that_starts_on_friday_takes_its_hours(tmp_path, quantity, due, ordered, late):
    components = "name,cost,initial_inventory\nS,5,0\nX,2,100"
    reading = tables(tmp_path, day(0, 4), components=components, demand=lines("product", (due, "A", quantity)), **SHOP)
    document = explained(reading).document()
    assert document["production"]["S"] == ordered
    assert [row["expected_date"] for row in document["late_orders"]] == late


@pytest.mark.parametrize(("today", "settings", "arrival"), [(0, "", 2), (3, "", 7), (3, "working_days,6", 5)])
def test_a_weekly_plan_counts_working_days_too(tmp_path, today, settings, arrival):
    components = "name,cost,lead_time (working days)\nX,2,2"
    reading = tables(
        tmp_path, day(0, today), settings, components=components, demand=lines("product", (day(1), "A", 5))
    )
    assert picked(explained(reading).document()["orders"], "arrival_date") == [(day(0, arrival),)]
