"""The structured solver on plants that are badly scaled and degenerate in many ways at once."""

import numpy as np
import pytest

import atogym
from atogym.solvers import Limits, Model, Session

MODELS = {
    **{model: {"scenarios": 12} for model in ("recourse", "cvar", "robust", "robust-dldr", "ldr", "dldr")},
    "multi-period": {"scenarios": 8},
    "multistage": {"branching": [3, 3, 2]},
    "base-stock": {"scenarios": 8, "tune": False},
}


def awkward_plant(seed):
    rng = np.random.default_rng([seed, 7])
    components, products, machines, horizon = rng.integers([1, 1, 1, 1], [9, 7, 4, 4])

    def magnitudes(count):
        """Alike, or spread over up to six orders."""
        return 10 ** (rng.choice([0.3, 1.5, 3]) * rng.uniform(-1, 1, count))

    def with_zeros(values):
        return values * (rng.random(np.shape(values)) > rng.choice([0, 0.3]))

    bom = rng.integers(0, 3, (components, products)) * (rng.random((components, products)) < 0.6)
    bom[rng.integers(components, size=products), range(products)] = 1
    bom = bom * magnitudes((components, 1))
    cost, mean = with_zeros(magnitudes(components)), 30 * magnitudes(products)
    price = (cost @ bom + 0.01) * rng.choice([0.8, 1, 1.01, 1.5, 4], products)
    demands = [
        {"kind": "gamma", "mean": mean, "std": mean * rng.choice([0.001, 1, 3], products)},  # Many draws are dust.
        {"kind": "poisson", "mean": mean / 100},
        {"kind": "uniform", "low": 0, "high": with_zeros(2 * mean)},
        {"kind": "scenarios", "values": with_zeros(np.outer([1, 1, 3], mean)), "probabilities": [0.9, 0.0999, 0.0001]},
    ]
    time, need = rng.integers(0, 3, (machines, components)), bom @ mean
    plant = atogym.Instance(
        bom=bom,
        cost=cost,
        price=price,
        demand=demands[rng.integers(len(demands))],
        horizon=horizon,
        processing_time=time,
        capacity=time @ need * rng.choice([0, 0.01, 0.5, 1, 2, 2, 1e3], (horizon, machines)),
        holding_cost=cost * rng.choice([0, 0.05]),
        lost_sale_cost=price * rng.choice([0, 0, 1, 200]),
        salvage_value=cost * rng.choice([0, 0.5, 1]),
        initial_inventory=need * rng.choice([0, 0, 1, 50], components) * rng.integers(2),
        inventory_limit=rng.choice([0, 0.5, np.inf], components) * (need + 1) + rng.choice([0, np.inf]),
    )
    return plant, horizon * (price + plant.lost_sale_cost[0]) @ mean + cost @ plant.initial_inventory


@pytest.mark.parametrize("model", MODELS)
def test_it_solves_them_and_matches_highs(model):
    for seed in range(15):
        plant, money = awkward_plant(seed)
        ours, theirs = (atogym.plan(plant, model, solver, **MODELS[model]) for solver in ("structured", "highs"))
        assert ours.objective == pytest.approx(theirs.objective, rel=1e-6, abs=1e-7 * money), seed


def test_a_re_solve_is_right_after_a_change_of_any_size():
    demand, chance, certain = np.array([[10.0], [20.0], [30.0]]), np.full(3, 1 / 3), np.ones(1)

    def newsvendor(program):
        inventory = program.parameter("inventory", np.array([5.0]))
        stock = program.variables("stock", certain, np.array([20.0]), -np.inf)
        program.constrain("production", inventory - stock, 0, certain)
        sales = program.variables("sales", chance, np.array([20.0]), 0, demand)
        program.constrain("sales", sales - stock.repeated(3), 0, chance)
        program.earn(stock - inventory, -1.0, certain)
        program.earn(sales, 2.0, chance)

    session = Session(Model(newsvendor), "structured", Limits())
    for inventory in (5 + 1e-9, 0, 19.999, 20, 25, 1e4, 6):
        stock = max(inventory, 20)
        profit = 2 * np.minimum(demand, stock).mean() - (stock - inventory)
        assert session.solve(inventory=np.array([inventory], float)).answer.objective == pytest.approx(profit, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-4, 1.0, 1e5])
@pytest.mark.parametrize("oddity", ["free balance", "empty block", "no size", "unused"])
def test_it_takes_any_statement_of_a_model(oddity, unit):
    demand, chance, certain = unit * np.array([[10.0], [20.0], [30.0]]), np.full(3, 1 / 3), np.ones(1)
    size = np.array([20 * unit])

    def newsvendor(program):
        stock = program.variables("stock", certain, size)
        sales = program.variables("sales", chance, size, 0, demand)
        program.constrain("sales", sales - stock.repeated(3), 0, chance)
        program.earn(stock, -1.0, certain)
        if oddity == "free balance":  # In no inequality, not even a bound.
            sold = program.variables("sold", chance, size, -np.inf)
            program.constrain("sold", sold - sales, 0, chance, equal=True)
            sales = sold
        elif oddity == "empty block":
            program.constrain("nothing", program.variables("nothing", chance, np.zeros(0)), 0, chance, equal=True)
        elif oddity == "no size":
            program.earn(program.variables("waste", chance, np.zeros(1)), -1.0, chance)
        else:
            program.variables("unused", chance, size, -np.inf)
        program.earn(sales, 2.0, chance)

    assert Session(Model(newsvendor), "structured", Limits()).solve().answer.objective == pytest.approx(40 / 3 * unit)
