"""Headers and units as exports write them."""

import pytest

from atogym import InputError
from tests.tables.lamps import TABLES, noted, recipe, warned, weekly


def parts(header, shade, bulb=""):
    return f"name,cost,{header}\nshade,4,{shade}\nbulb,1,{bulb}\n"


def test_the_plain_plant_needs_no_warning(lamps):
    assert lamps().warnings == []


@pytest.mark.parametrize(
    "header",
    [
        "OrderDate,ProductName,OrderQty",
        "Posting Date,Item No.,Qty.",
        "Date,Lines/Product,Lines/Quantity",
        "InvoiceDate,StockCode,Quantity",
        "Delivery Date,Part #,Ordered Quantity (pcs)",
    ],
)
def test_the_usual_headers(lamps, header):
    assert lamps(demand=f"{header}\n{weekly()}").instance == lamps().instance


@pytest.mark.parametrize(
    "header", ["Parent,Item,Qty Per", "Item,Component,Qty", "Part,Sub Part,Quantity", "Assembly,Product,Usage"]
)
def test_an_item_is_the_side_of_the_bill_that_is_left(lamps, header):
    assert recipe(lamps(bom=f"{header}\nlamp,shade,1\nlamp,bulb,3\n")) == {"shade": 1, "bulb": 3}


def test_a_code_beside_a_name(lamps):
    components = "Item Code,Item Name,Standard Cost\nS-1,shade,4\nB-1,bulb,1\nB-2,bulb,2\n"
    bom = "product,component,quantity\nlamp,shade,1\nlamp,[B-2] bulb,3\n"
    assert recipe(lamps(components=components, bom=bom)) == {"S-1": 1, "B-2": 3}
    with pytest.raises(InputError, match="'bulb' is no component"):  # Two items have that name.
        lamps(components=components)


def test_a_table_refers_by_whichever_column_is_known(lamps):
    demand = "date,Product Code,Product Name,quantity\n" + weekly("{},L-1,lamp,10")
    assert lamps(demand=demand).instance == lamps().instance


def test_two_columns_that_could_be_meant(lamps):
    components = "name,Standard Cost,Last Purchase Price\nshade,4,5\nbulb,1,2\n"
    with pytest.raises(InputError, match=r"could each be the cost; set `components\.cost`"):
        lamps(components=components)
    assert lamps({"components.cost": "last purchase price"}, components=components).instance.cost[0].tolist() == [5, 2]
    assert warned(lamps(components=parts("Standard Cost", 5, 2)), "'cost' and 'Standard Cost'")


def test_a_setting_maps_any_header(lamps):
    reading = lamps({"components.initial_inventory": "Bestand"}, components=parts("Bestand", 7))
    assert reading.instance.initial_inventory.tolist() == [7, 0]
    with pytest.raises(InputError, match="names 'Bestnad', which is no header; did you mean 'Bestand'"):
        lamps({"components.initial_inventory": "Bestnad"}, components=parts("Bestand", 7))
    with pytest.raises(InputError, match=r"did you mean 'bom\.quantity'"):
        lamps({"bom.quantiy": "Qty"})


@pytest.mark.parametrize(
    "header", ["Reorder Level", "Stock Min", "StockDays", "Reserved", "Open PO", "Scrap (kg)", "Valid To", "lead_tme"]
)
def test_a_column_that_may_change_the_plan_is_named(lamps, header):
    reading = lamps(components=parts(header, 5))
    assert warned(reading, "not read", header)
    assert not reading.instance.initial_inventory.any()
    assert not lamps({"components.ignore": header}, components=parts(header, 5)).warnings
    assert not lamps(components=parts(header, 0)).warnings


def test_remarks_get_a_note_and_a_file_of_stock_a_warning(lamps):
    reading = lamps(components=parts("Colour", "red"), stock="item,quantity\nshade,5\n")
    assert noted(reading, "ignored 1 column, 'Colour'")
    assert len(reading.warnings) == 1 and warned(reading, "stock.csv")


def test_stock_open_orders_and_lots(lamps):
    plant = lamps(components=parts("On Hand,lead_time,On Order,MOQ,Order Multiple", "500,3,200,100,25")).instance
    assert (plant.initial_inventory[0], plant.lead_time[0], plant.horizon) == (500, 3, 7)
    assert (plant.min_order[0], plant.order_multiple[0]) == (100, 25)
    assert plant.on_order[:3, 0].tolist() == [0, 0, 200]


def test_a_guessed_column_is_no_reason_to_refuse(lamps):
    reading = lamps(components=parts("On Hand,Lead Time", "-3,TBD", "n/a,2"))
    assert (reading.instance.initial_inventory.tolist(), reading.instance.lead_time.tolist()) == ([0, 0], [0, 2])
    for phrase in ("'TBD'", "'n/a'", "below zero", "`lead_time_unit`"):
        assert warned(reading, phrase)


