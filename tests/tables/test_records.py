"""What a reading tells a planner beyond the instance."""

import datetime

import numpy as np
import pytest

from atogym import InputError
from atogym.tables import CustomerOrder, Harm, Receipt
from tests.tables.lamps import TABLES, finding, warned, weekly

BOOK = "order,date,product,quantity,delivered\n"


def day(text):
    return datetime.date.fromisoformat(f"2025-{text}")


def test_the_order_book_line_by_line(lamps):
    lines = "B,2025-06-05,lamp,30,10\nA,2025-03-26,lamp,5,0\nC,2025-04-02,lamp,9,0\nC,2025-04-03,lamp,-2,\n"
    demand = BOOK + weekly("H,{},lamp,10,10") + lines
    reading = lamps(demand=demand, products="name,price,initial_backlog\nlamp,20,8\n")
    assert reading.records.order_book == (
        CustomerOrder("lamp", 5, day("03-26"), -1, "A"),
        CustomerOrder("lamp", 3, day("03-30"), -1),
        CustomerOrder("lamp", 7, day("04-02"), 0, "C"),
        CustomerOrder("lamp", 20, day("06-05"), 9, "B"),
    )
    assert reading.instance.demand.firm[:, 0].tolist() == [15, *[0] * 8, 20]
    assert (reading.instance.horizon, reading.records.firm_orders) == (10, "binding")
    assert lamps({"firm_orders": "optional"}, demand=demand).instance.horizon == 4
    assert finding(lamps({"horizon": 5}, demand=demand), "short-horizon").items == ("lamp",)


def test_an_order_years_away_sets_no_horizon(lamps):
    reading = lamps(demand=TABLES["demand"] + "2052-04-01,lamp,5\n")
    assert reading.instance.horizon == 4 and warned(reading, "2052-04-01")


@pytest.mark.parametrize(
    "demand",
    ["date,product,quantity\n2025-04-15,lamp,50\n", "date,due_date,product,quantity\n2025-03-04,2025-04-15,lamp,50\n"],
)
def test_an_order_book_needs_no_history(lamps, demand):
    reading = lamps(demand=demand)
    assert reading.instance.mean_demand[:, 0].tolist() == [0, 0, 50, 0]
    assert not reading.instance.demand_std.any() and finding(reading, "no-history")


def test_receipts_and_lead_times_keep_their_dates(lamps):
    reading = lamps(
        components="name,cost,lead_time (days),On Order\nshade,4,16,40\nbulb,1,3,0\n",
        receipts="order,date,component,quantity\nP2,2025-04-17,shade,30\nP1,2025-03-20,bulb,7\n",
    )
    assert reading.records.receipts == (
        Receipt("bulb", 7, day("03-20"), 0, "P1"),
        Receipt("shade", 10, day("04-14"), 2, is_dated=False),
        Receipt("shade", 30, day("04-17"), 2, "P2"),
    )
    assert reading.records.lead_days.tolist() == [16, 3]
    assert reading.records.delivery_date(0, day("04-01")) == day("04-17")
    assert [each.message for each in reading.findings] == reading.warnings
    assert finding(reading, "overdue-receipt").items == ("bulb",)


def test_what_is_counted(lamps):
    components = "name,cost,unit,initial_inventory\nshade,4,,0\nbulb,1,pcs,0\nwire,1,m,0\nglue,1,,0\noil,1,,2.5\n"
    bom = "product,component,quantity\nlamp,shade,1\nlamp,bulb,0.5\nlamp,wire,2\nlamp,glue,0.1\nlamp,oil,1\n"
    records = lamps(components=components, bom=bom).records
    assert records.is_counted.tolist() == [True, True, False, False, False] and records.is_counted_product.all()
    assert not lamps(demand=TABLES["demand"] + "2025-03-24,lamp,0.5\n").records.is_counted_product.any()


def test_service_levels_and_safety_stocks(lamps):
    products = "name,price,service_level\nlamp,20,98%\nbulb,3,\n"
    components = "name,cost,Safety Stock\nshade,4,12\nbulb,1,\n"
    records = lamps({"service_level": 0.9}, products=products, components=components).records
    assert (records.service_level.tolist(), records.safety_stock.tolist()) == ([0.98, 0.9], [12, 0])
    assert np.isnan(lamps().records.service_level).all()
    with pytest.raises(InputError, match=r"service_level of 'lamp' is '98'; .* 95%"):
        lamps(products=products.replace("%", ""))
    with pytest.raises(InputError, match=r"settings\.csv, row 3.*service_level is '0'"):
        lamps({"service_level": 0})


def test_waiting_is_not_free(lamps):
    products = "name,price,backorder_cost\nlamp,20,\nbulb,3,0\n"
    assert lamps({"backorders": "true"}, products=products).instance.backorder_cost[0].tolist() == [1, 0]
    assert not lamps({"backorders": "true", "waiting_cost": 0}).instance.backorder_cost.any()


def test_a_placeholder_for_a_lead_time_is_named(lamps):
    components = "name,cost,lead_time\nshade,4,{}\nbulb,1,0\n"
    with pytest.raises(InputError, match="'shade' is 999, which makes 999 weeks"):
        lamps(components=components.format(999))
    found = finding(lamps(components=components.format(30)), "long-lead-time")
    assert (found.items, found.harm) == (("shade",), Harm.HIGH) and "`lead_time_unit`" in found.message


@pytest.mark.parametrize(("past", "today"), [("03-17", "03-31"), ("04-01", "04-02")])
def test_a_past_line_of_an_order_book_is_not_delivered_in_silence(lamps, past, today):
    demand = f"date,product,quantity\n{day(past)},lamp,1\n2025-04-09,lamp,7\n"
    assert finding(lamps({"today": day(today)}, demand=demand), "assumed-delivered").items == ("lamp",)
    assert not warned(lamps(demand=TABLES["demand"] + "2025-04-09,lamp,7\n"), "taken as delivered")


def test_a_line_that_is_entered_today_is_open(lamps):
    reading = lamps(demand="date,due_date,product,quantity\n2025-03-31,2025-03-27,lamp,4\n")
    assert reading.records.order_book == (CustomerOrder("lamp", 4, day("03-27"), -1),)


def test_a_negative_line_goes_to_its_own_order_first(lamps):
    demand = BOOK + "A,2025-04-01,lamp,10,0\nB,2025-04-02,lamp,10,0\nA,2025-04-09,lamp,-4,\n"
    reading = lamps(demand=demand)
    assert [order.quantity for order in reading.records.order_book] == [6, 10]
    assert not warned(reading, "no order to match")
    assert warned(lamps(demand=demand + "C,2025-04-16,lamp,-5,\n"), "no order to match", "row 5")
    assert warned(lamps(demand=demand + "B,2025-04-02,lamp,10,0\n"), "'B'", "twice")


def test_a_forecast_of_one_month(lamps):
    reading = lamps(forecast="date,product,quantity\n2025-04-01,lamp,300\n")
    assert reading.instance.mean_demand[1, 0] == pytest.approx(70) and warned(reading, "whole month")


@pytest.mark.parametrize(("supplier", "suppliers"), [("Acme", ("Acme",)), ("TOTAL", ("Acme", "Total"))])
def test_total_is_a_supplier_only_if_something_comes_from_it(lamps, supplier, suppliers):
    components = f"name,cost,supplier\nshade,4,Acme\nbulb,1,{supplier}\n"
    assert lamps(components=components, suppliers="name,order_cost\nAcme,5\nTotal,5\n").instance.suppliers == suppliers
