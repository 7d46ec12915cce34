"""Today, and what lies after it: firm orders, receipts, the planner's forecast and the horizon's end."""

import datetime
import logging

import numpy as np
import pytest

import atogym
from atogym import InputError
from tests.plants import shared
from tests.tables.lamps import TABLES, TODAY, noted, warned, weekly

SHIPPED = "date,product,quantity,status\n" + weekly("{},lamp,10,shipped")


def means(reading):
    return reading.instance.mean_demand[:, 0].tolist()


def test_the_calendar(lamps):
    calendar = lamps({"today": "02/04/2025", "date_order": "day-first"}).calendar
    assert (calendar.period, calendar.today) == ("week", datetime.date(2025, 4, 2))
    assert [str(calendar.start(k)) for k in (-1, 0, 2)] == ["2025-03-24", "2025-03-31", "2025-04-14"]
    assert lamps({"today": None}).calendar.today == TODAY
    assert str(lamps({"period": "month", "today": "2025-04-09"}).calendar.start(-4)) == "2024-12-01"
    with pytest.raises(InputError, match="ambiguous"):
        lamps({"today": "02/04/2025"})
    with pytest.raises(InputError, match="no line before the week of `today`"):
        lamps({"today": "2024-01-01", "demand": "history"})


@pytest.mark.parametrize("today", [TODAY, None])
def test_later_lines_are_firm_and_consume_the_forecast(lamps, today):
    more = "2025-04-01,lamp,200,open\n2025-04-08,lamp,4,open\n2025-04-15,lamp,90,Cancelled\n2025-09-15,lamp,10,open\n"
    reading = lamps({"today": today}, demand=SHIPPED + more)
    assert means(reading) == [200, *[10] * 24]
    assert reading.instance.demand.values.tolist() == [[10]] * 12
    assert warned(reading, "set `today`") == (today is None)


def test_overdue_lines_are_wanted_now(lamps):
    demand = "date,product,quantity,delivered,due date\n" + weekly("{0},lamp,10,10,{0}")
    demand += "2025-03-24,lamp,50,20,2025-03-27\n2025-03-24,lamp,70,0,2025-04-16\n"
    lost = lamps(demand=demand)
    assert lost.instance.demand.firm[:, 0].tolist() == [30, 0, 70] and warned(lost, "overdue")
    waiting = lamps({"backorders": "yes"}, demand=demand).instance
    assert (waiting.initial_backlog.tolist(), waiting.demand.firm[:, 0].tolist()) == ([30], [0, 0, 70])


def test_an_unknown_status_is_named(lamps):
    assert warned(lamps(demand=SHIPPED + "2025-03-24,lamp,5,Disputed\n"), "'Disputed'")


def test_backorder_columns(lamps):
    products = "name,price,backorder_cost,initial_backlog,assembly_cost\nlamp,20,2,15,3\n"
    plant = lamps({"backorders": "true"}, products=products).instance
    assert plant.backorders
    assert [each.flat[0] for each in (plant.backorder_cost, plant.initial_backlog, plant.assembly_cost)] == [2, 15, 3]
    lost = lamps(products=products)
    assert means(lost)[0] == 15 and warned(lost, "backorder_cost", "`backorders`")


def test_receipts(lamps):
    receipts = (
        "date,component,quantity,received,status\n2025-04-16,shade,30,5,open\n2025-03-20,bulb,7,0,open\n"
        "2025-04-01,bulb,8,0,cancelled\n2025-03-03,bulb,9,9,received\n2052-04-01,bulb,1,0,open\n"
    )
    reading = lamps(receipts=receipts, components="name,cost,lead_time,On Order\nshade,4,4,40\nbulb,1,0,7\n")
    assert reading.instance.on_order.T.tolist() == [[0, 0, 25, 15], [7, 0, 0, 0]]
    assert warned(reading, "due before today") and warned(reading, "'shade'", "no dates")
    assert warned(reading, "years from now", "row 6")
    assert lamps(receipts="date,component,quantity\n").instance == lamps().instance