@pytest.mark.parametrize(
    ("header", "cell", "settings", "periods"),
    [
        ("Lead Time (days)", 15, {}, 3),
        ("LeadTimeDays", 14, {}, 2),
        ("lead time in working days", 10, {}, 2),
        ("DaysToManufacture", 1, {}, 1),
        ("Lead Time", 21, {"lead_time_unit": "days"}, 3),
        ("lead_time", "1 month", {}, 5),
        ("lead_time", "8 00:00:00", {}, 2),
        ("lead_time,lead_time_unit", "9,days", {}, 2),
        ("lead_time (weeks)", 2, {"period": "day"}, 14),
        ("lead_time (days)", 31, {"period": "month", "partial_periods": "keep"}, 1),
    ],
)
def test_lead_times_in_any_unit(lamps, header, cell, settings, periods):
    assert lamps(settings, components=parts(header, cell)).instance.lead_time.tolist() == [periods, 0]


@pytest.mark.parametrize("cell", [-1, 1.5, "3 moons"])
def test_a_wrong_lead_time_names_the_component(lamps, cell):
    with pytest.raises(InputError, match=r"row 2, column C .*lead_time of 'shade'"):
        lamps(components=parts("lead_time", cell))


def test_a_horizon_within_the_lead_time(lamps):
    assert warned(lamps({"horizon": 3}, components=parts("lead_time", 3)), "'shade'", "`horizon`")


@pytest.mark.parametrize(
    ("capacity", "time", "has", "takes"),
    [
        ("capacity (hours)", "time (minutes)", 40, 0.5),
        ("Capacity [min]", "time_in_seconds", 40, 0.5),
        ("capacity (hours per day)", "time (min/100 pcs)", 200, 0.005),
        ("Hours", "Minutes", 40, 0.5),
    ],
)
def test_machine_time(lamps, capacity, time, has, takes):
    tables = {"machines": f"name,{capacity}\npress,40\n", "routing": f"machine,component,{time}\npress,shade,30\n"}
    plant = lamps(**tables).instance
    assert (plant.capacity[0, 0], plant.processing_time[0, 0]) == pytest.approx((has, takes))


def test_machine_units_that_conflict(lamps):
    routing = "machine,component,time (min)\npress,shade,30\n"
    with pytest.raises(InputError, match="capacity is in 'shift' and time in 'minute'"):
        lamps(machines="name,capacity (shifts)\npress,5\n", routing=routing)
    assert warned(lamps(machines="name,capacity\npress,5\n", routing=routing), "taken for one unit")


@pytest.mark.parametrize(
    ("header", "cell", "weekly_cost"),
    [("holding cost (per day)", 1, 7), ("holding cost (% per year)", 25, 7 / 365.25), ("holding cost (€/week)", 2, 2)],
)
def test_holding_cost_is_per_period(lamps, header, cell, weekly_cost):
    assert lamps(components=parts(header, cell)).instance.holding_cost[0, 0] == pytest.approx(weekly_cost)


def test_money_per_hundred_and_in_two_currencies(lamps):
    reading = lamps(components="name,cost (USD per 100)\nshade,400\nbulb,100\n", products="name,price\nlamp,20 €\n")
    assert reading.instance.cost[0].tolist() == [4, 1]
    assert warned(reading, "'EUR', 'USD'")
    assert warned(lamps(components="name,cost (cents)\nshade,400\nbulb,100\n"), "cents", "not understood")


def test_units_of_measure(lamps):
    components = parts("UoM", "kg", "Each")
    bom = "product,component,quantity,unit\nlamp,shade,250,Grams\nlamp,bulb,0.25,{}\n"
    assert recipe(lamps(components=components, bom=bom.format("Dozens"))) == {"shade": 0.25, "bulb": 3}
    for unit in ("box", "m"):
        with pytest.raises(InputError, match=f"row 3, column D .*'bulb' is in '{unit}' here, and in 'piece'"):
            lamps(components=components, bom=bom.format(unit))
    assert warned(lamps(bom=bom.format("pcs")), "shade (g)")
    with pytest.raises(InputError, match="'shade' is in 'kg' here, and in 'g'"):
        lamps(bom=bom.format("pcs") + "lamp,shade,1,kg\n")


def test_orders_in_other_units(lamps):
    demand = "date,product,quantity,uom,conversion factor\n" + weekly("{},lamp,2,box,5")
    assert lamps(demand=demand).instance == lamps().instance
    assert recipe(lamps(bom=TABLES["bom"].replace("quantity", "quantity (pcs)"))) == {"shade": 1, "bulb": 3}


@pytest.mark.parametrize(
    "tables",
    [
        {"components": "name,cost,holding_cost,Stock (EUR),Stock (min)\nshade,4,0.04,9,9\nbulb,1,0.01,9,9\n"},
        {"components": TABLES["components"] + "lamp,see its parts,\n"},
        {"products": "name,price (per 100 items),discontinued\nlamp,2000,not before May\n"},
        {"bom": "product,component,quantity,batch,rev,level\nlamp,shade,1,71,A,top\nlamp,bulb,3,72,C,top\n"},
        {"demand": "date,product,quantity,units,state,shipped,month\n" + weekly("{},lamp,10,10,Ohio,1,March")},
    ],
)
def test_columns_that_only_look_like_ours(lamps, tables):
    assert lamps(**tables).instance == lamps().instance
