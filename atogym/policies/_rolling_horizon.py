"""Policies that solve a model from the current state, and play its first production."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, choice
from atogym.instance import Source
from atogym.models import ONE_PERIOD_MODELS, Replanner
from atogym.models.keywords import (
    ContinuationValueOptions,
    ExpectedValueOptions,
    MultiPeriodOptions,
    MultistageOptions,
    TwoStageOptions,
    documented,
)
from atogym.policies._base import BatchPolicy
from atogym.simulation import State

_STEADY_LOOKAHEAD = 3  # Periods, as in the default benchmark of a long plant.


class Resolving(BatchPolicy):
    """Solves `model` inside `act`. `atogym.models.Replanner` describes the options."""

    solves_each_period = True

    def __init__(self, instance: Source, model: str, *, rationing: bool | None = False, **options: Any) -> None:
        super().__init__(instance, rationing=False if rationing is None else rationing)
        options = {name: value for name, value in options.items() if value is not None}
        self._replanner = Replanner(self.instance, model, rationing=self.rationing, **options)
        self.solve_record = self._replanner.solve_record
        self._episodes: Sequence[int] = ()
        self._started = 0
        if self._replanner.allocation is not None and not hasattr(self, "allocate"):
            self.allocate = self._replanner.allocation

    @property
    def allocation(self) -> Any:
        """What to pass as an environment's `allocation`, so that the sales there are those of a benchmark."""
        return getattr(self, "allocate", "optimal")

    def set_episodes(self, numbers: Sequence[int]) -> None:
        """Name the episodes about to be played, which seed their fresh samples. Unnamed ones are counted."""
        self._started = numbers[0]

    def act_batch(self, obs: Any) -> Array:
        count = len(obs["inventory"])
        if not np.any(obs.get("period", 1)) or len(self._episodes) != count:
            self._episodes = range(self._started, self._started + count)
            self._started = self._started + count
        return super().act_batch(obs)

    def decide_from(self, state: State) -> Array:
        return self._replanner.action(state, self._episodes)

    def _steady_options(self, options: dict[str, Any]) -> dict[str, Any]:
        if options.get("resample") or options.get("sample") is not None:
            raise InputError(
                "resample and sample go by the period, which a continuing task does not have; leave them out."
            )
        return options


@documented
class TwoStage(Resolving):
    """Plans one period at a time. Leftover is worth nothing, unless `value` says so.

    Under lead times, it fixes the orders of all periods until the slowest part's have arrived, and places the first.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    model
        Any of `atogym.models.ONE_PERIOD_MODELS`.
    """

    def __init__(self, instance: Source, model: str = "recourse", **options: Unpack[TwoStageOptions]) -> None:
        given: dict[str, Any] = dict(options)
        if given.pop("lookahead", None) not in (None, 1):
            raise InputError("lookahead: a two-stage policy plans one period; use multi-period or multistage.")
        super().__init__(instance, choice("model", model, ONE_PERIOD_MODELS), lookahead=1, **given)


@documented
class ExpectedValue(TwoStage):
    """Plans one period for mean demand, as material requirements planning does.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    """

    def __init__(self, instance: Source, **options: Unpack[ExpectedValueOptions]) -> None:
        super().__init__(instance, "expected-value", **options)


@documented
class ContinuationValue(TwoStage):
    """A one-period model in which the stock that is left has a value, which stands for the later periods.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    model
        Any of `atogym.models.ONE_PERIOD_MODELS`.
    value
        "replacement", "sensitivity" or "piecewise".
    """

    def __init__(
        self,
        instance: Source,
        model: str = "recourse",
        value: str = "replacement",
        **options: Unpack[ContinuationValueOptions],
    ) -> None:
        super().__init__(instance, model, value=value, **options)


class _LookingAhead(Resolving):
    def _steady_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """There is no end to look to. Under lead times, a long plant's model looks a few periods ahead unasked."""
        if options.get("lookahead") is None and not self.instance.lead_time.any():
            branching = options.get("branching")
            options["lookahead"] = _STEADY_LOOKAHEAD if branching is None else np.size(branching)
            options.setdefault("value", "replacement")
        return super()._steady_options(options)


@documented
class MultiPeriod(_LookingAhead):
    """In each period, solves a fan of `scenarios` demand paths, which share only the first orders.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    """

    def __init__(self, instance: Source, **options: Unpack[MultiPeriodOptions]) -> None:
        super().__init__(instance, "multi-period", **options)


@documented
class RollingMultistage(_LookingAhead):
    """In each period, solves a scenario tree with the given `branching`, and places the root's orders.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    """

    def __init__(self, instance: Source, **options: Unpack[MultistageOptions]) -> None:
        super().__init__(instance, "multistage", **options)
