"""What a policy is, and the base of those that act on many episodes at once."""

import functools
from abc import ABC
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, flag, whole
from atogym.instance import Source, load
from atogym.policies._steady_form import InMiddleCycle, SteadyForm
from atogym.simulation import Cycle, State, batch_of_one
from atogym.solvers import SolveRecord


class Policy(Protocol):
    """Chooses production from an observation of `atogym/ATO-v0`. A plain function of `obs` serves too.

    The benchmark also uses these, where a policy has them:

    - ``reset()``, before each episode, and then ``set_episodes(numbers)``, with the episodes about to be played;
    - ``rationing = True``, if the action ends in reserve prices;
    - ``act_batch(obs)``, with one row an episode in each entry of `obs` and in the result. It serves without `act`;
    - ``allocate(assembly)``, to choose the sales once demand is seen, as an `atogym.simulation.Allocation` does;
    - ``solver``, a name for the summary.
    """

    def act(self, obs: Mapping[str, Any]) -> ArrayLike:
        """Production (I), or production and then reserve prices (2 I)."""
        ...


class BatchPolicy(ABC):  # noqa: B024  # Either of two methods serves, so neither is abstract.
    """A base for policies that decide for many episodes at once. Implement `decide_from`, or else `decide`.

    Attributes
    ----------
    solve_record
        Which solvers have run for the policy, and how often one fell back or met its time limit.
    solves_each_period
        Whether each decision takes a solve, which makes the episodes worth sharing among workers.
    """

    solves_each_period = False
    _is_remade = True  # Whether a built-in policy's steady form is the same policy, made again for a long plant.
    _arguments: tuple[tuple[Any, ...], dict[str, Any]] | None = None  # Those that it was made with, but the instance.
    _steady: SteadyForm | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if _is_built_in(cls) and cls._is_remade and "__init__" in vars(cls):
            cls.__init__ = _keeping_arguments(cls.__init__)  # type: ignore[method-assign]

    def __init__(self, instance: Source, *, rationing: bool = False) -> None:
        if _deciding_method(type(self)) is None:
            raise TypeError(f"{type(self).__name__} must implement decide_from(state), or decide.")
        self.instance = load(instance)
        self.rationing = flag("rationing", rationing)
        self.solve_record = SolveRecord()
        self._seen = np.zeros((0, 0, 0))
        self._asked: State | None = None

    def decide_from(self, state: State) -> Array:
        """Actions (N, I or 2 I) for the N episodes of a `State`."""
        return self.decide(state.period, state.inventory, state.past)

    def decide(self, period: int, inventory: Array, past: Array) -> Array:
        """Actions (N, I or 2 I) from the inventories (N, I) and the demand seen so far (N, period, J)."""
        is_within_act = self._asked is not None and len(self._asked) == len(inventory)
        known = (
            self._asked if self._asked is not None and is_within_act else State.initial(self.instance, len(inventory))
        )
        return self.decide_from(replace(known, period=period, inventory=np.asarray(inventory, float), past=past))

    @property
    def solver(self) -> str:
        """The solvers that have run for this policy."""
        return self.solve_record.solver

    def reset(self) -> None:
        """Forget the demand seen."""
        self._seen = np.zeros((0, 0, 0))
        if self._steady is not None and self._steady.policy is not self:
            self._steady.reset()
        else:
            self._steady = None

    def steady_form(self, cycle: Cycle | None = None) -> SteadyForm:
        """The policy for a continuing task, which `act` turns to by itself when an observation has a `phase`.

        A built-in policy is made again for a long plant, and does what it would in the middle of that. Your own gets a
        `ContinuingState`, whose `period` is the phase, unless you made it for the long plant of the given `cycle`.
        """
        if cycle is not None and not _is_built_in(type(self)) and self._is_remade:
            return _in_middle(cycle, self)
        if self._steady is None:
            self._steady = self._new_steady_form()
        return self._steady

    def _new_steady_form(self) -> SteadyForm:
        cycle = Cycle(self.instance)
        if self._arguments is None:
            return SteadyForm(cycle, self, self._ask)
        if not _is_built_in(type(self)):
            raise InputError(
                f"{type(self).__name__} was made for episodes that end; for a continuing task, give evaluate its class."
            )
        positional, options = self._arguments
        return _in_middle(cycle, type(self)(cycle.steady, *positional, **self._steady_options(dict(options))))

    def _steady_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """A built-in policy's options for a continuing task. It may refuse them, with the reason."""
        return options

    def act(self, obs: Mapping[str, Any]) -> Array:
        """The action for one observation."""
        return self.act_batch(batch_of_one(self.instance, obs))[0]

    def act_batch(self, obs: Mapping[str, Any]) -> Array:
        """The actions for a vector environment's observation."""
        if "period" not in obs:
            return self.steady_form().act_batch(obs)
        plant = self.instance
        last = in_order("obs['last_demand']", obs["last_demand"], plant.products)
        last = array("obs['last_demand']", last, ("episodes", len(plant.products)))
        period = whole("obs['period']", np.ravel(obs["period"])[0], 0, plant.horizon)
        if np.any(obs["period"] != period):
            raise InputError("obs['period'] differs between episodes; step them together.")
        if period == plant.horizon:  # A vector environment asks once more, and ignores the answer.
            return np.zeros((len(last), len(plant.components) * (1 + self.rationing)))
        if period == 0 or len(self._seen) != len(last):  # Periods that were never shown count as average.
            self._seen = np.tile(plant.mean_demand, (len(last), 1, 1))
        if period:
            self._seen[:, period - 1] = last
        return self._ask(State.observed(plant, obs, self._seen[:, :period]))

    def _ask(self, state: State) -> Array:
        if _deciding_method(type(self)) == "decide_from":
            return self.decide_from(state)
        self._asked = state  # A subclass's `decide` may call a built-in one, which needs the rest of the state.
        try:
            return self.decide(state.period, state.inventory, state.past)
        finally:
            self._asked = None


def _in_middle(cycle: Cycle, policy: BatchPolicy) -> SteadyForm:
    """For a policy that was made for the cycle's long plant."""
    return SteadyForm(cycle, policy, InMiddleCycle(cycle, policy._ask))


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("atogym.policies.")


def _keeping_arguments(constructor: Any) -> Any:
    @functools.wraps(constructor)
    def construct(self: BatchPolicy, instance: Source, *positional: Any, **options: Any) -> None:
        if self._arguments is None:  # The outermost constructor's.
            self._arguments = positional, options
        constructor(self, instance, *positional, **options)

    return construct


def _deciding_method(kind: type) -> str | None:
    """Whichever of the two methods the class defined last."""
    for owner in kind.__mro__:
        for name in ("decide_from", "decide"):
            if name in vars(owner) and owner is not BatchPolicy:
                return name
    return None
