"""Second sources."""

import pytest

import atogym
from atogym import InputError
from tests.tables.lamps import by_name, finding

COMPONENTS = "name,cost,holding_cost,lead_time,supplier\nshade,{},0.04,3,Sea\nbulb,1,0.01,0,\n"
HEAD = "component,supplier,cost,lead_time,min_order,order_multiple\n"


def test_each_row_is_another_way_to_get_the_component(lamps):
    sources = HEAD + "shade,Air,6,0,10,5\nshade,Sea,3,5,,\nshade,Sea,4,3,20,\nshade,Air,5,,,\n"
    reading = lamps(components=COMPONENTS.format(4), sources=sources)
    plant = reading.instance
    assert plant.components == ("shade", "bulb", "shade from Air", "shade from Sea", "shade from Air (2)")
    assert plant.supplies == (None, None, "shade", "shade", "shade")
    assert plant.supplier == ("Sea", None, "Air", "Sea", "Air")
    assert (plant.cost[0].tolist(), plant.lead_time.tolist()) == ([4, 1, 6, 3, 5], [3, 0, 0, 5, 3])
    assert (plant.min_order.tolist(), plant.order_multiple.tolist()) == ([20, 0, 10, 0, 0], [0, 0, 5, 0, 0])
    assert plant.horizon == 9 and 2.8 < plant.salvage_value[0] < 3  # No more than the cheapest source asks.
    assert reading.records.is_counted.all() and not reading.warnings


def test_the_fast_source_covers_until_the_slow_one_arrives(lamps):
    plant = lamps(components=COMPONENTS.format(4), sources=HEAD + "shade,Air,6,0,,\n").instance
    assert atogym.plan(plant, "expected-value").production == pytest.approx([10, 30, 10])


def test_a_component_without_a_cost_takes_its_first_source(lamps):
    sources = HEAD + "shade,Road,5,1,,\nshade,Air,6,0,,\n"
    plant = lamps(components=COMPONENTS.format(""), sources=sources).instance
    assert by_name(plant, plant.cost[0]) == {"shade": 5, "bulb": 1, "shade from Air": 6}
    assert (plant.supplier[0], plant.lead_time[0]) == ("Road", 1)
    assert finding(lamps(sources=sources), "assumed-source").items == ("shade",)


def test_make_or_buy(lamps):
    reading = lamps(sources=HEAD + "lamp,Ace,6,2,,\n")
    plant = reading.instance
    assert plant.components == ("shade", "bulb", "lamp", "lamp from Ace") and plant.salvage_value[2] < 6
    assert reading.records.is_made.tolist() == [False, False, True, False]


def test_a_receipt_goes_to_the_source_of_its_supplier(lamps):
    plant = lamps(
        components="name,cost,lead_time,supplier,on_order\nshade,4,3,Sea,12\nbulb,1,0,,\n",
        sources=HEAD + "shade,Air,6,1,,\n",
        receipts="date,component,quantity,supplier\n2025-04-01,shade,5,AIR\n2025-04-01,shade,7,Sea\n",
    ).instance
    assert plant.on_order[0].tolist() == [7, 0, 5]


def test_a_component_says_what_it_supplies(lamps):
    components = "name,cost,lead_time,supplies\nshade,4,2,\nbulb,1,0,{}\nby air,6,0,{}\n"
    assert lamps(components=components.format("", "Shade")).instance.supplies == (None, None, "shade")
    with pytest.raises(InputError, match="'bulb' supplies 'shade', but is in the bom of 'lamp'"):
        lamps(components=components.format("shade", ""))
    with pytest.raises(InputError, match="did you mean 'shade'"):
        lamps(components=components.format("", "shad"))


def test_a_file_of_resources_is_no_misspelling(lamps):
    assert not lamps(resources="name\nSaw\n").warnings
