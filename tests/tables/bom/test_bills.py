"""Bills of materials in their several shapes, and sub-assemblies."""

import numpy as np
import pytest

from atogym import InputError
from tests.tables.lamps import TABLES, noted, recipe, warned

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


def full_cost(plant):
    return (plant.cumulative_cost[0] @ plant.bom + plant.assembly_cost).flat[0]


@pytest.mark.parametrize(("meaning", "total"), [("rolled-up", 16), ("added", 22), (None, 16)])
@pytest.mark.parametrize("stocked", ["yes", "no"])
def test_no_cost_is_dropped(lamps, meaning, total, stocked):
    components = f"name,cost,stocked\ntube,2,\nstand,15,{stocked}\nbulb,1,\n"
    reading = lamps({"subassembly_cost": meaning}, components=components, bom=STAND)
    plant = reading.instance
    assert full_cost(plant) == total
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
            assert full_cost(plant) == pytest.approx(full("lamp"))
