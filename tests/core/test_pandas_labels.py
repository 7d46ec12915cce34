"""A pandas Series or DataFrame is read by its labels, or refused."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.demand import Gamma, Scenarios
from atogym.policies import SafetyStock

PLANT = atogym.load("w-system").replace(processing_time=None, capacity=None, machines=None)
PARTS, PRODUCTS = list(PLANT.components), list(PLANT.products)


def backward(values, names):
    """The values under their names, in the opposite order."""
    labelled = pd.Series(values, names) if np.ndim(values) == 1 else pd.DataFrame(values, columns=names)
    return labelled[names[::-1]]


def test_actions_and_the_options_of_reset():
    env, demand = gym.make("atogym/ATO-v0", instance=PLANT, rationing=True), np.arange(6.0).reshape(3, 2)
    obs, _ = env.reset(options={"inventory": backward([1, 2, 3], PARTS), "demand": backward(demand, PRODUCTS)})
    info = env.step(pd.concat([backward([30, 10, 20], PARTS), backward([0, 0, 1000], PARTS)]))[4]
    assert obs["inventory"].tolist() == [1, 2, 3]
    assert [info[key].tolist() for key in ("production", "demand", "sales")] == [[30, 10, 20], [0, 1], [0, 0]]
    envs = gym.make_vec("atogym/ATO-v0", 2, instance=PLANT)
    for orders in (backward([[1, 2, 3], [4, 5, 6]], PARTS), [backward([1, 2, 3], PARTS), pd.Series([4, 5, 6], PARTS)]):
        envs.reset(seed=0)
        assert envs.step(orders)[4]["production"].tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("labels", [["a", "b", "c"], PARTS[:2] + PARTS[:1], [2, 0, 1]])
def test_labels_that_are_not_the_plants_are_refused(labels):
    env = gym.make("atogym/ATO-v0", instance=PLANT)
    env.reset(seed=0)
    with pytest.raises(atogym.InputError, match="read by its labels"):
        env.step(pd.Series([1, 2, 3], labels))
    assert env.step(pd.Series([1, 2, 3]))[4]["production"].tolist() == [1, 2, 3]


def test_policies_replays_and_samples():
    demand, order = np.arange(100.0, 700, 100).reshape(3, 2), [500, 100, 400]
    plain = atogym.evaluate(PLANT, {"it": lambda obs: order}, demand=demand, bound=False)
    policy, paths = (lambda obs: backward(order, PARTS)), [backward(demand, PRODUCTS)]
    assert atogym.evaluate(PLANT, {"it": policy}, demand=paths, bound=False).episodes.equals(plain.episodes)
    plans = [atogym.plan(PLANT, "recourse", "highs", sample=each) for each in (demand, backward(demand, PRODUCTS))]
    assert plans[0].objective == plans[1].objective
    seen = [{"inventory": held, "last_demand": [0, 0], "period": 0} for held in (order, backward(order, PARTS))]
    assert np.array_equal(*map(SafetyStock(PLANT).act, seen))


def test_an_instances_arguments():
    bom, mean = pd.DataFrame(PLANT.bom, PARTS, PRODUCTS), backward([10, 20], PRODUCTS)
    money = {"cost": backward([1, 2, 3], PARTS), "price": backward([8, 9], PRODUCTS)}
    for demand in (Gamma(mean, 1), {"kind": "poisson", "mean": mean}, Scenarios(backward([[10, 20]], PRODUCTS))):
        plant = atogym.Instance(bom=bom, demand=demand, **money)
        assert (list(plant.components), plant.cost.tolist(), plant.price.tolist()) == (PARTS, [[1, 2, 3]], [[8, 9]])
        assert plant.mean_demand.tolist() == [[10, 20]]
    assert PLANT.replace(bom=bom.iloc[::-1, ::-1].T) == PLANT
    assert PLANT.replace(lead_time=backward([0, 1, 2], PARTS)).lead_time.tolist() == [0, 1, 2]
    with pytest.raises(atogym.InputError, match="cost is read by its labels, which lack"):
        PLANT.replace(cost=money["cost"].iloc[:2])


def test_the_columns_of_one_sorted_table_stay_together():
    parts = pd.DataFrame({"name": ["b", "a"], "cost": [2, 1]}).sort_values("name")
    rest = {"bom": [[1], [1]], "price": 9, "demand": {"kind": "poisson", "mean": 1}}
    plant = atogym.Instance(components=parts["name"], cost=parts["cost"], **rest)
    assert (plant.components, plant.cost.tolist()) == (("a", "b"), [[1, 2]])
    assert atogym.Instance(cost=parts["cost"], **rest).cost.tolist() == [[1, 2]]
