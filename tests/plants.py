"""Plants that the tests share, and slow, obvious implementations to check against."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.optimize import linprog

import atogym

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def case(name):
    return atogym.load(CASES / f"{name}.json")


def shared(path):
    """A file of the reference data that is kept beside the checkout."""
    found = ROOT.parent / "shared" / path
    if not found.exists():
        pytest.skip("the reference data is not beside this checkout")
    return found


def random_plant(seed, horizon=None, outcomes=None, limits=True):
    """A small plant with listed demand. Many have an oddity: zeros, twins, or costs far apart."""
    rng = np.random.default_rng(seed)
    components, products, machines = rng.integers(1, 7), rng.integers(1, 5), rng.integers(0, 3)
    horizon = horizon or rng.integers(1, 4)

    def sometimes(chance=0.2):
        return rng.random() < chance

    bom = rng.integers(1, 5, (components, products)) * (rng.random((components, products)) < 0.5)
    bom[rng.integers(components, size=products), range(products)] += 1
    cost = 10 ** rng.uniform(-3, 3, components) if sometimes() else rng.uniform(1, 5, components)
    price = cost @ bom * rng.uniform(0.8, 2.5, products)
    demand = rng.integers(0, 100, (outcomes or rng.integers(1, 6), products))
    if sometimes():
        bom[:, 0], price[0] = bom[:, -1], price[-1]
    if sometimes():
        demand[:, 0] = 0
    if sometimes():
        demand[0] = demand[-1]
    if sometimes(0.1):
        cost[0] = 0
    time = rng.integers(0, 4, (machines, components))
    capacity = time @ bom @ demand.mean(axis=0) * rng.uniform(0.5, 1.5, (horizon, machines))
    if sometimes() and machines:
        capacity[-1, 0] = 0
    limit = np.where(rng.random(components) < 0.5, rng.integers(0, 80, components), np.inf)
    return atogym.Instance(
        bom=bom,
        cost=cost * rng.uniform(0.9, 1.1, (horizon, 1)),
        price=price * rng.uniform(0.9, 1.1, (horizon, 1)),
        demand={"kind": "scenarios", "values": demand, "probabilities": rng.dirichlet(np.full(len(demand), 3))},
        horizon=horizon,
        processing_time=time,
        capacity=capacity,
        holding_cost=cost * 0.1 * sometimes(0.7),
        lost_sale_cost=price * 0.2 * sometimes(0.4),
        initial_inventory=rng.integers(0, 60, components) * sometimes(0.4),
        inventory_limit=limit if sometimes(0.4) and limits else np.inf,
        salvage_value=cost * 0.5 * sometimes(0.4),
    )


def delayed_plant(seed, horizon=None, outcomes=None, limits=True):
    """A `random_plant` with lead times, orders under way, backorders or assembly costs, and often all of them."""
    plant, rng = random_plant(seed, horizon, outcomes, limits), np.random.default_rng([seed, 1])
    components, products = plant.bom.shape
    waits = bool(rng.random() < 0.5)
    return plant.replace(
        lead_time=rng.integers(0, min(plant.horizon, 3), components) * (rng.random() < 0.85),
        on_order=rng.integers(0, 150, (rng.integers(0, 4), components)),
        backorders=waits,
        backorder_cost=plant.price * rng.uniform(0, 0.3, products) * waits * (rng.random() < 0.8),
        initial_backlog=rng.integers(0, 30, products) * waits,
        assembly_cost=plant.price * 0.1 * (rng.random() < 0.3),
    )


seeds = st.integers(0, 10**6)


def turnover(plant):
    """The scale against which a profit near zero is compared."""
    return 1 + (plant.mean_demand * plant.price).sum()


def best_assembly(bom, value, stock, demand):
    return -linprog(-value, A_ub=bom, b_ub=stock, bounds=[(0, top) for top in demand]).fun


def tree_optimum(plant):
    """The full tree's optimum, written node by node with no help from atogym's models."""
    values, weights = plant.demand.values, plant.demand.probabilities
    components, products = plant.bom.shape
    gains, bounds, rows = [], [], []

    def add(gain, lower, upper):
        gains.extend(gain)
        bounds.extend(zip(np.broadcast_to(lower, len(gain)), np.broadcast_to(upper, len(gain)), strict=True))
        return range(len(gains) - len(gain), len(gains))

    def constants(amounts):
        return add(np.zeros(len(amounts)), amounts, amounts)

    def node(period, chance, inventory, backlog, placed):
        """`placed` has the variables of the orders so far, each with the periods in which its parts arrive."""
        arrival = period + plant.lead_time
        make = add(np.zeros(components), 0, np.where(arrival < plant.horizon, 1e7, 0))
        placed = [*placed, (make, arrival)]
        for time, capacity in zip(plant.processing_time, plant.capacity[period], strict=True):
            rows.append((dict(zip(make, time, strict=True)), capacity))
        arriving = [[order[i] for order, when in placed if when[i] == period] for i in range(components)]
        for i, columns in enumerate(arriving):
            for column in columns:
                gains[column] -= chance * plant.cost[period, i]
        for demand, weight in zip(values, chance * weights, strict=True):
            is_last = period == plant.horizon - 1
            sell = add(weight * (plant.price[period] - plant.assembly_cost[period]), 0, np.inf)
            penalty = plant.backorder_cost[period] + plant.lost_sale_cost[period] * (is_last or not plant.backorders)
            unmet = add(-weight * penalty, 0, np.inf)
            for j in range(products):
                row = {sell[j]: 1, unmet[j]: 1} | ({backlog[j]: -1} if plant.backorders else {})
                rows.extend([(row, demand[j]), ({column: -entry for column, entry in row.items()}, -demand[j])])
            worth = plant.salvage_value if is_last else -plant.holding_cost[period + 1]
            keep = add(weight * worth, 0, plant.inventory_limit)
            for i in range(components):
                row = {keep[i]: 1, inventory[i]: -1} | dict.fromkeys(arriving[i], -1)
                row |= {sell[j]: plant.bom[i, j] for j in range(products)}
                rows.append((row, 0))
                if np.isinf(plant.inventory_limit[i]):
                    rows.append(({column: -entry for column, entry in row.items()}, 0))
            if not is_last:
                node(period + 1, weight, keep, unmet, placed)

    constant = -plant.holding_cost[0] @ plant.initial_inventory
    under_way = [(constants(row), np.full(components, when)) for when, row in enumerate(plant.on_order)]
    node(0, 1.0, constants(plant.initial_inventory), constants(plant.initial_backlog), under_way)
    matrix = np.zeros((len(rows), len(gains)))
    for index, (row, _) in enumerate(rows):
        matrix[index, list(row)] = list(row.values())
    return constant - linprog(-np.array(gains), A_ub=matrix, b_ub=[bound for _, bound in rows], bounds=bounds).fun


def play(env, policy, **reset):
    """One episode's observations, actions, rewards and infos."""
    obs, _ = env.reset(**reset)
    getattr(policy, "reset", lambda: None)()
    steps, terminated = [], False
    while not terminated:
        action = getattr(policy, "act", policy)(obs)
        after, reward, terminated, _, info = env.step(action)
        steps.append((obs, action, reward, info))
        obs = after
    return steps
