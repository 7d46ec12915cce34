"""Tiny random plants that mix every feature, and their copies in another order or other units."""

import warnings

import numpy as np

import atogym

# Each feature, with the chance that a plant has it.
FEATURES = {
    "machines": 0.5,
    "lead times": 0.5,
    "backorders": 0.4,
    "limits": 0.15,
    "varying": 0.3,
    "integer": 0.15,
    "levels": 0.45,
    "sources": 0.25,
    "lots": 0.25,
    "setups": 0.3,
    "failures": 0.35,
}


def features_of(seed):
    draws = np.random.default_rng([seed, 0]).random(len(FEATURES))
    return {name for (name, chance), draw in zip(FEATURES.items(), draws, strict=True) if draw < chance}


def mixed_plant(seed, features=None):
    """Two listed demands, and at most one thing that fails at random, so that a period has at most four outcomes.

    Money is drawn from continuous ranges, so that ties are rare.
    """
    has = features_of(seed) if features is None else features
    rng = np.random.default_rng([seed, 1])
    stocked = rng.integers(2, 4)
    count = stocked + ("sources" in has)
    products = rng.integers(1, 4)
    horizon = rng.integers(2, 4)

    def some(values, chance=0.5):
        return values * (rng.random(np.shape(values)) < chance)

    is_stocked = np.arange(count) < stocked
    supplied = rng.integers(stocked)
    bom = some(rng.integers(1, 3, (count, products))) * is_stocked[:, None]
    bom[rng.integers(2, size=products), range(products)] = 1
    inputs = np.zeros((count, count))
    if "levels" in has:  # An input comes after its user, and after what that user supplies.
        place = np.where(is_stocked, np.arange(count), supplied)
        inputs = some(rng.integers(1, 3, (count, count))) * (place[:, None] > place) * is_stocked[:, None]
        inputs[1, 0] = 1
    built_in = np.linalg.inv(np.eye(count) - inputs)
    cost = rng.uniform(1, 5, count)
    value = cost @ built_in
    price = value @ bom * rng.uniform(0.9, 3, products)
    demand = rng.integers(0, 7, (2, products))
    need = built_in @ bom @ demand.mean(axis=0) + 1
    drift = rng.uniform(0.85, 1.15, (2, horizon, 1)) if "varying" in has else np.ones((2, 1))
    arguments = {
        "bom": bom,
        "component_bom": inputs,
        "supplies": [None if own else f"c{supplied + 1}" for own in is_stocked],
        "cost": cost * drift[0],
        "price": price * drift[1],
        "demand": {"kind": "scenarios", "values": demand, "probabilities": rng.dirichlet([4, 4])},
        "horizon": horizon,
        "holding_cost": value * rng.uniform(0.01, 0.2, count),
        "lost_sale_cost": some(price * rng.uniform(0, 0.3, products)),
        "assembly_cost": some(0.1 * price, 0.2),
        "initial_inventory": some(np.rint(need * rng.uniform(0, 1.5, count))) * is_stocked,
        "salvage_value": some(np.full(count, 0.6 * cost.min())),
        "integer": "integer" in has,
    }
    time = np.zeros((0, count))
    if "machines" in has:
        time = some(rng.integers(1, 3, (1 if "failures" in has else rng.integers(1, 3), count)), 0.7)
        time[:, 0] = 1
        arguments |= {"processing_time": time, "capacity": np.ceil(time @ need * rng.uniform(0.4, 1.6, len(time)))}
    if "lead times" in has:
        arguments["lead_time"] = rng.integers(0, horizon, count)
        arguments["on_order"] = some(np.rint(need * rng.uniform(0, 1.5, (2, count))))
    if "backorders" in has:
        arguments["backorders"] = True
        arguments["backorder_cost"] = price.mean() * rng.uniform(0, 0.3, products)
        arguments["initial_backlog"] = some(rng.integers(0, 5, products))
    if "limits" in has:
        arguments["inventory_limit"] = np.where(rng.random(count) < 0.6, rng.integers(0, 5, count), np.inf)
    if "lots" in has:
        arguments["min_order"] = some(np.ceil(need * rng.uniform(0.5, 2.5, count)))
        arguments["order_multiple"] = some(rng.integers(2, 6, count), 0.35)
    if "setups" in has:
        arguments["setup_cost"] = some(cost * need * rng.uniform(0, 0.8, count), 0.7)
        arguments["setup_time"] = some(rng.integers(1, 4, time.shape) * (time > 0))
        arguments["suppliers"] = {"s1": rng.uniform(0, 10)}
        arguments["supplier"] = ["s1" if chance < 0.5 else None for chance in rng.random(count)]
    if "failures" in has:
        arguments |= _failures(rng, count, len(time), "integer" in has)
    with warnings.catch_warnings(action="ignore"):  # Late parts and idle suppliers are wanted here.
        return atogym.Instance(**arguments)


def _failures(rng, count, machines, is_integer):
    is_hit = np.arange(count) == rng.integers(count)
    chance = rng.uniform(0.1, 0.5)
    yield_mean = np.where(rng.random(count) < (0 if is_integer else 0.3), 0.8, 1)
    kind = rng.integers(3 if machines else 2)
    if kind == 0:
        all_or_nothing = is_hit * np.sqrt(chance * (1 - chance))
        return {"yield_mean": np.where(is_hit, 1 - chance, yield_mean), "yield_std": all_or_nothing}
    if kind == 1:
        return {"yield_mean": yield_mean, "delay_probability": chance * is_hit}
    return {"yield_mean": yield_mean, "breakdown_probability": chance}


def reversed_lists(plant):
    """The same plant, with its components, products and machines listed backward."""
    document = plant.to_dict()
    for key in ("components", "products", "machines"):
        document[key].reverse()
    document["demand"]["values"] = [row[::-1] for row in document["demand"]["values"]]
    with warnings.catch_warnings(action="ignore"):
        return atogym.load(document)


def in_other_units(plant, money, quantity):
    """Each sum of money is `money` times as large, and each quantity `quantity` times."""
    rates = "cost holding_cost price lost_sale_cost backorder_cost assembly_cost salvage_value"
    amounts = "initial_inventory inventory_limit on_order min_order order_multiple initial_backlog capacity setup_time"
    changes = {name: getattr(plant, name) * money / quantity for name in rates.split()}
    changes |= {name: getattr(plant, name) * quantity for name in amounts.split() if getattr(plant, name).size}
    changes |= {name: getattr(plant, name) * money for name in ("setup_cost", "order_cost")}
    demand = plant.to_dict()["demand"] | {"values": plant.demand.values * quantity}
    with warnings.catch_warnings(action="ignore"):
        return plant.replace(demand=demand, **changes)
