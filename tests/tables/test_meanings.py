"""Words and columns of exports are read in the sense that their systems give them, or else not without a word."""

import datetime

import pytest

from atogym import InputError
from tests.tables.lamps import TABLES, finding, noted, recipe, warned, weekly

BOM = "product,component,quantity"
CODED = "Name,Internal Reference,Cost\nshade,SH,4\nbulb,BU,1\n"


def coming(reading):
    return [(receipt.quantity, receipt.period) for receipt in reading.records.receipts]


def firm(reading):
    return [order.quantity for order in reading.records.order_book]


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("status,received", "done,5", [(15, 1)]),
        ("status,received", "Completed,0", [(20, 1)]),
        ("status,received", "Closed,5", []),
        ("status,received", "open,20", []),
        ("status", "done", [(20, 1)]),
        ("status", "Shipped", [(20, 1)]),
        ("status", "Sent", [(20, 1)]),
        ("state", "sent", []),
        ("status", "Completed", []),
        ("status", "Received", []),
        ("docstatus", "0", []),
        ("Receipt Status,Status", "Not Received,Cancelled", []),
    ],
)
def test_the_status_of_a_purchase(lamps, headers, cells, expected):
    assert coming(lamps(receipts=f"date,component,quantity,{headers}\n2025-04-08,shade,20,{cells}\n")) == expected


def test_words_whose_sense_depends_on_the_system(lamps):
    receipts = "{},item,quantity,status\n2025-03-20,shade,20,{}\n"
    assert coming(lamps(receipts=receipts.format("receipt date", "completed"))) == [(20, 0)]
    for word in ("completed", "done"):
        reading = lamps(receipts=receipts.format("date", word))
        assert not coming(reading) and warned(reading, "some systems", "`receipts.statuses`")
    assert coming(lamps({"receipts.statuses": "Done = open"}, receipts=receipts.format("date", "done"))) == [(20, 0)]


@pytest.mark.parametrize(
    ("headers", "usual", "cells", "expected"),
    [
        ("Delivery Status,Status", "Fully Delivered,Completed", "Not Delivered,Draft", []),
        ("Delivery Status,Status", "Fully Delivered,Completed", "Not Delivered,Closed", []),
        ("Delivery Status,Status", "Fully Delivered,Completed", "Not Delivered,To Deliver", [500]),
        ("docstatus", "1", "2", []),
        ("status,State", "shipped,Ohio", "open,Utah", [500]),
        ("status,delivered", "shipped,10", "shipped,100", [400]),
    ],
)
def test_the_status_of_a_sale(lamps, headers, usual, cells, expected):
    demand = f"date,product,quantity,{headers}\n" + weekly("{},lamp,10," + usual) + f"2025-04-08,lamp,500,{cells}\n"
    assert firm(lamps(demand=demand)) == expected


def test_status_codes_are_asked_for(lamps):
    demand = (
        "date,product,quantity,status\n" + weekly("{},lamp,10,30") + "2025-04-08,lamp,500,40\n2025-04-08,lamp,7,10\n"
    )
    with pytest.raises(InputError, match=r"codes '30', '40', '10' mean\? Set `demand\.statuses`"):
        lamps(demand=demand)
    assert firm(lamps({"demand.statuses": "10=open; 30 = done; 40=void"}, demand=demand)) == [7]
    with pytest.raises(InputError, match=r"demand\.statuses"):
        lamps({"demand.statuses": "30"}, demand=demand)


