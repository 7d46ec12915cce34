"""The plant's dynamics as a function that torch can differentiate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array, flag, whole
from atogym.instance import Instance, Source, load
from atogym.networks import REPEATS, against_repeats, book_value, repeated
from atogym.policies import BatchPolicy
from atogym.simulation import (
    ContinuingState,
    Episodes,
    Scenario,
    State,
    StateGradient,
    checked_action,
    checked_allocation,
    checked_demand,
    checked_start,
    differentiate_period,
)

Observation = dict[str, torch.Tensor]
Network = Callable[[Observation], torch.Tensor | tuple[torch.Tensor, torch.Tensor]]

_HELD = ("inventory", "on_order", "backlog")


class Simulator:
    """Rolls a torch module through a batch of episodes, and gives their profit with its gradient.

    Each period is played by the environments' own code, so the profits are theirs. The gradient is exact wherever
    profit has one: through capacity repair, the cut to an order's inputs, lead times, failures, assembly under reserve
    prices, and the backlog. Profit is a step function of the reserve prices themselves, so their own gradient is zero.
    Rounding to whole units or lots passes a gradient on unchanged. A set-up is a step too: to learn when to order,
    use `triggers`.

    A module gets what a vector environment of `atogym/ATO-v0` observes, as a dict of tensors in its own precision:
    `inventory` (N, I), `last_demand` (N, J), `period` (N,), and `on_order` (N, K, I) and `backlog` (N, J) where the
    plant has them. It also gets `position` (N, I), which is `State.position`: with levels, the echelon position. It
    returns the orders (N, I), or those and then reserve prices (N, 2 I).

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    seed
        Seeds the demand and the failures that it draws, in streams that no benchmark plays.
    relaxed
        Drop the plant's whole units and lots, but not the rounding of its demand. Learning is often smoother so.
    triggers
        The module returns a pair: its action, and a logit (N, I) for each order. An order is placed with the chance
        sigmoid(logit), and the logits get the score-function gradient of mean profit. Each episode is then played
        eight times over, and its profit is the mean of those. `as_policy` orders where the logit is positive.
    allocation
        Only "optimal". The gradient comes from the prices of the assembly LP, and no other rule has such prices.
    """

    def __init__(
        self,
        instance: Source,
        *,
        seed: int = 0,
        relaxed: bool = False,
        triggers: bool = False,
        allocation: Any = "optimal",
    ) -> None:
        self.instance = load(instance)
        if checked_allocation(self.instance, allocation) is not None:
            raise InputError(
                "allocation: the simulator takes its gradient from the prices of the optimal assembly, and another "
                "rule has none. Train without the rule and evaluate with it, or train on the environment with it."
            )
        self._played = self.instance.relaxed if flag("relaxed", relaxed) else self.instance
        self._has_triggers = flag("triggers", triggers)
        self._seed = seed
        self._rng = stream(seed, "simulator")

    def profit(
        self, policy: Network, episodes: int = 128, demand: Scenario | ArrayLike | None = None, **start: Any
    ) -> torch.Tensor:
        """(N,): each episode's profit. The arguments are those of `rewards`."""
        return self.rewards(policy, episodes, demand, **start).sum(dim=1)

    def rewards(
        self, policy: Network, episodes: int = 128, demand: Scenario | ArrayLike | None = None, **start: Any
    ) -> torch.Tensor:
        """(N, T): each period's profit, in double precision.

        Parameters
        ----------
        policy
            A module, or any function from an observation to an action.
        episodes
            How many fresh demand paths to draw.
        demand
            Paths (N, T, J) to play in their place, which meet the same failures at every call; or a `Scenario`.
        start
            Any of `inventory`, `on_order` and `backlog`, for all episodes or for each, in place of the plant's own.
        """
        plant = self._played
        scenario = self._scenario(episodes, demand)
        if unknown := start.keys() - State.initial(plant).holdings.keys():
            raise InputError(f"{unknown.pop()} is no part of this plant's state; leave it out.")
        state = checked_start(plant, start, len(scenario))
        if self._has_triggers:
            scenario = repeated(scenario)
            state = state[np.arange(len(state)).repeat(REPEATS)]
        played = Episodes(plant, scenario, state)
        triggers = _Triggers(plant, self._rng) if self._has_triggers else None
        held = [torch.tensor(getattr(state, name)) for name in _HELD]
        rewards = []
        while not played.ended:
            action, logits = _decision(plant, policy, played.state, held, self._has_triggers)
            if triggers is not None:
                action = triggers.draw(played.state, action, logits)
            reward, *held = _Period.apply(played, action, *held)
            rewards.append(reward if triggers is None else triggers.credited(reward))
        return torch.stack(rewards, dim=1)

    def as_policy(self, policy: Network) -> BatchPolicy:
        """The module as a policy, for `atogym.evaluate` or an environment. It rations if the module gives prices."""
        return _ModulePolicy(self.instance, policy, self._has_triggers)

    def _scenario(self, episodes: int, demand: Scenario | ArrayLike | None) -> Scenario:
        plant = self.instance
        if demand is None:
            paths = plant.sampler.paths(plant.sampler.start, plant.horizon, whole("episodes", episodes), self._rng)
            return Scenario.drawn(plant, paths, self._rng)
        paths = checked_demand(plant, demand.demand if isinstance(demand, Scenario) else demand, "episodes")
        if isinstance(demand, Scenario) and demand.failures is not None:
            return Scenario(paths, demand.failures)
        return Scenario.seeded(plant, paths, self._seed, "simulator")


