"""A training run of the `gradient` policy."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from atogym._core.adam import Adam
from atogym._core.errors import SolverError
from atogym._core.progress import report
from atogym._core.random_streams import stream
from atogym._core.threads import serial_blas
from atogym._core.validation import Array, array, whole
from atogym.gradient._config import GradientRecipe
from atogym.gradient._features import Features
from atogym.gradient._network import Correction, Weights
from atogym.gradient._orthogonal_step import orthogonalised
from atogym.gradient._policy_file import TrainedCorrection
from atogym.instance import Instance
from atogym.models import BaseStockModel, Exploration, episode_gradient
from atogym.networks import REPEATS, TrainingRun, repeated
from atogym.simulation import Episodes, Scenario, State, StateGradient
from atogym.solvers import SolveRecord

# Adam's, for the network.
_MOMENTUM = 0.9
_MEMORY = 0.99
_RULE_RATE = 0.2  # Of the network's. The rule is already tuned, so it only follows.
_WARM_UP = 0.03  # The share of the updates over which the rate rises, while Adam learns the gradient's size.
_USUAL_INPUTS = 16  # A layer with more inputs takes smaller steps, or it would move its output by more.
_SCALE_PATHS = 512  # Behind the features' centres and units.
# Under long lead times a correction acts unseen for many periods, and the usual rate can make the orders swing wildly.
_DIVERGED = 0.25  # A validation that loses this share of the best profit starts the network afresh,
_SLOWING = 0.2  # at this share of its rate.
_ROUNDINGS = (-0.2, 0.2)  # Tried at the end on an integer plant, beside rounding to the nearest unit.


class GradientRun(TrainingRun):
    """It learns on the plant without whole units, and is scored on the plant as it is."""

    def __init__(self, instance: Instance, recipe: GradientRecipe, start: TrainedCorrection | None = None) -> None:
        started = time.process_time()
        super().__init__(instance, recipe)
        self.solve_record = SolveRecord()
        if start is None:
            model = BaseStockModel(instance, rationing=recipe.rationing, solver=recipe.solver, seed=recipe.seed)
            self._rule = model.rule.smoothed()
            self._features = self._fitted_features()
            self.solve_record = model.solve_record
        else:
            self._rule = start.rule_on(instance).smoothed()
            self._features = start.features
        self._updates = 0
        self._restarts = 0
        self._start_network()
        if start is None:
            self._validate(started)

    @classmethod
    def restored(
        cls, instance: Instance, header: dict[str, Any], arrays: dict[str, Array], recipe: GradientRecipe
    ) -> "GradientRun":
        """The run that `save` wrote. What is damaged raises a `LookupError`, a `TypeError` or a `ValueError`."""

        def like(name: str, old: Array) -> Array:
            return array(name, arrays[name], old.shape, low=-np.inf).astype(old.dtype)

        best = TrainedCorrection.unpacked(header["best"], arrays)
        now = {name: like(f"now_{name}", table) for name, table in best.rule.items()}
        run = cls(instance, recipe, dataclasses.replace(best, rule=now))
        run._best = best
        run._updates = whole("updates", header["updates"])
        run._correction.weights = {name: like(f"now_{name}", old) for name, old in run._correction.weights.items()}
        for name, adam in run._optimisers().items():
            adam.mean = arrays[f"mean_{name}"]
            adam.square = arrays[f"square_{name}"]
            adam.count = run._updates
        for index, move in enumerate(run._moves):
            move.unit = like(f"unit_{index}", np.asarray(move.unit))
        run._restarts = whole("restarts", header.get("restarts", 0), 0)
        run.restore_curve(header)
        return run

    def advance(self, callback: Callable[..., Any] | None = None) -> None:
        """Train up to the next validation, and validate. A run that has diverged starts its network afresh."""
        super().advance(callback)
        best = self.best_row["validation_profit"]
        if self.curve[-1]["validation_profit"] < best - _DIVERGED * abs(best):
            self._rule = self._best.rule_on(self.instance).smoothed()
            self._start_network()
            self._restarts += 1

    def gradient(
        self, paths: Scenario | Array, exploration: Exploration | None = None
    ) -> tuple[dict[str, Array], Weights]:
        """The derivatives of the paths' total profit by the rule's tables, and by the network's weights."""
        corrector = _Corrector(self._features, self._correction)
        gradient = episode_gradient(self._rule, Scenario.of(self.instance, paths), corrector, exploration)
        return gradient.tables, corrector.grad_weights

    @property
    def _updates_done(self) -> int:
        return self._updates

    @property
    def _all_updates(self) -> int:
        return int(max(self.recipe.steps // self._steps_an_update, 1))

    @property
    def _steps_an_update(self) -> int:
        return int(self.recipe.paths * self.instance.horizon)

    def _train_until(self, stop: int, callback: Callable[..., Any] | None) -> None:
        total = self._all_updates
        rate = self.recipe.learning_rate * _SLOWING**self._restarts
        with serial_blas():
            while self._updates < stop:
                self._update(rate * _share_of_rate(self._updates, total))
                report(f"Training: update {self._updates:,} of {total:,}")
                if callback:
                    callback()

    def _update(self, rate: float) -> None:
        paths = self.recipe.paths
        exploration = None
        if self._rule.has_triggers:
            scenario = repeated(self._scenario(max(paths // REPEATS, 1), "gradient", self._updates))
            rng = stream(self.recipe.seed, "triggers", self._updates)
            exploration = Exploration.at(self._updates / self._all_updates, rng)
        else:
            scenario = self._scenario(paths, "gradient", self._updates)
        grad_tables, grad_weights = self.gradient(scenario, exploration)
        if not all(np.isfinite(grad).all() for grad in grad_weights.values()):
            raise SolverError("Training has diverged; lower learning_rate.")
        self._rule = self._rule.moved(self._moves, grad_tables, _RULE_RATE * rate)
        for name, weights in self._correction.weights.items():
            inputs = len(weights) if weights.ndim == 2 else 1
            step = rate * min(_USUAL_INPUTS / inputs, 1) ** 0.5
            weights += step * orthogonalised(self._adams[name].direction(grad_weights[name].astype(float)))
        self._updates += 1

    def _start_network(self) -> None:
        rng = stream(self.recipe.seed, "network")
        self._correction = Correction(self._rule.shift_directions(), self._features.count, self.recipe.layers, rng)
        self._moves = self._rule.moves()
        self._adams = {name: Adam(_MOMENTUM, _MEMORY) for name in self._correction.weights}
        for adam in self._optimisers().values():
            adam.count = self._updates  # As a checkpoint restores it.

    def _fitted_features(self) -> Features:
        scenario = self._scenario(min(_SCALE_PATHS, 4 * self.recipe.validation_episodes), "scales")
        episodes = Episodes(self._rule.instance, scenario)
        return Features.fitted(self.instance, [self._rule.play(episodes).state for _ in range(self.instance.horizon)])

    def _current(self) -> TrainedCorrection:
        network, skip = self._correction.frozen()
        return TrainedCorrection(
            kind=self._rule.kind,
            rule=self._rule.tables(),
            features=self._features,
            network=network,
            skip=skip,
            rounding=0.0,
            rationing=self.recipe.rationing,
            plant=self.instance.signature,
            recipe={},
        )

    def _candidates(self) -> list[TrainedCorrection]:
        policy = self._current()
        roundings = _ROUNDINGS if self.instance.integer and self.finished else ()
        return [policy, *(dataclasses.replace(policy, rounding=rounding) for rounding in roundings)]

    def _optimisers(self) -> dict[str, Adam]:
        return self._adams | {f"move_{index}": move.adam for index, move in enumerate(self._moves)}

    def _checkpoint(self) -> tuple[dict[str, Any], dict[str, Array]]:
        arrays = {f"now_{name}": table for name, table in (self._rule.tables() | self._correction.weights).items()}
        for name, adam in self._optimisers().items():
            arrays |= {f"mean_{name}": adam.mean, f"square_{name}": adam.square}
        arrays |= {f"unit_{index}": np.asarray(move.unit) for index, move in enumerate(self._moves)}
        return {"updates": self._updates, "restarts": self._restarts}, arrays


class _Corrector:
    """The network as a function of the state. It sums the derivatives by its weights over one reverse pass."""

    def __init__(self, features: Features, correction: Correction) -> None:
        self._features = features
        self._correction = correction
        self.grad_weights = {name: np.zeros_like(weights) for name, weights in correction.weights.items()}

    def shift(self, state: State) -> tuple[Array, list[Array]]:
        return self._correction.forward(self._features.of(state))

    def differentiate(self, memo: list[Array], grad_shift: Array, grad_state: StateGradient) -> StateGradient:
        grad_features = self._correction.backward(memo, grad_shift, self.grad_weights)
        return self._features.differentiate(grad_state, grad_features)


def _share_of_rate(done: int, total: int) -> float:
    return min((done + 1) / (_WARM_UP * total), 1 - done / total)
