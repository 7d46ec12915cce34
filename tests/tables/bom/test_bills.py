"""Bills of materials in their several shapes, and sub-assemblies."""

import numpy as np
import pytest

import atogym
from atogym import InputError
from tests.tables.lamps import TABLES, noted, recipe, warned, weekly

LAMP = {"shade": 1, "bulb": 3}
HEAD = "product,component,quantity"
STAND = f"{HEAD}\nlamp,stand,1\nlamp,bulb,1\nstand,tube,3\n"


@pytest.mark.parametrize(
    ("bom", "note"),
    [
        (f"{HEAD}\nlamp,shade,1\n,bulb,3\n", "filled down"),
        (f"{HEAD}\nlamp,,\n,shade,1\n,bulb,3\n", "filled down"),
        (f"{HEAD},position\nlamp,shade,1,10\nlamp,bulb,1,20\nlamp,bulb,2,30\n", "added up"),
        (f"{HEAD}\n,lamp,1\nlamp,shade,1\nlamp,bulb,3\n", "top row"),
        (f"{HEAD}\nlamp,shade,1\nlamp,bulb,3\n,lamp,1\n", "top row"),
        ("ProductAssemblyID,ComponentID,PerAssemblyQty\nlamp,shade,1\nNULL,lamp,1\nlamp,bulb,3\n", "top row"),
        ("Product,Quantity,Component,Component Quantity\nlamp,10,shade,10\nlamp,10,bulb,30\n", "batches"),
        (f"{HEAD},Base Qty\nlamp,shade,100,100\n,bulb,300,\n", "batches"),
        ("Level,Part,Qty\n0,lamp,1\n.1,shade,1\n.1,socket,3\n..2,bulb,1\n", "top row"),
        (f"{HEAD},valid_to\nlamp,shade,1,9999-12-31\nlamp,bulb,2,2024-12-31\nlamp,bulb,3,\n", "not valid"),
        (f"{HEAD},Effective From\nlamp,shade,1,\nlamp,bulb,2,2020-01-01\nlamp,bulb,3,2025-01-01\n", "superseded"),
        (f"{HEAD},Is Default\nlamp,bulb,9,0\nlamp,shade,1,1\nlamp,bulb,3,1\n", "left out 1 line"),
        (f"{HEAD},active\nlamp,shade,5,no\n,bulb,5,\nlamp,shade,1,yes\n,bulb,3,\n", "left out 2 lines"),
    ],
)
def test_shapes(lamps, bom, note):
    reading = lamps(bom=bom)
    assert recipe(reading) == LAMP
    assert noted(reading, note)


def test_a_kit_may_end_in_a_product_where_the_parent_is_named_once(lamps):
    reading = lamps(products="name,price\nkit,50\nlamp,20\n", bom=f"{HEAD}\nkit,bulb,1\n,lamp,2\nlamp,shade,1\n")
    assert recipe(reading) == {"shade": 2, "bulb": 1}


def test_an_indented_list_repeats_a_sub_assembly(lamps):
    bom = f"level,{HEAD}\n1,lamp,head,1\n2,head,socket,2\n3,socket,bulb,1\n2,head,shade,1\n1,lamp,socket,1\n"
    assert recipe(lamps(bom=bom + "2,socket,bulb,1\n")) == LAMP


def test_lines_that_may_be_copies(lamps):
    reading = lamps(bom=TABLES["bom"] + "lamp,bulb,3\n")
    assert recipe(reading)["bulb"] == 6 and warned(reading, "bulb in lamp", "copy")


def test_a_batch_that_varies_is_a_question(lamps):
    bom = "Product,Quantity,Component,Component Quantity\nlamp,1,shade,7\nlamp,3,bulb,8\n"
    with pytest.raises(InputError, match=r"set `bom\.quantity`"):
        lamps(bom=bom)
    assert recipe(lamps({"bom.quantity": "Quantity"}, bom=bom)) == LAMP


def test_revisions(lamps):
    bom = f"{HEAD},revision,valid_from\nlamp,shade,2,A,{{}}\nlamp,bulb,1,A,{{}}\nlamp,bulb,3,B,{{}}\n"
    assert recipe(lamps(bom=bom.format("2020-01-01", "2020-01-01", "2025-01-01"))) == {"bulb": 3}
    coming = lamps(bom=bom.format("2020-01-01", "2020-01-01", "2025-04-14"))
    assert recipe(coming) == {"shade": 2, "bulb": 1} and warned(coming, "2025-04-14")
    with pytest.raises(InputError, match="'lamp' has another bill"):
        lamps(bom=bom.format("", "", ""))
    with pytest.raises(InputError, match="'lamp' has another bill"):
        lamps(bom=f"{HEAD}\nlamp,shade,1\n,bulb,3\nlamp,shade,2\n,bulb,3\n")


