"""Yields, delays and breakdowns."""

import pytest

from atogym import InputError
from tests.tables.lamps import warned


def parts(header, cells):
    return f"name,cost,{header}\nshade,4,{cells}\nbulb,1\n"


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("yield_mean", "0.95"),
        ("yield", "95%"),
        ("Yield (%)", "95"),
        ("scrap", '"0,050"'),
        ("Scrap %", "5"),
        ("scrap_rate", "5 %"),
        ("yield,scrap", "0.95,0.05"),
    ],
)
def test_yield_or_scrap(lamps, header, cell):
    reading = lamps(components=parts(header, cell))
    assert reading.instance.yield_mean == pytest.approx([0.95, 1]) and not reading.warnings


def test_deviations_delays_and_breakdowns(lamps):
    plant = lamps(
        components=parts("yield_mean,yield_std,delay_probability", "0.9,0.1,30%"),
        machines="name,capacity,breakdown_probability\npress,40,0.02\n",
        routing="machine,component,time\npress,shade,1\n",
    ).instance
    assert (plant.yield_std.tolist(), plant.delay_probability.tolist()) == ([0.1, 0], [0.3, 0])
    assert plant.breakdown_probability.tolist() == [0.02]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("yield_mean", "95"),
        ("yield", "0"),
        ("scrap", "1"),
        ("delay_probability", "-0.1"),
        ("yield,scrap", "0.9,0.2"),
        ("yield_mean,yield_std", "0.99,0.3"),
    ],
)
def test_a_share_out_of_range_names_its_component(lamps, header, cells):
    with pytest.raises(InputError, match="'shade'"):
        lamps(components=parts(header, cells))


def test_shares_under_a_header_of_percent_are_doubted(lamps):
    assert warned(lamps(components=parts("Yield %", "0.95")), "at most 1%")


def test_a_product_with_scrap_is_not_flattened(lamps):
    plant = lamps(components="name,cost,scrap\nshade,4,\nbulb,1,\nlamp,,0.1\n").instance
    assert plant.yield_mean.tolist() == [1, 1, 0.9]