def test_columns_that_name_different_items(lamps):
    components = "ID,Name,Cost\n1,shade,4\n2,bulb,1\n"
    receipts = "date,part,part_name,quantity\n2025-04-08,2,shade,50\n"
    with pytest.raises(InputError, match=r"row 2, .*'2' is 'bulb', but column C \(part_name\) names 'shade'"):
        lamps(components=components, receipts=receipts)
    chosen = lamps({"receipts.component": "part_name"}, components=components, receipts=receipts)
    assert chosen.records.receipts[0].component == "shade"
    assert warned(lamps(components=components, receipts="date,part,quantity\n2025-04-08,2,50\n"), "suppliers' parts")
    with pytest.raises(InputError, match=r"bom\.csv, row 3.*names 'shade'"):
        lamps(components=CODED, bom="product,Component Code,Component Name,qty\nlamp,SH,shade,1\nlamp,BU,shade,3\n")
    assert coming(lamps(receipts="date,component,product,quantity\n2025-04-08,shade,lamp,50\n")) == [(50, 1)]


@pytest.mark.parametrize("cell", ["[SH-OLD] shade", "[BU] shade"])
def test_a_code_that_is_not_the_items(lamps, cell):
    for table in ({"bom": f"{BOM}\nlamp,{cell},1\n"}, {"receipts": f"date,item,quantity\n2025-04-08,{cell},9\n"}):
        with pytest.raises(InputError, match="names two different items"):
            lamps(components=CODED, **table)
    assert recipe(lamps(bom=f"{BOM}\nlamp,{cell},1\n")) == {"shade": 1}  # Without codes, nothing contradicts it.


def test_columns_of_components(lamps):
    opening = lamps(components="name,cost,Opening Stock\nshade,4,400\nbulb,1,0\n")
    assert not opening.instance.initial_inventory.any() and finding(opening, "unread-stock")
    sap = lamps(components="Material,Standard price,Unrestricted,Planned Deliv. Time\nshade,4,500,14\nbulb,1,0,0\n")
    assert (sap.instance.initial_inventory[0], sap.instance.lead_time[0], sap.warnings) == (500, 2, [])
    assert warned(lamps(components="name,cost,Available\nshade,4,9\nbulb,1,0\n"), "'Available'", "reserved")


def test_unread_numbers_get_one_warning(lamps):
    reading = lamps(components="name,cost,Bestand,WBZ,Drawing No,Colour\nshade,4,9,14,771,red\nbulb,1,0,,772,blue\n")
    assert finding(reading, "unread-column").items == ("Bestand", "WBZ") and len(reading.warnings) == 1


def test_lines_that_are_not_built_in(lamps):
    assert recipe(lamps(bom=f"{BOM},DNP\nlamp,shade,1,\nlamp,bulb,3,DNP\nlamp,unlisted,1,yes\n")) == {"shade": 1}
    bom = "operation,item,quantity,name,priority\nMake,lamp,1,,\nMake,shade,-1,light,{}\nMake,bulb,-3,light,2\n"
    assert recipe(lamps(bom=bom.format(1))) == {"shade": 1}
    assert recipe(lamps(bom=bom.format(3))) == recipe(lamps(bom=bom.format(0))) == {"bulb": 3}
    assert recipe(lamps(bom=f"{BOM},name\nlamp,shade,1,Lamp\nlamp,bulb,3,Lamp\n")) == {"shade": 1, "bulb": 3}


def test_no_valid_bill_stops_the_plan(lamps):
    components = TABLES["components"] + "lamp,9,\n"
    bom = f"{BOM},valid_from\nlamp,shade,1,2026-01-01\n"
    with pytest.raises(InputError, match=r"no bill of materials is active and valid on 2025-03-31.*`bom_date`"):
        lamps(components=components, bom=bom)
    assert recipe(lamps({"bom_date": "2026-01-01"}, components=components, bom=bom)) == {"shade": 1}
    partly = lamps(components=components, products="name,price\nlamp,20\nset,9\n", bom=bom + "set,bulb,6,\n")
    assert finding(partly, "no-valid-bill").items == ("lamp",)