def test_a_part_that_is_also_sold(lamps):
    reading = lamps(products="name,price\nlamp,20\nbulb,3\n")
    assert recipe(reading, 1) == {"bulb": 1} and noted(reading, "one for one")


def test_unknown_items(lamps):
    tables = {"demand": TABLES["demand"] + "2025-02-03,FREIGHT,1\n2025-02-10,FREIGHT,1\n2025-02-10,,\n"}
    for more in (tables, {"products": "name,price\nfitting,\nlamp,20\n"}, {"bom": TABLES["bom"] + "desk,bulb,1\n"}):
        with pytest.raises(InputError, match="`unknown_items`"):
            lamps(**more)
        assert lamps({"unknown_items": "ignore"}, **more).instance == lamps().instance
    assert warned(lamps({"unknown_items": "ignore"}, **tables), "3 lines", "'FREIGHT'")
    with pytest.raises(InputError, match="'cord' is no component"):  # Its cost would be lost.
        lamps({"unknown_items": "ignore"}, bom=TABLES["bom"] + "lamp,cord,1\n")


@pytest.mark.parametrize(("meaning", "total"), [("rolled-up", 16), ("added", 22), (None, 16)])
@pytest.mark.parametrize("stocked", ["yes", "no"])
def test_no_cost_is_dropped(lamps, meaning, total, stocked):
    components = f"name,cost,stocked\ntube,2,\nstand,15,{stocked}\nbulb,1,\n"
    reading = lamps({"subassembly_cost": meaning}, components=components, bom=STAND)
    plant = reading.instance
    assert (plant.cost[0] @ plant.bom + plant.assembly_cost).flat[0] == total
    assert ("stand" in plant.components) == (stocked == "yes")
    assert warned(reading, "`subassembly_cost`") == (meaning is None)


def test_random_trees_against_a_recursion(lamps):
    rng = np.random.default_rng(0)
    for _ in range(10):
        names = ["lamp", *"abcdefg"]
        recipes = {
            name: {str(part): int(rng.integers(1, 4)) for part in rng.choice(names[row + 1 :], 2, replace=False)}
            for row, name in enumerate(names[:5])
        }
        own = dict(zip(names, rng.integers(1, 9, 8).tolist(), strict=True))

        def full(name, recipes=recipes, own=own):
            return own[name] + sum(amount * full(part) for part, amount in recipes.get(name, {}).items())

        bom = HEAD + "\n" + "".join(f"{a},{b},{n}\n" for a, recipe in recipes.items() for b, n in recipe.items())
        for meaning, cost in (("added", own.get), ("rolled-up", full)):
            components = "name,cost,stocked\n" + "".join(f"{name},{cost(name)},{rng.integers(2)}\n" for name in names)
            plant = lamps({"subassembly_cost": meaning}, components=components, bom=bom).instance
            assert (plant.cost[0] @ plant.bom + plant.assembly_cost).flat[0] == pytest.approx(full("lamp"))


def made_now(plant):
    return dict(zip(plant.components, atogym.plan(plant, "expected-value").production.round(6), strict=True))


def test_stock_of_a_sub_assembly_is_used_first(lamps):
    tables = {
        "bom": STAND,
        "machines": "name,capacity\nwelder,40\n",
        "routing": "machine,component,time\nwelder,stand,0.5\n",
    }
    components = "name,cost,holding_cost,initial_inventory\ntube,2,0.1,0\nstand,9,0.5,{}\nbulb,1,0.1,0\n"
    plant = lamps(components=components.format(40), **tables).instance
    assert plant.processing_time.tolist() == [[0, 0.5, 0]]
    assert made_now(plant) == {"tube": 0, "stand": 0, "bulb": 10}
    assert made_now(lamps(components=components.format(4), **tables).instance) == {"tube": 18, "stand": 6, "bulb": 10}


def test_a_sub_assembly_is_not_taken_apart_for_another_product(lamps):
    plant = lamps(
        components="name,cost,holding_cost,initial_inventory\ntube,2,0.1,0\nstand,9,0.5,25\nbulb,1,0.1,0\n",
        products="name,price\nlamp,20\nrail,9\n",
        bom=STAND + "rail,tube,2\n",
        demand=TABLES["demand"] + weekly("{},rail,5"),
    ).instance
    assert plant.initial_inventory.tolist() == [30, 25, 0]
    assert plant.on_order[:, 0].tolist() == [0, 30, 15]


def test_lead_times_add_up_along_the_levels(lamps):
    components = "name,cost,lead_time (days)\ntube,2,10\nstand,,4\nbulb,1,3\nlamp,,7\n"
    plant = lamps(components=components, bom=STAND).instance
    assert dict(zip(plant.components, plant.lead_time, strict=True)) == {"tube": 3, "stand": 2, "bulb": 2, "lamp": 1}
