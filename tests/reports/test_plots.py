"""The plots show the results' figures, and names as they were typed."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import atogym
from atogym.evaluation import plots

ODD = r"_$\nosuchcommand$"


@pytest.fixture(scope="module")
def result():
    plant = atogym.load("w-system").replace(products=[ODD, "b"])
    policies = {"idle": lambda obs: np.zeros(3), ODD: "safety-stock", "broken": lambda obs: None}
    return atogym.evaluate(plant, policies, 15, bound=atogym.Bound(60_000, 0, "expected-inventory"), record=True)


@pytest.mark.parametrize("name", plots.__all__)
def test_names_stay_text(result, name):
    arguments = {"bom": [result.instance], "cells": [result.summary], "episode": [result, ODD]}.get(name, [result])
    arguments = [result.instance] if name == "bom_graph" else arguments
    figure = getattr(plots, name)(*arguments)
    figure.savefig(io.BytesIO(), format="png")
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert ODD in [text.partition(", episode ")[0] for text in texts]
    assert "broken" not in texts
    assert figure.canvas.manager is None


def test_the_ranking_on_given_axes(result):
    figure = Figure()
    ax = figure.add_subplot()
    assert plots.ranking(result, ax) is figure
    assert [label.get_text() for label in ax.get_yticklabels()] == [ODD, "idle"]
    assert list(ax.collections[1].get_offsets()[:, 0]) == list(result.summary["percent_of_bound"][[1, 0]])


def test_the_money_adds_up_to_revenue(result):
    own = result.episodes[result.episodes["policy"] == ODD]
    widths = [bars[0].get_width() for bars in plots.money(result).axes[0].containers]
    assert sum(widths) == pytest.approx((own["revenue"] + own["salvage"]).mean())


def test_an_idle_plant_loses_all_sales(result):
    line = plots.over_time(result, "lost_sales").axes[0].lines[1]
    assert line.get_ydata() == pytest.approx(result.instance.sample_demand(15).sum(axis=2).mean(axis=0))


def test_an_unknown_measure(result):
    with pytest.raises(atogym.InputError, match="did you mean 'profit'"):
        plots.boxes(result, "profits")


@pytest.mark.parametrize("plot", [plots.ranking, plots.boxes, plots.over_time, plots.money])
def test_when_every_policy_failed(plot):
    plot(atogym.evaluate("w-system", {"broken": lambda obs: None}, 2, bound=False)).savefig(io.BytesIO(), format="svg")


def test_the_graph_puts_each_input_left_of_its_user():
    plant = atogym.load("multi-level")
    across = {text.get_text(): text.get_position()[0] for text in plots.bom_graph(plant).axes[0].texts}
    for table, users in ((plant.component_bom, plant.components), (plant.bom, plant.products)):
        assert all(across[plant.components[part]] < across[users[user]] for part, user in np.argwhere(table))
    alone = {text.get_text() for text in plots.bom_graph(plant, products="spare wheel").axes[0].texts}
    assert {name for name in alone if name.islower()} == {"spare wheel", "wheel", "rim", "hub", "bearing"}


def test_a_large_graph_keeps_what_costs_most():
    plant = atogym.Instance(
        bom=np.ones((200, 1)), cost=np.arange(200), price=1e5, demand={"kind": "poisson", "mean": 1}
    )
    names = {text.get_text() for text in plots.bom_graph(plant).axes[0].texts}
    assert names == {"p1", "170 more", *plant.components[170:]}