class _Triggers:
    """Draws which orders of `repeated` episodes are placed, and credits those draws with the rewards that follow."""

    def __init__(self, plant: Instance, rng: np.random.Generator) -> None:
        self._plant = plant
        self._rng = rng
        self._scores = torch.zeros((), dtype=torch.float64)  # Its value is zero, and its gradient that of all draws.
        self._baseline = self._scores

    def draw(self, state: State, action: torch.Tensor, logits: torch.Tensor) -> torch.Tensor:
        """The action, without the orders that are not placed."""
        is_placed = logits.detach() > torch.from_numpy(self._rng.logistic(size=logits.shape))
        log_chance = torch.nn.functional.logsigmoid(torch.where(is_placed, logits, -logits)).sum(dim=1)
        score = log_chance - log_chance.detach()
        self._scores = self._scores + score
        self._baseline = score * torch.from_numpy(against_repeats(book_value(self._plant, state)))
        return _placed(action, is_placed)

    def credited(self, reward: torch.Tensor) -> torch.Tensor:
        """Each scenario's mean reward, whose gradient includes that of the draws."""
        advantage = torch.from_numpy(against_repeats(reward.detach().numpy()))
        return (reward + self._scores * advantage - self._baseline).reshape(-1, REPEATS).mean(dim=1)


