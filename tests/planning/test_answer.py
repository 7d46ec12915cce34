import datetime

import numpy as np
import pytest

import atogym
from atogym.instance import Reading
from atogym.planning import describe, headline, remarks
from atogym.planning._clock import Clock
from atogym.planning._warnings import grouped
from atogym.tables import Calendar, Finding, Harm
from tests.planning.plants import day, explained, lamps, lines, tables


def test_an_order_list_worked_by_hand():
    found = explained(lamps(), [[10, 25], [10, 15], [0, 30], [0, 30]])
    document = found.document()
    shade = {"component": "shade", "quantity": 10, "order_date": "2026-12-23", "arrival_date": "2027-01-06"}
    shade |= {"lead_time": 2, "cost": 40, "on_hand": 12, "on_order": 3, "position": 15, "need": 30, "buffer": -5}
    assert {key: document["orders"][0][key] for key in shade} == shade
    assert [document["orders"][1][key] for key in ("arrival_date", "position", "need")] == ["2026-12-23", 5, 30]
    assert document["periods"] == ["2026-12-21", "2026-12-28", "2027-01-04", "2027-01-11"]
    assert document["projected_stock"] == {"shade": pytest.approx([2, 0, 0, 0]), "bulb": pytest.approx([0] * 4)}
    assert (document["warnings"], document["notes"]) == (["a warning"], ["a note"])
    assert headline(found) == "Order 2 components on 2026-12-23, for 65.00. At risk: 1 product."


def test_the_part_that_holds_a_product_back_is_named_with_the_reason():
    document = explained(lamps(), [[10, 25], [10, 30], [0, 30], [0, 30]]).document()
    risk = {"product": "lamp", "from": "2026-12-28", "demand": 40, "shortfall": 5, "fill_rate": 0.875}
    assert document["at_risk"] == [
        pytest.approx(risk | {"revenue_at_risk": 100, "held_back_by": "shade", "by_choice": False})
    ]
    part = {"component": "shade", "products": 1, "revenue_at_risk": 100, "reason": "no order can arrive in time"}
    assert document["bottlenecks"] == [pytest.approx(part)]

    plant = lamps(initial_inventory=[99, 0], processing_time=[[0, 1]], capacity=[15], machines=["oven"])
    (part,) = explained(plant, [[0, 15]] * 4).document()["bottlenecks"]
    assert (part["component"], part["reason"]) == ("bulb", "no time left on oven")


def test_a_backlog_lowers_the_position_and_is_served_first():
    plant = lamps(backorders=True, initial_backlog=6, backorder_cost=1)
    document = explained(plant, [[21, 31], [10, 9], [0, 60], [0, 30]], calendar=None).document()
    assert [(row["position"], row["order_date"]) for row in document["orders"]] == [(9, None), (-13, None)]
    assert document["products"] == [pytest.approx({"product": "lamp", "demand": 10, "sales": 12, "fill_rate": 0.6})]
    # Four lamps are late in the first week. In the second, three shades arrive, and all ten new orders wait.
    assert document["at_risk"][0]["shortfall"] >= 14


def test_a_solvers_dust_is_no_order():
    found = explained(lamps(initial_inventory=500, on_order=None), [[1e-7, 0]] * 4)
    assert found.document()["orders"] == []
    assert headline(found) == "Order nothing on 2026-12-23. No product is at risk."


@pytest.mark.parametrize(
    ("fields", "words"),
    [({}, "found the model's optimum"), ({"gap": 0.0012}, "within 0.12%"), ({"optimal": False}, "no bound")],
)
def test_it_says_how_exact_the_solver_was(fields, words):
    found = explained(lamps(), [[0, 0]], **fields)
    assert words in remarks(found)[-1]
    assert any("time limit" in warning for warning in found.document()["warnings"]) == ("optimal" in fields)


def test_an_arrival_stays_within_its_month():
    clock = Clock(Reading(lamps(), calendar=Calendar("month", datetime.date(2027, 1, 31))))
    assert [clock.name(clock.order_day(k)) for k in range(3)] == ["2027-01-31", "2027-02-28", "2027-03-31"]


