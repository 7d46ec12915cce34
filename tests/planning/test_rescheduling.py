"""Messages for the orders under way."""

import pytest

from tests.planning.plants import day, explained, lines, picked, tables

STEADY = [(day(-week), "A", 10) for week in range(1, 13)]


@pytest.mark.parametrize(
    ("demand", "receipts", "messages"),
    [
        ([(day(1), "A", 30)], [(day(3), "X", 50)], [("expedite", 50, day(3), day(1))]),
        ([(day(2, 1), "A", 30)], [(day(2, 4), "X", 50)], [("expedite", 50, day(2, 4), day(2, 1))]),
        ([(day(2, 4), "A", 30)], [(day(2, 1), "X", 50)], []),
        ([(day(5, 2), "A", 30)], [(day(1), "X", 50)], [("defer", 50, day(1), day(5, 2))]),
        ([(day(1), "A", 30)], [(day(1), "X", 30), (day(2), "X", 40)], [("cancel", 40, day(2), None)]),
        (STEADY, [(day(0), "X", 200), (day(1), "X", 30)], [("defer", 30, day(1), day(20))]),
        (STEADY, [(day(0), "X", 900), (day(1), "X", 30)], [("cancel", 30, day(1), None)]),
        ([(day(5), "A", 30)], [(day(0), "X", 50)], []),  # It is too late to put off what comes today.
        (STEADY, [(day(0), "X", 10), (day(1), "X", 10)], []),
    ],
)
def test_each_message(tmp_path, demand, receipts, messages):
    reading = tables(tmp_path, demand=lines("product", *demand), receipts=lines("component", *receipts))
    found = explained(reading).document()["exceptions"]
    assert picked(found, "kind", "quantity", "due_date", "needed_date") == messages


def test_the_plan_does_not_count_on_an_order_being_expedited(tmp_path):
    reading = tables(
        tmp_path, demand=lines("product", (day(1), "A", 30)), receipts=lines("component", (day(3), "X", 50))
    )
    document = explained(reading).document()
    assert picked(document["orders"], "quantity", "arrival_date") == [(30, day(1))]
    assert document["exceptions"][0]["remark"] == "failing that, order 30 today, as listed"


def test_an_input_is_expedited_to_when_its_work_order_should_start(tmp_path):
    reading = tables(
        tmp_path,
        components="name,cost,lead_time\nS,5,2\nX,2,6",
        bom="product,component,quantity\nA,S,1\nS,X,1",
        demand=lines("product", (day(3), "A", 50)),
        receipts=lines("component", (day(4), "X", 50)),
    )
    document = explained(reading).document()
    assert picked(document["exceptions"], "kind", "component", "needed_date") == [("expedite", "X", day(1))]
    late = picked(document["late_orders"], "expected_date", "held_back_by", "reason")
    assert late == [(day(6), "X", "the order under way comes too late")]
    assert document["orders"] == []


def test_a_distant_order_is_cancelled_though_another_is_replaced(tmp_path):
    receipts = lines("component", (day(4), "X", 10), (day(40), "X", 10))
    reading = tables(tmp_path, demand=lines("product", (day(3), "A", 10)), receipts=receipts)
    found = explained(reading).document()["exceptions"]
    assert picked(found, "kind", "due_date") == [("expedite", day(4)), ("cancel", day(40))]
