import json
import pickle

import numpy as np
import pytest
from hypothesis import given

import atogym
from atogym.instance import PRESETS
from tests.plants import ROOT, random_plant, seeds


def document():
    return {
        "format": 1,
        "horizon": 2,
        "components": [{"name": "frame", "cost": 20}, {"name": "bell", "cost": [1, 2]}],
        "products": [{"name": "bike", "price": 80, "bom": {"frame": 1}}],
        "machines": [{"name": "welder", "capacity": 800, "time": {"frame": 1.5}}],
        "demand": {"kind": "uniform", "low": 100, "high": 500},
    }


@given(seeds)
def test_saving_loses_nothing(tmp_path_factory, seed):
    plant = random_plant(seed)
    for suffix in ("json", "toml"):
        path = tmp_path_factory.getbasetemp() / f"plant.{suffix}"
        plant.save(path)
        loaded = atogym.load(path)
        assert loaded == plant
        for name in ("bom", "cost", "price", "capacity", "inventory_limit", "salvage_value", "lost_sale_cost"):
            assert np.array_equal(getattr(loaded, name), getattr(plant, name))


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_survive_toml(preset, tmp_path):
    plant = atogym.load(preset)
    plant.save(tmp_path / "plant.toml")
    assert np.array_equal(atogym.load(tmp_path / "plant.toml").sample_demand(3), plant.sample_demand(3))


def test_the_stored_sample_of_format_1_opens_whole():
    plant = atogym.load(ROOT / "tests" / "formats" / "instance-1.json")
    assert plant.cost.tolist() == [[20, 1], [22, 1]] and plant.holding_cost.tolist() == [[2, 0], [2, 0]]
    assert plant.price.tolist() == [[80], [90]] and plant.lost_sale_cost.tolist() == [[5], [5]]
    assert plant.capacity.tolist() == [[800], [400]] and plant.processing_time.tolist() == [[1.5, 0]]
    assert plant.bom.tolist() == [[1], [2]] and plant.initial_inventory.tolist() == [10, 0]
    assert plant.inventory_limit.tolist() == [300, np.inf] and plant.salvage_value.tolist() == [4, 0]
    assert plant.integer and plant.sample_sizes == {"scenarios": 20} and plant.demand.autocorrelation == 0.3
    assert plant.mean_demand.tolist() == [[300], [600]]


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("components", 0, "cost"), -1, r"components\[0\] \('frame'\).cost.*equal to 0"),
        (("components", 0, "cost"), float("nan"), r"frame.*cost"),
        (("components", 0, "cost"), "20", r"frame.*cost.*number"),
        (("components", 0, "cost"), True, r"frame.*cost.*number"),
        (("components", 1, "cost"), [1, -2], r"bell.*cost\[1\]"),
        (("components", 1, "cost"), [1, 2, 3], "3 entries; give one, or 2"),
        (("components", 0, "holding_costs"), 1, "did you mean 'holding_cost'"),
        (("components", 1, "name"), "frame", "'frame' is a duplicate"),
        (("components", 1, "salvage_value"), 3, "'bell'.*unbounded"),
        (("products", 0, "bom"), {"fram": 1}, "did you mean 'frame'"),
        (("products", 0, "bom"), {}, "empty bom"),
        (("products",), [], "products.*at least 1"),
        (("machines", 0, "capacity"), float("inf"), "welder.*capacity"),
        (("horizon",), 0, "horizon"),
        (("horizon",), 2.5, "horizon"),
        (("format",), 4, "upgrade"),
        (("format",), "1", "whole number"),
        (("demand", "kind"), "unifrom", "did you mean 'uniform'"),
        (("demand", "low"), 600, "swap"),
        (("demand", "low"), [1, 2], "describes 2 products"),
        (("demand", "hihg"), 1, "did you mean 'high'"),
        (("demand", "correlation"), [[0.5]], "diagonal of 1"),
        (("demand", "autocorrelation"), 2, "from -1 to 1"),
        (("demand",), {"kind": "gamma", "mean": 1}, "std is missing"),
        (("demand",), {"kind": "scenarios", "values": [[1], [2]], "probabilities": [0.5, 0.4]}, "sum to 0.9"),
        (("demand",), {"kind": "scenarios", "values": [[1], [2, 3]]}, "regular array"),
        (("demand",), {"kind": "history", "values": [[1], [2]], "season_length": 2}, "more history"),
    ],
)
def test_a_fault_is_named(path, value, message, tmp_path):
    content = inner = document()
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = value
    (tmp_path / "plant.json").write_text(json.dumps(content))
    with pytest.raises(atogym.InputError, match=f"plant.json: .*{message}"):
        atogym.load(tmp_path / "plant.json")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bom": [1, 2]}, "bom has shape"),
        ({"cost": [1, 2, 3]}, "cost has shape"),
        ({"price": np.nan}, "price is nan"),
        ({"capacity": None}, "go together"),
        ({"components": ["one"]}, "2 names"),
        ({"demand": 5}, "demand must be"),
        ({"horizn": 3}, "did you mean 'horizon'"),
    ],
)
def test_bad_arrays_are_refused(changes, message):
    with pytest.raises(atogym.InputError, match=message):
        atogym.load(document()).replace(**changes)


def test_an_instance_is_immutable_and_owns_its_arrays():
    bom = np.ones((1, 1))
    plant = pickle.loads(pickle.dumps(atogym.Instance(bom=bom, cost=1, price=2, demand=document()["demand"])))
    bom[0, 0] = 5
    assert plant.bom[0, 0] == 1
    with pytest.raises(AttributeError, match="immutable"):
        plant.horizon = 3
    with pytest.raises(ValueError, match="read-only"):
        plant.cost[0, 0] = 0


def test_more_episodes_extend_the_same_paths():
    plant = atogym.load("seasonal")
    assert np.array_equal(plant.sample_demand(100, 1)[:10], plant.sample_demand(10, 1))
    assert not np.array_equal(plant.sample_demand(10, 2), plant.sample_demand(10, 1))
