"""Small plants with levels, second sources and failures, and plain optima to check the models against."""

import itertools

import numpy as np
from scipy.optimize import linprog

import atogym
from atogym.instance._late_parts import late_parts_accepted


def supply_plant(seed, *, horizon=4, outcomes=2, levels=True, sources=True, failures=False, delays=True):
    """Five stocked components, and perhaps a second source of one. At most two things fail, each all or nothing."""
    rng = np.random.default_rng(seed)
    count = 5 + bool(sources and rng.random() < 0.6)
    inputs = np.zeros((count, count))
    inputs[:5, :5] = np.triu(rng.integers(1, 3, (5, 5)) * (rng.random((5, 5)) < 0.4), 1) * levels
    supplied = rng.integers(1, 5)
    inputs[0, 5:] = levels and rng.random() < 0.5
    is_stocked = np.arange(count) < 5
    bom = rng.integers(1, 3, (count, 2)) * (rng.random((count, 2)) < 0.3) * is_stocked[:, None]
    bom[[4, 3], [0, 1]] = 1
    cost = rng.uniform(1, 4, count) * (rng.random(count) < 0.9)
    full_cost = np.linalg.solve(np.eye(count) - inputs.T, cost + 0.1)
    demand = rng.integers(0, 20, (outcomes, 2))
    use = np.linalg.solve(np.eye(count) - inputs, bom @ demand.mean(axis=0))
    time = rng.integers(0, 2, (1, count))
    waits = bool(delays and rng.random() < 0.4)
    chance = np.zeros(2 * count + 1)
    if failures:
        possible = np.flatnonzero(np.repeat([True, delays, True], [count, count, 1]))
        chance[rng.choice(possible, rng.integers(1, 3), replace=False)] = rng.uniform(0.1, 0.4)
    with late_parts_accepted():
        return atogym.Instance(
            bom=bom,
            component_bom=inputs,
            components=list("abcdef"[:count]),
            supplies={"f": "abcde"[supplied]} if count > 5 else None,
            cost=cost,
            price=full_cost @ bom * rng.uniform(1.3, 3, 2),
            holding_cost=full_cost * rng.uniform(0, 0.15, count),
            salvage_value=full_cost * 0.2 * is_stocked * (cost > 0) * (rng.random() < 0.3) / 5,
            inventory_limit=np.where(rng.random(count) < 0.1, use, np.inf),
            initial_inventory=np.rint(use * rng.uniform(0, 1.5, count)) * is_stocked,
            lead_time=rng.integers(0, 3, count) * (rng.random(count) < 0.7) * delays,
            on_order=rng.integers(0, 20, (rng.integers(0, 4) * delays, count)),
            backorders=waits,
            backorder_cost=2.0 * waits,
            lost_sale_cost=1,
            processing_time=time,
            capacity=time @ use * rng.uniform(0.7, 2),
            yield_mean=1 - chance[:count],
            yield_std=np.sqrt(chance[:count] * (1 - chance[:count])),
            delay_probability=chance[count:-1],
            breakdown_probability=chance[-1:],
            horizon=horizon,
            demand={"kind": "scenarios", "values": demand},
        )


def failure_outcomes(plant):
    """Each way that a period can go: its chance, the good shares, what is late, and the machines that are down."""
    count = len(plant.components)
    chances = np.concatenate([1 - plant.yield_mean, plant.delay_probability, plant.breakdown_probability])
    for happens in itertools.product(*([False, True] if chance else [False] for chance in chances)):
        lost, late, down = np.split(np.array(happens), [count, 2 * count])
        yield np.where(happens, chances, 1 - chances).prod(), 1 - lost, late, down


def plain_optimum(plant, *, may_cut=False):
    """The full tree's optimum, node by node. With `may_cut`, any order may be cut once the failures are seen."""
    count, products = plant.bom.shape
    width = 3000
    gain = np.zeros(width)
    rows = []
    bounds = [(1, 1)]  # The first variable is the constant 1.

    def constant(values):
        return np.outer(values, np.eye(1, width))

    def new(upper):
        bounds.extend((0, top) for top in upper)
        return np.eye(len(upper), width, k=len(bounds) - len(upper))

    def node(period, chance, inventory, backlog, due):
        nonlocal gain
        orders = new(np.where(period + plant.lead_time < plant.horizon, 1e6, 0))
        rows.append(plant.processing_time @ orders - constant(plant.capacity[period]))
        gain = gain - chance * plant.holding_cost[period] @ inventory
        for weight, good, late, down in failure_outcomes(plant):
            started = orders * (down @ plant.processing_time == 0)[:, None]
            if may_cut:
                rows.append((cut := new(np.full(count, np.inf))) - started)
                started = cut
            schedule = [held + started * (plant.lead_time == lag)[:, None] for lag, held in enumerate(due)]
            arrived = schedule[0] * ~late[:, None]
            later = [schedule[1] + schedule[0] - arrived, *schedule[2:], 0 * arrived]
            stock = inventory - plant.component_bom @ started
            np.add.at(stock, plant.stock_index, good[:, None] * arrived)
            gain = gain - chance * weight * plant.cost[period] @ arrived
            for demand in plant.demand.values:
                here = chance * weight / len(plant.demand.values)
                is_last = period == plant.horizon - 1
                sales = new(np.full(products, np.inf))
                unmet = backlog + constant(demand) - sales
                kept = new(plant.inventory_limit)
                thrown = stock - plant.bom @ sales - kept
                rows.extend([-unmet, -thrown, thrown[np.isinf(plant.inventory_limit)]])
                penalty = plant.backorder_cost[period] + plant.lost_sale_cost[period] * (
                    is_last or not plant.backorders
                )
                gain = gain + here * (
                    plant.price[period] @ sales - penalty @ unmet + is_last * plant.salvage_value @ kept
                )
                if not is_last:
                    node(period + 1, here, kept, unmet * plant.backorders, later)

    due = [constant(row) for row in np.vstack([plant.on_order, np.zeros((4, count))])]
    node(0, 1.0, constant(plant.initial_inventory), constant(plant.initial_backlog), due)
    matrix = np.vstack(rows)[:, : len(bounds)]
    return -linprog(-gain[: len(bounds)], A_ub=matrix, b_ub=np.zeros(len(matrix)), bounds=bounds).fun
