"""What every training run does, whatever its algorithm: train in legs, validate after each, and keep the best."""

import dataclasses
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import atogym
from atogym._core.random_streams import stream
from atogym._core.validation import Array, number
from atogym.instance import Instance
from atogym.networks._npz import write_archive
from atogym.simulation import Episodes, Scenario


class TrainingRun(ABC):
    """A run is a number of updates of equal length. A validation ends each leg, and adds a row to the `curve`.

    The `recipe` is a dataclass with at least `seed`, `layers`, `validations` and `validation_episodes`. A policy is a
    dataclass with a `recipe` and a `format`, and with the methods `on` and `packed`.
    """

    _COLUMNS: tuple[str, ...] = ("steps", "validation_profit", "seconds")
    _best: Any

    def __init__(self, instance: Instance, recipe: Any) -> None:
        self.instance = instance
        self.recipe = recipe
        self.curve: list[dict[str, float]] = []
        self._validation = self._scenario(recipe.validation_episodes, "validation")

    @property
    def steps_done(self) -> int:
        return self._updates_done * self._steps_an_update

    @property
    def finished(self) -> bool:
        return self._updates_done >= self._all_updates

    @property
    def best_row(self) -> dict[str, float]:
        return max(self.curve, key=lambda row: row["validation_profit"])

    @property
    def best(self) -> Any:
        """The policy that did best on the validation episodes, with an account of the run."""
        account = {
            "layers": list(self.recipe.layers),
            "kept_at": self.best_row["steps"],
            "validation_profit": self.best_row["validation_profit"],
            "steps_done": self.steps_done,
            "seconds": self.curve[-1]["seconds"],
        }
        return dataclasses.replace(self._best, recipe=dataclasses.asdict(self.recipe) | account | self._versions())

    def advance(self, callback: Callable[..., Any] | None = None) -> None:
        """Train up to the next validation, and validate."""
        started = time.process_time()
        total = self._all_updates
        stops = np.ceil(np.linspace(0, total, min(self.recipe.validations, total) + 1))
        self._train_until(int(stops[stops > self._updates_done][0]), callback)
        self._validate(started)

    def save(self, path: Path) -> None:
        """Write a checkpoint."""
        policy, arrays = self._best.packed()
        own_header, own_arrays = self._checkpoint()
        header = {"settings": dataclasses.asdict(self.recipe), "curve": self.curve, "best": policy}
        write_archive(path, "checkpoint", self._best.format, header | own_header, arrays | own_arrays)

    @property
    @abstractmethod
    def _updates_done(self) -> int: ...

    @property
    @abstractmethod
    def _all_updates(self) -> int: ...

    @property
    @abstractmethod
    def _steps_an_update(self) -> int: ...

    @abstractmethod
    def _train_until(self, stop: int, callback: Callable[..., Any] | None) -> None:
        """Go on until `stop` updates are done. Randomness is seeded by their count, so resuming changes nothing."""

    @abstractmethod
    def _candidates(self) -> list[Any]:
        """The policy as it is now, and any variants that are worth a validation."""

    @abstractmethod
    def _checkpoint(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The header and the arrays that the algorithm needs to go on."""

    def _versions(self) -> dict[str, str]:
        return {"atogym": atogym.__version__}

    def _scenario(self, count: int, purpose: str, *indices: int) -> Scenario:
        sampler = self.instance.sampler
        rng = stream(self.recipe.seed, purpose, *indices)
        return Scenario.drawn(self.instance, sampler.paths(sampler.start, self.instance.horizon, count, rng), rng)

    def _validate(self, started: float) -> None:
        policies = self._candidates()
        profits = [self._validation_profit(policy) for policy in policies]
        if not self.curve or max(profits) > self.best_row["validation_profit"]:
            self._best = policies[int(np.argmax(profits))]
        seconds = (self.curve[-1]["seconds"] if self.curve else 0.0) + time.process_time() - started
        self.curve.append({"steps": self.steps_done, "validation_profit": max(profits), "seconds": seconds})

    def _validation_profit(self, policy: Any) -> float:
        episodes = Episodes(self.instance, self._validation)
        action = policy.on(self.instance)
        profit = 0.0
        while not episodes.ended:
            profit += float(episodes.step(action(episodes.state)).reward.mean())
        return profit

    def restore_curve(self, header: Mapping[str, Any]) -> None:
        """Take over a checkpoint's."""
        self.curve = [{name: row[name] for name in self._COLUMNS} for row in header["curve"]]
        if not self.curve:
            raise ValueError("the learning curve is empty")
        for row in self.curve:
            for value in row.values():
                number("the learning curve", value, -np.inf)
