"""The classic test beds as plants, and the long-run cost of a policy on them.

A policy is fitted to a long horizon, and then plays for ever as it does in the middle period. Its cost is that of the
resulting Markov chain, which is exact. Where the chain is too large, it is simulated.
"""

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats

import atogym
from atogym.simulation import Failures, Outcome, State, play_period

HORIZON = 40
_MOST_TRANSITIONS = 600_000
_NEGLIGIBLE = 1e-10  # The chance of a demand, or of the likeliest way to a state, below which it is left out.
_EPISODES = 2000
_WARM_UP = 40
_PERIODS = 400

Decide = Callable[[State], np.ndarray]


class Cost(NamedTuple):
    """Of a period. `stderr` is 0 where it is exact."""

    mean: float
    stderr: float = 0.0


def numbers(text: str) -> list[float]:
    return [float(word) for word in str(text).split()]


def poisson(mean: float) -> dict[str, Any]:
    return {"kind": "poisson", "mean": mean}


def uniform(*tops: float) -> dict[str, Any]:
    """Independent whole numbers from 0 to each top."""
    return {"kind": "scenarios", "values": list(itertools.product(*(range(int(top) + 1) for top in tops)))}


def cost_plant(shortage_cost: Any, backorders: bool, flow: Any, lead_time: Any, **more: Any) -> atogym.Instance:
    """Whole units, no prices, and each component's mean `flow` under way."""
    on_order = (np.arange(np.max(lead_time))[:, None] < np.atleast_1d(lead_time)) * np.rint(flow)
    shortage = {"backorder_cost" if backorders else "lost_sale_cost": shortage_cost}
    arguments: dict[str, Any] = {"cost": 0, "price": 0, "horizon": HORIZON, "integer": True, "backorders": backorders}
    under_way = {"on_order": on_order} if len(on_order) else {}
    return atogym.Instance(lead_time=lead_time, **arguments | under_way | shortage | more)


def long_run_cost(plant: atogym.Instance, decide: Decide) -> Cost:
    return exact_cost(plant, decide) or Cost(*mean_and_stderr(simulated_costs(plant, decide)))


