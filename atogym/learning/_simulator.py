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
from atogym.policies import BatchPolicy
from atogym.simulation import (
    Episodes,
    Slopes,
    State,
    checked_action,
    checked_demand,
    checked_start,
    differentiate_period,
)

Observation = dict[str, torch.Tensor]
Network = Callable[[Observation], torch.Tensor]

_HELD = ("inventory", "on_order", "backlog")


class Simulator:
    """Rolls a torch module through a batch of episodes, and gives their profit with its gradient.

    Each period is played by the environments' own code, so the profits are theirs. The gradient is exact wherever
    profit has one: through capacity repair, lead times, assembly under reserve prices, and the backlog. Profit is a
    step function of the reserve prices themselves, so their own gradient is zero. Rounding to whole units or lots
    passes a gradient on unchanged.

    A module gets what a vector environment of `atogym/ATO-v0` observes, as a dict of tensors in its own precision:
    `inventory` (N, I), `last_demand` (N, J), `period` (N,), and `on_order` (N, K, I) and `backlog` (N, J) where the
    plant has them. It also gets `position` (N, I): inventory and orders under way, less the parts of the backlog. It
    returns the orders (N, I), or those and then reserve prices (N, 2 I).

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    seed
        Seeds the demand that it draws, in a stream that no benchmark plays.
    relaxed
        Drop the plant's whole units and lots, but not the rounding of its demand. Learning is often smoother so.
    """

    def __init__(self, instance: Source, *, seed: int = 0, relaxed: bool = False) -> None:
        self.instance = load(instance)
        self._played = self.instance.relaxed if flag("relaxed", relaxed) else self.instance
        self._rng = stream(seed, "simulator")

    def profit(
        self, policy: Network, episodes: int = 128, demand: ArrayLike | None = None, **start: Any
    ) -> torch.Tensor:
        """(N,): each episode's profit. The arguments are those of `rewards`."""
        return self.rewards(policy, episodes, demand, **start).sum(dim=1)

    def rewards(
        self, policy: Network, episodes: int = 128, demand: ArrayLike | None = None, **start: Any
    ) -> torch.Tensor:
        """(N, T): each period's profit, in double precision.

        Parameters
        ----------
        policy
            A module, or any function from an observation to an action.
        episodes
            How many fresh demand paths to draw.
        demand
            Paths (N, T, J) to play in their place.
        start
            Any of `inventory`, `on_order` and `backlog`, for all episodes or for each, in place of the plant's own.
        """
        plant = self._played
        sampler = self.instance.sampler
        if demand is None:
            paths = sampler.paths(sampler.start, plant.horizon, whole("episodes", episodes), self._rng)
        else:
            paths = checked_demand(self.instance, demand, "episodes")
        if unknown := start.keys() - State.initial(plant).holdings.keys():
            raise InputError(f"{unknown.pop()} is no part of this plant's state; leave it out.")
        played = Episodes(plant, paths, checked_start(plant, start, len(paths)))
        held = [torch.tensor(getattr(played.state, name)) for name in _HELD]
        rewards = []
        while not played.ended:
            action = policy(_observation(plant, played.state, held, _precision(policy)))
            if not isinstance(action, torch.Tensor):
                raise InputError(f"The policy returned {action!r:.40}; return a tensor of orders.")
            reward, *held = _Period.apply(played, action.to("cpu", torch.float64), *held)
            rewards.append(reward)
        return torch.stack(rewards, dim=1)

    def as_policy(self, policy: Network) -> BatchPolicy:
        """The module as a policy, for `atogym.evaluate` or an environment. It rations if the module gives prices."""
        return _ModulePolicy(self.instance, policy)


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
    def backward(context: Any, by_reward: torch.Tensor, *by_held: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        later = Slopes._make(slope.numpy() for slope in by_held)
        plant, state, chosen, outcome = context.played
        slopes, by_order = differentiate_period(plant, state, chosen, outcome, later, weight=by_reward.numpy()[:, None])
        by_action = np.zeros_like(chosen)
        by_action[:, : by_order.shape[1]] = by_order
        return None, torch.tensor(by_action), *map(torch.tensor, slopes)


class _Position(torch.autograd.Function):
    """`State.position`, with its gradient."""

    @staticmethod
    def forward(context: Any, plant: Instance, state: State, *held: torch.Tensor) -> torch.Tensor:
        context.plant = plant
        context.rows = state.on_order.shape[1]
        return torch.tensor(state.position(plant))

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, slope: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        by_backlog = torch.tensor(-context.plant.kit_value(slope.numpy()))
        return None, None, slope, slope[:, None].expand(-1, context.rows, -1), by_backlog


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
    def __init__(self, instance: Instance, policy: Network) -> None:
        super().__init__(instance)
        self._policy = policy
        self.rationing = self.decide_from(State.initial(instance)).shape[-1] == 2 * len(instance.components)

    def decide_from(self, state: State) -> Array:
        held = [torch.tensor(getattr(state, name)) for name in _HELD]
        with torch.no_grad():
            action = self._policy(_observation(self.instance, state, held, _precision(self._policy)))
        return action.to("cpu", torch.float64).numpy()
