"""Models that decide whether to order, against published optima, the exact oracle and the plant itself."""

import numpy as np
import pytest

import atogym
from atogym.policies import RollingMultistage, make_policy
from atogym.simulation import Episodes, State
from tests.gurobi import needs_gurobi
from tests.mixed import oracle
from tests.mixed.plants import mixed_plant
from tests.mixed.test_mixed_plants import exact_profit
from tests.models.lots.classics import known_demand

INTEGER_SOLVERS = [pytest.param("gurobi", marks=needs_gurobi), "highs"]
LOT_FEATURES = {"lots", "setups", "machines"}
LISTED = {"kind": "scenarios", "values": [[150, 320], [300, 180]]}
PLANT = atogym.load("w-system").replace(demand=LISTED, setup_cost=900, min_order=200, order_multiple=[0, 50, 0])

pytestmark = pytest.mark.filterwarnings("ignore:order_cost is never paid")


def played(plant, schedule):
    """The profit of a schedule under mean demand. None of its orders may need repair."""
    episodes = Episodes(plant, plant.mean_demand[None])
    outcomes = [episodes.step(orders[None]) for orders in schedule]
    assert np.array([outcome.production[0] for outcome in outcomes]) == pytest.approx(schedule)
    return sum(outcome.reward[0] for outcome in outcomes)


@pytest.mark.parametrize("solver", INTEGER_SOLVERS)
@pytest.mark.parametrize("name", known_demand())
def test_known_demand_gives_the_published_optimum_in_orders_that_earn_it(name, solver):
    plant, cost = known_demand()[name]
    found = atogym.plan(plant, "multi-period", solver)
    assert found.optimal and not found.heuristic
    assert found.objective == pytest.approx(-cost)
    assert played(plant, found.schedule) == pytest.approx(-cost, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_heuristic_says_what_it_is_and_promises_what_its_orders_earn(seed):
    plant = mixed_plant(seed, LOT_FEATURES | {"levels"} if seed % 2 else LOT_FEATURES)
    of_one_product = 4 * np.eye(len(plant.products))[:1]  # Or else the model could ration, as the plant does not.
    plant = plant.replace(demand={"kind": "scenarios", "values": of_one_product}, holding_cost=0.1)
    found = atogym.plan(plant, "multi-period", "highs", lots="heuristic")
    assert found.heuristic and not found.optimal
    assert found.objective <= oracle.optimum(plant)[1] + 1e-6
    assert played(plant, found.schedule) == pytest.approx(found.objective, abs=1e-3)


@pytest.mark.parametrize("lots", ["exact", "heuristic"])
def test_an_extension_binds_the_lots(lots):
    def budget(model):
        for production in model.production:
            model.require(production @ PLANT.cost[0] <= 15_000)

    free = atogym.plan(PLANT, "multistage", "highs", lots=lots)
    found = atogym.plan(PLANT, "multistage", "highs", lots=lots, extend=budget)
    assert (found.schedule @ PLANT.cost[0]).max() <= 15_000 + 1e-6 < (free.schedule @ PLANT.cost[0]).max()
    assert found.production.any() and found.objective < free.objective
    played(PLANT, found.schedule)
    policy = RollingMultistage(PLANT, solver="highs", lots=lots, extend=budget)
    assert 0 < policy.act_batch(State.initial(PLANT).observation())[0] @ PLANT.cost[0] <= 15_000 + 1e-6


@pytest.mark.parametrize("name", ["ldr", "dldr"])
def test_a_rule_orders_in_fixed_periods_and_its_amounts_follow_the_demand(name):
    demand = {"kind": "gamma", "mean": 100, "std": 30}
    plant = atogym.Instance(bom=[[1]], cost=1, price=3, holding_cost=0.1, setup_cost=40, horizon=9, demand=demand)
    policy = make_policy(f"{name}:scenarios=16", plant, solver="highs")
    episodes = Episodes(plant, plant.sample_demand(20))
    orders = np.array([episodes.step(policy.act_batch(episodes.state.observation())).production for _ in range(9)])
    is_placed = (orders[..., 0] > 0).any(axis=1)
    assert 2 <= is_placed.sum() <= 5
    assert (orders[is_placed][1:].std(axis=1) > 1).all()


@pytest.mark.parametrize("solver", ["highs", "structured"])
@pytest.mark.parametrize(("good_share", "order"), [(0.45, 22), (0.5, 20)])
def test_a_rule_orders_whole_units(good_share, order, solver):
    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(bom=[[1]], cost=4, price=20, yield_mean=good_share, integer=True, demand=demand)
    assert atogym.plan(plant, "ldr", solver).production.tolist() == [order]


def test_a_rule_is_not_rounded_past_a_requirement():
    def keep_one(model):
        model.require(model.inventory[1] >= 1)

    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(bom=[[1]], cost=4, price=20, yield_mean=0.45, integer=True, demand=demand)
    with pytest.raises(atogym.InputError, match="whole units"):
        atogym.plan(plant, "ldr", extend=keep_one)


def test_multistage_holds_a_lot_back_for_the_dearer_product():
    plant = mixed_plant(1000, LOT_FEATURES)
    assert exact_profit(plant, "multistage") == pytest.approx(oracle.optimum(plant)[1])
    assert RollingMultistage(atogym.load("lot-sizing")).allocation == "optimal"


def test_the_bound_books_a_set_up_where_paths_are_few():
    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(bom=[[1]], cost=4, price=20, delay_probability=0.3, setup_cost=120, demand=demand)
    assert atogym.upper_bound(plant).value == pytest.approx(0.7 * (160 - 120))


def test_a_benchmark_says_whose_lots_came_from_the_heuristic():
    demand = {"kind": "scenarios", "values": [[10]]}
    plant = atogym.Instance(bom=[[1]], cost=1, price=9, holding_cost=0.2, setup_cost=10, demand=demand, horizon=3)
    specs = ["multi-period:lots=heuristic", "multi-period:lots=exact"]
    assert atogym.evaluate(plant, specs, 1, bound=False, solver="highs").summary["heuristics"].tolist() == [3, 0]


@pytest.mark.parametrize("spec", ["continuation-value", "multi-period", "multistage"])
def test_a_policy_takes_the_heuristic_on_a_long_plant_of_whole_units(spec):
    plant = atogym.load("ato/small-levels")
    policy = atogym.policies.make_policy(spec, plant)
    orders = policy.act_batch(atogym.simulation.State.initial(plant).observation())
    assert policy.solve_record.heuristics == 1 and (orders == orders.round()).all()