@pytest.mark.parametrize(
    ("machines", "time"),
    [("name,maximum", "duration"), ("Work Center,Capacity", "time"), ("name,Capacity", "Manual Duration")],
)
def test_parallel_jobs_are_no_time(lamps, machines, time):
    routing = f"machine,component,{time}\nsaw,shade,12\n"
    with pytest.raises(InputError, match="hours"):
        lamps(machines=f"{machines}\nsaw,2\n", routing=routing)
    plant = lamps(machines=f"{machines},capacity (hours per week)\nsaw,2,40\n", routing=routing).instance
    assert (plant.capacity[0, 0], plant.processing_time[0, 0]) == (40, 0.2 if time == "Manual Duration" else 12)


def numbered(header, numbers):
    return f"{header},SKU,Qty\n" + "".join(f"{number},lamp,{row + 1}\n" for row, number in enumerate(numbers))


@pytest.mark.parametrize(
    ("header", "numbers", "period"),
    [
        ("Week", [1, 2, 4], "week"),
        ("Month", [7, 8, 10], "month"),
        ("Period", [60, 61, 63], "week"),
        ("Week", ["W1", "W2", "W4"], "week"),
        ("Week", [202510, 202511, 202513], "week"),
        ("Year,Week", ["2024,52", "2025,1", "2025,3"], "week"),
    ],
)
def test_numbered_periods(lamps, header, numbers, period):
    reading = lamps({"today": None}, demand=numbered(header, numbers))
    assert (reading.instance.demand.values[:, 0].tolist(), reading.calendar.period) == ([1, 2, 0, 3], period)


def test_numbers_go_on_into_the_plan(lamps):
    demand = numbered("Week", range(1, 9))
    reading = lamps(demand=demand, forecast="week,lamp\n10,70\n", receipts="week,item,quantity\n11,shade,5\n")
    assert reading.instance.mean_demand[1, 0] == 70 and noted(reading, "number 9 is the week of 2025-03-31")
    assert reading.records.receipts[0].due_date == datetime.date(2025, 4, 14)
    with pytest.raises(InputError, match="numbers end at 8"):
        lamps(demand=demand, forecast="week,lamp\n1,70\n")
    with pytest.raises(InputError, match=r"row 4, .*add a column `year`"):
        lamps(demand=numbered("Week", [51, 52, 1, 2]))


@pytest.mark.parametrize(
    ("header", "setting", "is_warned"),
    [("Status", None, True), ("Status", "pending = open", False), ("Receipt Status", None, False)],
)
def test_a_pending_purchase_may_not_be_placed(lamps, header, setting, is_warned):
    reading = lamps(
        {"receipts.statuses": setting}, receipts=f"date,component,quantity,{header}\n2025-04-08,shade,20,Pending\n"
    )
    assert coming(reading) == [(20, 1)]
    assert warned(reading, "'Pending'", "no order to work on") == is_warned


def test_a_time_to_make_is_no_delivery_time(lamps):
    reading = lamps(components="name,cost,Manufacturing Lead Time\nshade,4,1\nbulb,1,1\nlamp,9,7\n")
    assert finding(reading, "time-to-make").items == ("shade", "bulb")


def test_a_multiple_may_be_for_selling(lamps):
    reading = lamps(components="name,cost,Multiple\nshade,4,6\nbulb,1,\n")
    assert reading.instance.order_multiple[0] == 6 and warned(reading, "'Multiple'", "sold")


def test_a_bill_that_is_listed_twice_is_a_grave_warning(lamps):
    components = TABLES["components"] + "cord,1,\n"
    bill = "lamp,shade,1\nlamp,bulb,3\nlamp,cord,1\n"
    twice = finding(lamps(components=components, bom=f"{BOM}\n{bill}{bill}"), "repeated-bill")
    assert (twice.items, twice.harm) == (("lamp",), 1)
    one_line = lamps(components=components, bom=f"{BOM}\n{bill}lamp,cord,1\n")
    assert [(each.kind, each.items) for each in one_line.findings] == [("repeated-lines", ("cord in lamp",))]