@pytest.mark.parametrize("cell", ["0; 20", '"[0, 20]"'])
def test_on_order_as_a_list(lamps, cell):
    plant = lamps(components=f"name,cost,on_order\nshade,4,{cell}\nbulb,1,5\n").instance
    assert plant.on_order.tolist() == [[0, 5], [20, 0]]


def test_the_planners_forecast(lamps):
    assert means(lamps(forecast="date,product,quantity\n2025-04-07,lamp,50\n2025-04-14,lamp,0\n")) == [10, 50, 0, 10]
    assert means(lamps(forecast="week,lamp\n2025-04-07,\n2025-04-14,30\n")) == [10, 10, 30, 10]
    monthly = lamps({"horizon": 6}, forecast="month,product,quantity\n2025-04,lamp,300\n2025-05,lamp,620\n")
    assert means(monthly) == pytest.approx([70, 70, 70, 70, 3 * 10 + 4 * 20, 140])
    assert warned(lamps(forecast="date,product,quantity\n2024-04-07,lamp,50\n"), "not used")
    with pytest.raises(InputError, match="`demand` is history"):
        lamps({"demand": "history"}, forecast="date,product,quantity\n2025-04-07,lamp,50\n")


@pytest.mark.parametrize(("header", "cell"), [("discontinued", "1"), ("Active", "FALSE"), ("Status", "Obsolete")])
def test_a_discontinued_product_has_only_its_firm_orders(lamps, header, cell):
    reading = lamps(products=f"name,price,{header}\nlamp,20,{cell}\n", demand=SHIPPED + "2025-04-08,lamp,4,open\n")
    assert means(reading) == [0, 4, 0, 0]


def test_the_business_goes_on_unless_it_closes(lamps):
    components = "name,cost,salvage_value\nshade,4,1\nbulb,1,1\n"
    shade, bulb = lamps(components=components).instance.salvage_value
    assert 3.5 < shade < 4 and bulb == 1
    assert lamps({"end": "close"}, components=components).instance.salvage_value.tolist() == [1, 1]


def test_history_is_brought_back(lamps):
    reading = lamps({"demand": "history"}, demand=SHIPPED + "2025-04-01,lamp,200,open\n")
    assert reading.instance.demand.kind == "history" and warned(reading, "firm orders")


def test_an_old_history(lamps, tmp_path, caplog):
    stale = lamps({"today": "2025-06-02"})
    assert means(stale) == [10] * 4 and warned(stale, "ends on 2025-03-30, 9 weeks before")
    assert warned(lamps({"today": None}), "ends long ago")
    with caplog.at_level(logging.WARNING, "atogym"):
        atogym.load(tmp_path)
    assert "ends long ago" in caplog.text
    assert warned(lamps({"today": None}, demand=TABLES["demand"].replace("2025", "2098")), "in the future")


def test_the_days_of_the_present_week_are_no_history(lamps):
    reading = lamps({"today": "2025-04-02"}, demand=SHIPPED + "2025-03-31,lamp,3,shipped\n")
    assert reading.instance.demand.values.tolist() == [[10]] * 12 and noted(reading, "counts it in full")


def test_dates_that_do_not_fit_the_period(lamps):
    months = "date,product,quantity\n" + "".join(f"2024-{month:02}-01,lamp,40\n" for month in range(1, 13))
    assert warned(lamps({"period": "week", "today": None}, demand=months), "31 days apart")
    assert warned(lamps({"period": "day"}), "7 days apart")
    assert warned(lamps({"period": "month"}), "7 days apart")
    assert not lamps({"today": "2025-01-01"}, demand=months).warnings


def test_a_large_catalogue():
    plant = atogym.load(shared("data/retail"))
    assert plant.demand.values.shape == (54, 4069)
    assert np.all(plant.salvage_value <= plant.cost[0])