def mean_and_stderr(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def simulated_costs(plant: atogym.Instance, decide: Decide, periods: int = _PERIODS) -> np.ndarray:
    """Each run's mean cost of a period. Every policy meets the same runs."""
    rng = np.random.default_rng(2024)
    state = State.initial(plant, _EPISODES)
    total = np.zeros(_EPISODES)
    for period in range(-_WARM_UP, periods):
        demand = plant.sampler.paths(plant.sampler.start, 1, _EPISODES, rng)[:, 0]
        failures = Failures.drawn(plant, _EPISODES, 1, rng)[:, 0] if plant.has_failures else None
        state = _in_the_middle(plant, state)
        outcome = _step(plant, state, decide(state), demand, failures)
        total -= outcome.reward * (period >= 0)
        state = outcome.state
    return total / periods


def exact_cost(plant: atogym.Instance, decide: Decide) -> Cost | None:
    """From all the states that the policy reaches, or None if they are too many."""
    demand, failures, chance = _outcomes(plant)
    frontier = State.initial(plant)
    known = _keys(frontier)
    likeliest = np.ones(1)
    costs = []
    successors = []
    while len(frontier):
        if len(known) * len(chance) > _MOST_TRANSITIONS:
            return None
        rows, events = np.divmod(np.arange(len(frontier) * len(chance)), len(chance))
        action = decide(_in_the_middle(plant, frontier))[rows]
        state = _in_the_middle(plant, _rows(frontier, rows))
        outcome = _step(plant, state, action, demand[events], failures and failures[events])
        costs.append(-outcome.reward.reshape(-1, len(chance)) @ chance)
        successors.append(_keys(outcome.state))
        reach = likeliest[rows] * chance[events]
        by_reach = np.argsort(-reach)
        keys, first = np.unique(successors[-1][by_reach], return_index=True)
        is_new = ~np.isin(keys, known) & (reach[by_reach[first]] > _NEGLIGIBLE)
        frontier = _rows(outcome.state, by_reach[first[is_new]])
        likeliest = reach[by_reach[first[is_new]]]
        known = np.concatenate([known, keys[is_new]])

    keys = np.concatenate(successors)
    by_key = np.argsort(known)
    targets = by_key[np.searchsorted(known[by_key], keys).clip(max=len(known) - 1)]
    chances = np.tile(chance, len(known)) * (known[targets] == keys)
    moves = sparse.csr_array((chances, (targets, np.arange(len(keys)) // len(chance))), shape=(len(known),) * 2)
    share = 1.0 * (np.arange(len(known)) == 0)
    for _ in range(20_000):
        before = share
        share = share + moves @ share  # Staying put half of the time lets a periodic chain settle.
        share /= share.sum()
        if np.abs(share - before).sum() < 1e-9:
            break
    return Cost(float(share @ np.concatenate(costs)))


def _outcomes(plant: atogym.Instance) -> tuple[np.ndarray, Failures | None, np.ndarray]:
    """Demand is listed or one Poisson, and only a plant of one component fails."""
    listed = plant.sampler.outcomes(0)
    if listed is None:
        chance = stats.poisson.pmf(np.arange(1000), plant.mean_demand[0, 0])
        listed = 1.0 * np.flatnonzero(chance > _NEGLIGIBLE)[:, None], chance[chance > _NEGLIGIBLE]
    demand, chance = listed
    if not plant.has_failures:
        return demand, None, chance
    risk = max(1 - plant.yield_mean[0], plant.delay_probability[0])
    fails = np.repeat([False, True], len(chance))[:, None]
    is_loss = plant.yield_mean[0] < 1
    failures = Failures(1.0 - (fails & is_loss), fails & ~is_loss, np.zeros((len(fails), 0), bool))
    return np.vstack([demand, demand]), failures, np.concatenate([chance * (1 - risk), chance * risk])


def _keys(state: State) -> np.ndarray:
    """A hash of each episode's whole numbers."""
    entries = np.hstack([state.inventory, state.on_order.reshape(len(state), -1), state.backlog])
    return np.rint(entries).astype(np.int64) @ np.random.default_rng(0).integers(2**52, size=entries.shape[1])


def _rows(state: State, rows: np.ndarray) -> State:
    return replace(state, past=state.past[:, :0])[rows]


def _in_the_middle(plant: atogym.Instance, state: State) -> State:
    period = plant.horizon // 2
    return replace(state, period=period, past=np.broadcast_to(0.0, (len(state), period, len(plant.products))))


def _step(plant: atogym.Instance, state: State, action: np.ndarray, demand: np.ndarray, failures: Any) -> Outcome:
    seen = np.broadcast_to(demand[:, None], (len(state), state.period + 1, demand.shape[1]))
    return play_period(plant, state, action, seen, failures=failures)


def serial(row: Any) -> atogym.Instance:
    """Each stage is made from the next."""
    shape = {"bom": np.eye(4)[:, :1], "component_bom": np.eye(4, k=-1), "holding_cost": numbers(row.holding_costs)}
    return cost_plant(row.backorder_cost, True, 4, [0, 1, 1, 1], demand=poisson(4), **shape)


def setup_costs(row: Any) -> atogym.Instance:
    item = {"bom": [[1]], "holding_cost": row.h, "setup_cost": row.setup_cost, "demand": poisson(row.poisson_mean)}
    return cost_plant(row.p, row.unmet == "backordered", row.poisson_mean, row.lead_time, **item)


def joint_orders(row: Any) -> atogym.Instance:
    items = {"bom": np.eye(2), "holding_cost": numbers(row.h), "setup_cost": numbers(row.setup_cost)}
    supplier = {"suppliers": {"supplier": row.order_cost}, "supplier": ["supplier"] * 2}
    return cost_plant(numbers(row.b), True, 0, 0, demand=uniform(*numbers(row.uniform_0_to)), **items, **supplier)


def small_ato(row: Any) -> atogym.Instance:
    bom = np.array([numbers(line) for line in row.bom.split("/")])
    lead_time = np.array(numbers(row.lead_times), int)
    shape = {"bom": bom, "holding_cost": 1, "demand": uniform(*[2] * bom.shape[1])}
    return cost_plant(numbers(row.shortage_cost), row.unmet == "backordered", bom.sum(axis=1), lead_time, **shape)


def dual_sourcing(row: Any) -> atogym.Instance:
    sources = {"components": ["slow", "fast"], "supplies": [None, "slow"], "cost": [0, row.fast_cost]}
    item = {"bom": [[1], [0]], "holding_cost": [row.h, 0], "demand": uniform(row.uniform_0_to)}
    return cost_plant(row.b, True, row.uniform_0_to / 2, [row.slow_lead_time, 0], **item, **sources)


def unreliable(row: Any) -> atogym.Instance:
    loss = {"yield_mean": 1 - row.chance, "yield_std": np.sqrt(row.chance * (1 - row.chance))}
    risk = loss if row.risk == "loss" else {"delay_probability": row.chance}
    return cost_plant(row.backorder_cost, True, 5, row.lead_time, bom=[[1]], holding_cost=1, demand=poisson(5), **risk)