class _Period(torch.autograd.Function):
    """One step of `Episodes`. The tensors that are `held` equal its state, and are there to carry the gradient."""

    @staticmethod
    def forward(
        context: Any, episodes: Episodes, action: torch.Tensor, *held: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        plant = episodes.instance
        state = episodes.state
        parts = len(episodes.instance.components)
        width = 2 * parts if action.shape[-1:] == (2 * parts,) else parts
        chosen = checked_action(plant, action.detach().numpy(), (len(state), width))
        outcome = episodes.step(chosen)
        context.played = plant, state, chosen, outcome
        return torch.tensor(outcome.reward), *(torch.tensor(getattr(outcome.state, name)) for name in _HELD)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, grad_reward: torch.Tensor, *grad_held: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        later = StateGradient._make(grad.numpy() for grad in grad_held)
        plant, state, chosen, outcome = context.played
        weight = grad_reward.numpy()[:, None]
        grad_state, grad_orders = differentiate_period(plant, state, chosen, outcome, later, weight=weight)
        grad_action = np.zeros_like(chosen)
        grad_action[:, : grad_orders.shape[1]] = grad_orders
        return None, torch.tensor(grad_action), *map(torch.tensor, grad_state)


class _Position(torch.autograd.Function):
    """`State.position`, with its gradient."""

    @staticmethod
    def forward(context: Any, plant: Instance, state: State, *held: torch.Tensor) -> torch.Tensor:
        context.plant = plant
        context.rows = state.on_order.shape[1]
        return torch.tensor(state.position(plant))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, grad_position: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        plant = context.plant
        grad_own = plant.rolled_up(grad_position.numpy())[:, plant.stock_index]
        grad_inventory = torch.tensor(grad_own)
        grad_on_order = grad_inventory[:, None].expand(-1, context.rows, -1)
        return None, None, grad_inventory, grad_on_order, torch.tensor(-plant.kit_value(grad_own))


def _decision(
    plant: Instance, policy: Network, state: State, held: list[torch.Tensor], has_triggers: bool
) -> tuple[torch.Tensor, Any]:
    """The module's action and any logits, checked and in double precision."""
    returned = policy(_observation(plant, state, held, _precision(policy)))
    if not has_triggers:
        if not isinstance(returned, torch.Tensor):
            mend = "return a tensor of orders, or make the Simulator with triggers=True to return logits too"
            raise InputError(f"The policy returned {returned!r:.40}; {mend}.")
        return returned.to("cpu", torch.float64), None
    if not (isinstance(returned, tuple) and len(returned) == 2 and all(map(torch.is_tensor, returned))):
        raise InputError(f"The policy returned {returned!r:.40}; with triggers, return two tensors: (orders, logits).")
    action, logits = (tensor.to("cpu", torch.float64) for tensor in returned)
    episodes, components = state.inventory.shape
    if action.shape not in ((episodes, components), (episodes, 2 * components)):
        raise InputError(f"The policy's action has shape {tuple(action.shape)}; give shape {(episodes, components)}.")
    if logits.shape != (episodes, components) or logits.isnan().any():
        raise InputError(f"The policy's logits must be numbers, in shape {(episodes, components)}.")
    return action, logits


def _placed(action: torch.Tensor, is_placed: torch.Tensor) -> torch.Tensor:
    components = is_placed.shape[1]
    return torch.cat([action[:, :components] * is_placed, action[:, components:]], dim=1)


def _observation(plant: Instance, state: State, held: list[torch.Tensor], precision: dict[str, Any]) -> Observation:
    shown = {name: torch.from_numpy(values) for name, values in state.observation().items()}
    shown |= {name: tensor for name, tensor in zip(_HELD, held, strict=True) if name in shown}
    shown["position"] = _Position.apply(plant, state, *held)
    period = shown.pop("period").to(precision["device"])
    return {name: tensor.to(**precision) for name, tensor in shown.items()} | {"period": period}


def _precision(policy: Network) -> dict[str, Any]:
    """The type and device of a module's parameters. A plain function gets double precision."""
    first = next(policy.parameters(), None) if isinstance(policy, torch.nn.Module) else None
    return (
        {"dtype": torch.float64, "device": "cpu"} if first is None else {"dtype": first.dtype, "device": first.device}
    )


class _ModulePolicy(BatchPolicy):
    def __init__(self, instance: Instance, policy: Network, has_triggers: bool) -> None:
        super().__init__(instance)
        self._policy = policy
        self._has_triggers = has_triggers
        self.rationing = self.decide_from(State.initial(instance)).shape[-1] == 2 * len(instance.components)

    def decide_from(self, state: State) -> Array:
        if isinstance(state, ContinuingState):
            raise InputError("The module was trained on episodes that end, and sees the period; play it on those.")
        held = [torch.tensor(getattr(state, name)) for name in _HELD]
        with torch.no_grad():
            action, logits = _decision(self.instance, self._policy, state, held, self._has_triggers)
            return (action if logits is None else _placed(action, logits > 0)).numpy()
