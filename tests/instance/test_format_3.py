"""Levels, set-ups, suppliers, second sources and failures in an instance and its file."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import atogym
from tests.plants import ROOT, shared

SAMPLE = ROOT / "tests" / "formats" / "instance-3.json"
CART = atogym.load(SAMPLE)
DEMAND = {"kind": "poisson", "mean": 3}


def chain(length, **more):
    """Each component is made from one of the next."""
    inputs = sparse.eye_array(length, k=-1)
    arguments = {"bom": np.eye(length, 1), "cost": 1, "price": 9, "demand": DEMAND, "horizon": 4}
    return atogym.Instance(**arguments | {"component_bom": inputs} | more)


def test_the_sample_of_format_3_opens_whole():
    assert CART.component_bom.tolist() == [[0, 0, 0], [3, 0, 0], [0, 0, 0]]
    assert (CART.setup_cost[:, 0].tolist(), CART.setup_time.tolist()) == ([50, 50, 60, 60], [[10, 0, 0]])
    assert (CART.suppliers, CART.order_cost.tolist()) == (("mill", "courier"), [40, 0])
    assert (CART.supplier, CART.supplier_index.tolist()) == ((None, "mill", "courier"), [-1, 0, 1])
    assert (CART.supplies, CART.stock_index.tolist()) == ((None, None, "tube"), [0, 1, 1])
    assert (CART.yield_mean.tolist(), CART.yield_std.tolist()) == ([0.9, 1, 1], [0.3, 0, 0])
    assert (CART.delay_probability.tolist(), CART.breakdown_probability.tolist()) == ([0, 0.1, 0], [0.05])
    assert CART.is_all_or_nothing.tolist() == [True, False, False]
    assert CART.has_levels and CART.has_setups and CART.has_sources and CART.has_failures
    assert (CART.level.tolist(), CART.build_order.tolist()) == ([1, 0, 0], [2, 1, 0])
    assert CART.pooled([1, 2, 4]).tolist() == [1, 6, 0]


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_it_is_saved_whole(suffix, tmp_path):
    CART.save(tmp_path / f"cart.{suffix}")
    again = atogym.load(tmp_path / f"cart.{suffix}")
    assert again.to_dict() == json.loads(SAMPLE.read_text()) | {"name": "instance-3"}
    assert pickle.loads(pickle.dumps(again)) == CART and not again.differences(CART.signature)


@pytest.mark.parametrize(
    "change",
    [
        {"component_bom": None},
        {"setup_cost": 1},
        {"setup_time": 2},
        {"order_cost": 5},
        {"supplier": "mill"},
        {"supplies": None},
        {"yield_mean": [0.8, 1, 1]},
        {"yield_std": 0},
        {"delay_probability": 0.2},
        {"breakdown_probability": 0},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_field_is_part_of_the_fingerprint_and_the_signature(change):
    other = CART.replace(**change)
    assert other != CART and other.differences(CART.signature) == list(change)


def test_a_plant_that_uses_none_of_it_is_as_before():
    plain = atogym.load("w-system")
    neutral = {"component_bom": np.zeros((3, 3)), "setup_time": np.zeros((2, 3)), "supplier": [None] * 3}
    same = plain.replace(suppliers=[], supplies={}, yield_mean=[1, 1, 1], **neutral)
    assert same.to_dict() == plain.to_dict() and same.to_dict()["format"] == 1
    assert not (same.has_levels or same.has_setups or same.has_sources or same.has_failures or same.has_delays)
    assert np.array_equal(same.cumulative_cost, same.cost)
    assert not plain.replace(suppliers=["a"], supplier="a").differences(plain.signature)
    assert plain.replace(delay_probability=0.1).on_order.shape == (1, 3)


@pytest.mark.parametrize("seed", range(10))
def test_sums_and_times_along_the_levels_match_plain_recursion(seed):
    rng = np.random.default_rng(seed)
    shuffle = rng.permutation(7)
    inputs = np.triu(rng.integers(1, 4, (7, 7)) * (rng.random((7, 7)) < 0.35), 1)[shuffle][:, shuffle]
    bom = np.eye(7, 2) + (rng.random((7, 2)) < 0.1)
    lead = rng.integers(0, 4, 7)
    plant = atogym.Instance(bom=bom, component_bom=inputs, lead_time=lead, cost=1, price=9, demand=DEMAND, horizon=30)

    def longest_from_below(k, step):
        return max((step(i) + longest_from_below(i, step) for i in np.flatnonzero(inputs[:, k])), default=0)

    def ways_to_a_product(i):
        ways = [0] * bool(bom[i].any()) + [way for k in np.flatnonzero(inputs[i]) for way in ways_to_a_product(k)]
        return [lead[i] + way for way in ways]

    for i in range(7):
        assert plant.level[i] == longest_from_below(i, lambda _: 1)
        assert plant.cumulative_lead_time[i] == lead[i] + longest_from_below(i, lead.__getitem__)
        assert plant.longest_time_to_product[i] == max(ways_to_a_product(i), default=lead[i])
        assert plant.shortest_time_to_product[i] == min(ways_to_a_product(i), default=lead[i])
    assert not np.tril(inputs[plant.build_order][:, plant.build_order]).any()
    inverse = np.linalg.inv(np.eye(7) - inputs)
    values = rng.random((2, 3, 7))
    assert plant.echelon(values) == pytest.approx(values @ inverse.T)
    assert plant.rolled_up(values) == pytest.approx(values @ inverse)
    assert plant.inputs_of(values) == pytest.approx(values @ inputs.T)
    assert plant.input_value(values) == pytest.approx(values @ inputs)
    assert plant.requirements_of([2, 1]) == pytest.approx(inverse @ bom @ [2, 1])


def test_a_component_is_as_high_as_its_source():
    inputs = [[0, 0, 0], [0, 0, 0], [0, 2, 0]]
    plant = chain(3, component_bom=inputs, supplies={"c2": "c1"}, lead_time=[0, 1, 2])
    assert (plant.level.tolist(), plant.build_order.tolist()) == ([1, 1, 0], [2, 1, 0])
    assert plant.longest_time_to_product.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    "given",
    [
        {"suppliers": ["mill", "courier"], "order_cost": [40, 0]},
        {"suppliers": [{"name": "mill", "order_cost": 40}, {"name": "courier"}]},
        {"suppliers": {"mill": 40, "courier": 0}},
        {"suppliers": pd.Series({"mill": 40, "courier": 0})},
        {"suppliers": pd.DataFrame({"name": ["mill", "courier"], "order_cost": [40, 0]})},
        {"suppliers": ["mill", "courier"], "order_cost": pd.Series({"courier": 0, "mill": 40})},
        {"supplier": {"tube by air": "courier", "tube": "mill"}, "supplies": {"tube by air": "tube"}},
        {"supplier": pd.Series({"tube": "mill", "tube by air": "courier", "frame": np.nan})},
        {"component_bom": pd.DataFrame(CART.component_bom, CART.components, CART.components).iloc[::-1]},
        {"setup_time": 10},
    ],
)
def test_the_forms_of_an_argument_agree(given):
    assert CART.replace(**given) == CART


def test_a_copy_keeps_what_its_names_refer_to():
    assert CART.replace(components=["tube", "frame", "x"]).supplies == (None, None, "frame")
    assert CART.replace(suppliers=["courier", "new", "mill"]).order_cost.tolist() == [0, 0, 40]
    renamed = CART.replace(suppliers=["works", "courier"])
    assert (renamed.supplier[1], renamed.order_cost[0]) == ("works", 40)
    assert CART.replace(suppliers={"mill": 0, "courier": 7}).order_cost.tolist() == [0, 7]
    assert CART.replace(processing_time=None, capacity=None, machines=None).setup_time.shape == (0, 3)


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        (1, {"bom": {"frame": 1}}, "cycle.*'tube' > 'frame'"),
        (0, {"bom": {"frame": 1}}, "cycle.*'frame' > 'frame'"),
        (2, {"bom": {"frame": 1}}, "cycle.*'tube' > 'tube by air'"),
        (0, {"bom": {"tub": 1}}, "bom of 'frame': 'tub' is no component; did you mean 'tube'"),
        (0, {"bom": {"tube by air": 1}}, "'tube by air' supplies 'tube', but is in the bom of 'frame'"),
        (0, {"supplies": "tube"}, "'frame' supplies 'tube', but is in the bom of 'cart'"),
        (2, {"initial_inventory": 1}, "'tube by air'.*holds no stock"),
        (2, {"supplies": "tube by air"}, "'tube by air' supplies itself"),
        (2, {"supplies": "tubes"}, "supplies of 'tube by air'.*did you mean 'tube'"),
        (1, {"supplier": "mil"}, "supplier of 'tube'.*did you mean 'mill'"),
        (1, {"delay_probability": 10}, "delay_probability of 'tube' is 10; give a probability"),
        (1, {"delay_probability": float("nan")}, "delay_probability of 'tube'"),
        (0, {"yield_mean": 0}, "yield_mean of 'frame' is 0"),
        (0, {"yield_mean": 90}, "yield_mean of 'frame' is 90"),
        (0, {"yield_std": 0.301}, "yield_std of 'frame'.*at most 0.3;"),
        (1, {"yield_std": 0.01}, "yield_std of 'tube'.*at most 0;"),
        (0, {"setup_cost": -1}, "frame.*setup_cost"),
    ],
)
def test_a_fault_names_its_components(place, change, message):
    document = CART.to_dict()
    document["components"][place] |= change
    with pytest.raises(atogym.InputError, match=message):
        atogym.load(document)


@pytest.mark.parametrize(
    ("length", "given", "message"),
    [
        (3000, {"bom": sparse.eye_array(3000, 1)}, "3,000 levels.*'c1' > 'c2'.*'c3000'"),
        (3, {"component_bom": None, "supplies": [None, "c3", "c1"]}, "'c2' supplies 'c3', which itself supplies"),
        (2, {"component_bom": np.zeros((2, 1))}, r"give shape \(2, 2\)"),
        (2, {"supplier": "mill"}, "list it in suppliers"),
        (2, {"suppliers": ["a"], "supplier": {"c9": "a"}}, "'c9' is unknown"),
        (2, {"suppliers": {"a": 1}, "order_cost": 2}, "given in both"),
        (2, {"order_cost": 2}, "has no suppliers"),
        (2, {"setup_time": 2}, "uses no machine"),
        (2, {"breakdown_probability": 0.1}, "has no machines"),
        (2, {"processing_time": [[1, 1]], "capacity": 1, "breakdown_probability": -1}, "of 'm1' is -1"),
    ],
)
def test_bad_arguments_are_refused(length, given, message):
    with pytest.raises(atogym.InputError, match=message):
        chain(length, **given)


@pytest.mark.parametrize(
    ("given", "is_unbounded"),
    [
        ({"salvage_value": [2, 0]}, False),
        ({"salvage_value": [2.1, 0]}, True),
        ({"salvage_value": [0.3, 0], "cost": [0.1, 0.2 - 3e-17]}, False),
        ({"salvage_value": [9, 0], "processing_time": [[0, 1]], "capacity": 5}, False),
        ({"salvage_value": [9, 0], "inventory_limit": [np.inf, 0]}, True),
        ({"salvage_value": [9, 0], "lead_time": [2, 2], "initial_inventory": 1}, False),
        ({"salvage_value": [2.4, 0], "yield_mean": [0.8, 1]}, False),
        ({"salvage_value": [3, 0], "cost": [[9, 1], [9, 9], [9, 9], [1, 9]], "holding_cost": 0.3}, True),
        ({"salvage_value": [3, 0], "cost": [[9, 1], [9, 9], [9, 9], [1, 9]], "holding_cost": 0.4}, False),
        ({"salvage_value": [2, 0], "cost": [5, 1], "component_bom": None, "supplies": [None, "c1"]}, True),
    ],
)
def test_salvage_is_compared_with_the_cheapest_unlimited_route(given, is_unbounded):
    if is_unbounded:
        with pytest.raises(atogym.InputError, match="'c1' salvages for more than it costs"):
            chain(2, **given)
    else:
        assert chain(2, **given).salvage_value.any()


@pytest.mark.filterwarnings("error")
def test_a_late_part_counts_the_lead_times_of_inputs_that_are_not_at_hand():
    with pytest.warns(UserWarning, match="lead time of 'c1', with those of inputs"):
        chain(2, lead_time=2)
    chain(2, lead_time=2, initial_inventory=[0, 1])
    chain(2, lead_time=2, on_order=[[0, 0], [0, 5]])
    chain(3, lead_time=[2, 2, 1], component_bom=[[0, 0, 0], [1, 0, 0], [0, 0, 0]], supplies={"c3": "c2"})


def test_a_large_plant_loads_without_a_dense_bill():
    plant = atogym.load(shared("data/levels/chain-35.json"))
    assert (plant.level.max(), plant.cumulative_lead_time.max(), plant.longest_time_to_product.max()) == (4, 7, 7)
    assert plant.replace(name="copy") == plant and "component_bom" in plant.signature
    assert not {"bom", "component_bom"} & vars(plant).keys()


def test_a_lot_that_never_fits_its_machine_is_named():
    demand = {"kind": "poisson", "mean": 5}
    plant = atogym.Instance(bom=[[1]], cost=1, price=5, processing_time=[[2]], capacity=30, min_order=15, demand=demand)
    with pytest.warns(UserWarning, match="The smallest lot of 'c1', with its set-up, fits its machine in no period"):
        plant.replace(setup_time=1)
