"""A policy that is made afresh in each period, as a planner would with each new export."""

from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Source, refitted
from atogym.policies._base import BatchPolicy
from atogym.policies._gradient import Gradient
from atogym.policies._learned import Learned
from atogym.policies._registry import is_made_for_an_instance, make_policy
from atogym.policies._rolling_horizon import Resolving
from atogym.simulation import State, checked_action


class Refitting(BatchPolicy):
    """In each period, adds the demand seen to the history, fits demand again, and asks a new policy for its first act.

    That policy's instance starts from the present state, and ends where the episode does. `policy` is a SPEC, and
    `solver` goes to it as in `make_policy`. The instance's demand must be a history, or a forecast fitted on one.
    """

    def __init__(self, instance: Source, policy: str = "base-stock", *, solver: str = "auto") -> None:
        super().__init__(instance)
        self._spec = policy
        self._solver = solver
        if not self.applies_to(policy):
            raise InputError(f"{policy} takes no instance, so there is nothing to refit; play it as it is.")
        # Made once now, so that a bad SPEC or plant is refused before the run.
        first = make_policy(policy, refitted(self.instance, self.instance.sampler.start), solver=solver)
        if isinstance(first, Learned | Gradient):
            raise InputError(f"{policy} is trained, and cannot be refitted; play it without refitting.")
        if isinstance(first, Resolving) and "allocate" in vars(first):
            self.allocate = first.allocate  # Its model of later demand stays that of the first fit.
        elif hasattr(first, "allocate"):
            raise InputError(
                f"{policy} chooses its own sales, which refitting would drop; give them as the allocation."
            )
        self.rationing = bool(getattr(first, "rationing", False))

    def _steady_options(self, options: dict[str, Any]) -> dict[str, Any]:
        raise InputError("A refitted policy follows a history that grows, so it has no steady form; play it without.")

    @staticmethod
    def applies_to(policy: str) -> bool:
        """Whether the SPEC makes its policy from an instance. A plain function of `obs` has no demand to refit."""
        return is_made_for_an_instance(policy)

    def decide_from(self, state: State) -> Array:
        return np.stack([self._decide_one(state[[episode]]) for episode in range(len(state))])

    def _decide_one(self, state: State) -> Array:
        rest = refitted(self.instance, state.past[0], **{name: held[0] for name, held in state.holdings.items()})
        policy: Any = make_policy(self._spec, rest, solver=self._solver)
        if hasattr(policy, "reset"):
            policy.reset()
        observation = {key: values[0] for key, values in State.initial(rest).observation().items()}
        action = getattr(policy, "act", policy)(observation)
        if isinstance(policy, BatchPolicy):
            self.solve_record.merge(policy.solve_record)
        return checked_action(rest, action, (len(rest.components) * (1 + self.rationing),))
