"""The differentiable simulator, against the environment and finite differences."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given, settings

import atogym
from atogym.learning import Simulator
from atogym.simulation import Scenario
from tests.models.supply import supply_plant
from tests.plants import delayed_plant, play, seeds

KNOWN = {"kind": "scenarios", "values": [[10]]}


class Network(torch.nn.Module):
    def __init__(self, plant, rationing, seed):
        super().__init__()
        torch.manual_seed(seed)
        self.need, self.reserve = (
            torch.tensor(plant.parts_of(plant.mean_demand[0]) + 1),
            0.4 * torch.tensor(plant.cost[0]),
        )
        self.rationing, self.layer = rationing, torch.nn.Linear(3 * len(self.need), len(self.need)).double()

    def forward(self, obs):
        soon = obs["on_order"][:, 0] if "on_order" in obs else obs["inventory"]
        order = self.need * (1 + torch.tanh(self.layer(torch.cat([obs["position"], obs["inventory"], soon], 1) / 300)))
        return torch.cat([order, self.reserve.expand_as(order)], 1) if self.rationing else order


def case(seed, has_supply=False):
    rng = np.random.default_rng(seed)
    plant = supply_plant(seed, failures=True) if has_supply else delayed_plant(seed, horizon=4)
    is_stocked = plant.stock_index == np.arange(len(plant.components))
    plant = plant.replace(initial_inventory=rng.uniform(1, 50, len(is_stocked)) * is_stocked)  # Away from every tie.
    return plant, Network(plant, bool(seed % 2), seed), rng.uniform(5, 100, (3, 4, len(plant.products)))


@settings(max_examples=10)
@given(seed=seeds)
def test_its_profits_are_the_environments(seed):
    plant, network, demand = case(seed)
    simulator = Simulator(plant)
    env, policy = gym.make("atogym/ATO-v0", instance=plant, rationing=network.rationing), simulator.as_policy(network)
    rewards = [[step[2] for step in play(env, policy, options={"demand": path})] for path in demand]
    assert simulator.rewards(network, demand=demand).detach().numpy() == pytest.approx(np.array(rewards), rel=1e-9)


@pytest.mark.parametrize("has_supply", [False, True])
def test_its_gradient_matches_finite_differences(has_supply):
    smooth = 0
    for seed in range(30):
        plant, network, demand = case(seed, has_supply)
        weights, direction = torch.rand(3, 4).double() - 0.3, torch.randn_like(network.layer.weight)

        def weighted(by, plant=plant, network=network, demand=demand, weights=weights, direction=direction):
            network.layer.weight.data += by * direction
            total = (Simulator(plant).rewards(network, demand=demand) * weights).sum()
            network.layer.weight.data -= by * direction
            return total

        weighted(0).backward()
        down, here, up = (weighted(by).item() for by in (-1e-6, 0, 1e-6))
        if up - here == pytest.approx(here - down, rel=1e-3):  # Otherwise the path lies on a kink.
            smooth += 1
            slope = (network.layer.weight.grad * direction).sum().item()
            assert slope == pytest.approx((up - down) / 2e-6, rel=2e-3, abs=1e-3), seed
    assert smooth >= 25


def test_a_level_is_learned_at_the_newsvendors_fractile():
    plant = atogym.Instance(bom=[[1]], cost=1, price=4, demand={"kind": "uniform", "low": 0, "high": 100})
    level, simulator = torch.nn.Parameter(torch.tensor([20.0])), Simulator(plant)
    for _ in range(100):
        (slope,) = torch.autograd.grad(simulator.profit(lambda obs: level - obs["inventory"], 2000).mean(), level)
        level.data += 4 * slope
    assert level.item() == pytest.approx(75, abs=1)


def test_it_draws_fresh_failures_unless_it_is_given_them():
    plant = atogym.Instance(bom=[[1]], cost=1, price=4, yield_mean=0.5, yield_std=0.2, demand=KNOWN)
    simulator = Simulator(plant)

    def order(obs):
        return 10 + 0 * obs["inventory"]

    assert not torch.equal(simulator.profit(order, 4), simulator.profit(order, 4))
    scenario = Scenario.seeded(plant, plant.sample_demand(4), 7)
    expected = 40 * scenario.failures.good_share.ravel() - 10
    assert simulator.profit(order, demand=scenario).numpy() == pytest.approx(expected)


def test_a_trigger_gets_the_gradient_of_expected_profit():
    plant = atogym.Instance(bom=[[1]], cost=1, price=4, setup_cost=5, horizon=2, demand=KNOWN)
    logits = torch.tensor([0.5, -1.0], dtype=torch.float64, requires_grad=True)

    def twenty_or_nothing(obs):
        return 20 + 0 * obs["inventory"], logits[obs["period"]][:, None]

    simulator = Simulator(plant, triggers=True)
    profit = simulator.profit(twenty_or_nothing, 4000).mean()
    first, second = torch.sigmoid(logits)
    expected = first * (80 - 25) + second * ((1 - first) * 40 - 25)
    assert profit.item() == pytest.approx(expected.item(), rel=0.02)
    found, exact = (torch.autograd.grad(each, logits)[0].numpy() for each in (profit, expected))
    assert found == pytest.approx(exact, abs=0.15)
    played = atogym.evaluate(plant, {"mine": simulator.as_policy(twenty_or_nothing)}, 1, bound=False)
    assert played.summary["mean_profit"][0] == pytest.approx(55)
    with pytest.raises(atogym.InputError, match="triggers=True"):
        Simulator(plant).profit(twenty_or_nothing)
    with pytest.raises(atogym.InputError, match="two tensors"):
        simulator.profit(lambda obs: obs["inventory"])


def test_a_wrong_action_or_start_is_refused():
    simulator = Simulator("w-system")
    with pytest.raises(atogym.InputError, match="shape"):
        simulator.profit(lambda obs: obs["last_demand"])
    with pytest.raises(atogym.InputError, match="backlog is no part"):
        simulator.profit(lambda obs: obs["inventory"], backlog=[1, 1])


def test_an_allocation_rule_and_a_continuing_task_are_refused_with_the_reason():
    with pytest.raises(atogym.InputError, match="prices of the optimal assembly"):
        Simulator("w-system", allocation="priority")
    policy = Simulator("w-system", allocation="optimal").as_policy(lambda obs: obs["inventory"])
    with pytest.raises(atogym.InputError, match="episodes that end"):
        atogym.evaluate("w-system", [policy], 1, continuing=True, errors="raise")