def test_many_warnings_of_one_kind_hide_no_other():
    plant = atogym.Instance(bom=np.eye(101, 100), cost=2, price=1, demand={"kind": "poisson", "mean": 1})
    found = describe(Reading(plant))
    assert [len(group["items"]) for group in found.warning_groups] == [100, 1]
    assert "The same goes for 'p2', 'p3'" in found.warnings[0]
    assert found.warnings[1] == "Component 'c101' is used in no product."


def test_warnings_are_ranked_by_harm_and_are_25_at_most():
    findings = [Finding(f"kind {k}", Harm.LOW, f"Slight {k}.", (f"item {k}",)) for k in range(40)]
    groups = grouped([*findings, Finding("grave", Harm.HIGH, "Grave.", ())])
    assert (len(groups), groups[0].text, groups[-1].kind) == (25, "Grave.", "other")
    assert [item for group in groups for item in group.items] == [f"item {k}" for k in range(40)]


def test_assembly_counts_toward_a_loss():
    assert "its parts and assembly cost 22.00" in describe(Reading(lamps(assembly_cost=15))).warnings[0]


def test_the_description_counts_every_level_and_the_rejects():
    plant = atogym.Instance(
        components=["frame", "tube", "tube by air"],
        products=["cart"],
        bom=[[2], [0], [0]],
        component_bom=[[0, 0, 0], [3, 0, 0], [0, 0, 0]],
        supplies={"tube by air": "tube"},
        cost=[9, 4, 7],
        yield_mean=[0.5, 1, 1],
        price=80,
        processing_time=[[1, 0, 0]],
        capacity=[50],
        breakdown_probability=[0.3],
        demand={"kind": "poisson", "mean": 10},
    )
    found = describe(Reading(plant))
    assert found.products[0]["parts_cost"] == 2 * (9 + 3 * 4) / 0.5
    assert [row["mean_need"] for row in found.components] == [40, 120, 0]
    assert (found.machines[0]["load"], found.machines[0]["capacity"]) == (40, 35)
    assert [group["kind"] for group in found.warning_groups] == ["sold-at-a-loss", "overloaded"]


def test_a_missing_input_is_named_as_the_reason():
    plant = lamps(bom=[[0], [1]], component_bom=[[0, 1], [0, 0]], initial_inventory=0, on_order=None)
    (part,) = explained(plant, [[10, 0], [10, 0], [0, 10], [0, 10]]).document()["bottlenecks"]
    assert (part["component"], part["reason"]) == ("bulb", "its input shade cannot arrive in time")


def test_a_model_of_few_periods_is_carried_on_with_its_buffer():
    plant = lamps(lead_time=0, on_order=None, initial_inventory=0)
    found = explained(plant, [[13, 39]])
    assert found.document()["planned_orders"] == {"shade": [13, 10, 10, 10], "bulb": [39, 30, 30, 30]}
    assert any("The model covers 1 week" in line for line in remarks(found))


def test_sentences_that_differ_only_in_their_item_are_said_once():
    findings = [Finding("free", Harm.LOW, f"Part {name!r} is free.", (name,)) for name in "abcde"]
    assert grouped(findings)[0].text == "Part 'a' is free. The same goes for 'b', 'c', 'd', 'e'."


def test_a_loss_on_what_nobody_buys_is_no_grave_warning():
    plant = atogym.Instance(bom=np.eye(2), cost=2, price=[3, 1], demand={"kind": "poisson", "mean": [1, 0]})
    assert {group["harm"] for group in describe(Reading(plant)).warning_groups} == {"low"}


def test_a_thin_buffer_is_a_choice_and_no_risk():
    plant = atogym.Instance(bom=[[1]], cost=9, price=10, demand={"kind": "poisson", "mean": 10})
    assert headline(explained(plant, [[6]])).endswith(
        "For 1 product, the most profitable stock meets under 95% of demand."
    )


def test_the_headline_counts_order_lines_and_says_what_the_tables_lack(tmp_path):
    demand = lines("product", (day(0), "A", 5), (day(0), "A", 7))
    assert "2 customer orders will be late" in headline(explained(tables(tmp_path, demand=demand)))
    bare = headline(explained(tables(tmp_path, demand=demand, components="name,cost\nX,10")))
    assert "Nothing is in stock" in bare and "No purchase has a lead time" in bare
