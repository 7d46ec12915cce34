"""One training run of the `gradient` policy: its updates, its scores so far, and its checkpoint."""

import dataclasses
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import atogym
from atogym._core.adam import Adam
from atogym._core.errors import SolverError
from atogym._core.progress import report
from atogym._core.random_streams import stream
from atogym._core.threads import serial_blas
from atogym._core.validation import Array, array, whole
from atogym.gradient._config import GradientRecipe
from atogym.gradient._features import Features
from atogym.gradient._network import Correction, Weights
from atogym.gradient._policy_file import FORMAT, TrainedCorrection
from atogym.instance import Instance
from atogym.models import BaseStockModel
from atogym.networks import write_archive
from atogym.simulation import Episodes, Slopes
from atogym.solvers import SolveRecord

# Adam's, for the network.
_MOMENTUM = 0.9
_MEMORY = 0.99
_RULE_RATE = 0.2  # Of the network's. The rule is already tuned, so it only follows.
_WARM_UP = 0.03  # The share of the updates over which the rate rises, while Adam learns the slopes' sizes.
_USUAL_INPUTS = 16  # A layer with more inputs takes smaller steps, or it would move its output by more.
_SCALE_PATHS = 512  # Behind the features' centres and units.
# Under long lead times a correction acts unseen for many periods, and the usual rate can make the orders swing wildly.
_DIVERGED = 0.25  # A validation that loses this share of the best profit starts the network afresh,
_SLOWING = 0.2  # at this share of its rate.
_ROUNDINGS = (-0.2, 0.2)  # Tried at the end on an integer plant, beside rounding to the nearest unit.


class GradientRun:
    """Each update has a seed of its own, so that resuming changes nothing.

    It learns on the plant without whole units and lots, and is scored on the plant as it is.
    """

    def __init__(self, instance: Instance, recipe: GradientRecipe, start: TrainedCorrection | None = None) -> None:
        started = time.process_time()
        self.instance = instance
        self.recipe = recipe
        self.solve_record = SolveRecord()
        if start is None:
            model = BaseStockModel(instance, rationing=recipe.rationing, solver=recipe.solver, seed=recipe.seed)
            tables = model.rule.tables()
            self.solve_record = model.solve_record
        else:
            tables = start.rule
        self._rule = BaseStockModel.rule_from(instance.relaxed, tables)
        self._features = self._fitted_features() if start is None else start.features
        self._updates = 0
        self._restarts = 0
        self._start_network()
        self._validation = self._paths(recipe.validation_episodes, "validation")
        self._best = self._current()
        self.curve: list[dict[str, float]] = []
        if start is None:
            self._score(started)

    @property
    def steps_done(self) -> int:
        return self._updates * self.recipe.paths * self.instance.horizon

    @property
    def finished(self) -> bool:
        return self._updates >= self._all_updates

    @property
    def best_row(self) -> dict[str, float]:
        return max(self.curve, key=lambda row: row["validation_profit"])

    @property
    def best(self) -> TrainedCorrection:
        """The policy that did best on the validation demand, with an account of the run."""
        outcome = {"kept_at": self.best_row["steps"], "validation_profit": self.best_row["validation_profit"]}
        spent = {"steps_done": self.steps_done, "seconds": self.curve[-1]["seconds"], "atogym": atogym.__version__}
        recipe = dataclasses.asdict(self.recipe) | {"layers": list(self.recipe.layers)} | outcome | spent
        return dataclasses.replace(self._best, recipe=recipe)

    def advance(self, callback: Callable[[], object] | None = None) -> None:
        """Train up to the next validation, and validate."""
        started = time.process_time()
        total = self._all_updates
        stops = np.ceil(np.linspace(0, total, min(self.recipe.validations, total) + 1))
        stop = stops[stops > self._updates][0]
        rate = self.recipe.learning_rate * _SLOWING**self._restarts
        with serial_blas():
            while self._updates < stop:
                self._update(rate * _share_of_rate(self._updates, total))
                report(f"Training: update {self._updates:,} of {total:,}")
                if callback:
                    callback()
        self._score(started)
        best = self.best_row["validation_profit"]
        if self.curve[-1]["validation_profit"] < best - _DIVERGED * abs(best):
            self._rule = BaseStockModel.rule_from(self.instance.relaxed, self._best.rule)
            self._start_network()
            self._restarts += 1

    def gradient(self, paths: Array) -> tuple[dict[str, Array], Weights]:
        """The slopes of the paths' total profit by the rule's tables, and by the network's weights."""
        rule = self._rule
        features = self._features
        correction = self._correction
        episodes = Episodes(rule.instance, paths)
        periods = []
        while not episodes.ended:
            shift, inputs = correction.forward(features.of(episodes.state))
            periods.append((rule.play(episodes, shift), inputs))

        by_table = {name: np.zeros(table.shape) for name, table in rule.tables().items()}
        by_weight = {name: np.zeros_like(weights) for name, weights in correction.weights.items()}
        later = Slopes.at_end(episodes.state)
        for played, inputs in reversed(periods):
            later, by_shift, by_own = rule.differentiate(played, later)
            later = features.added_slopes(later, correction.backward(inputs, by_shift, by_weight))
            for name, slope in by_own.items():
                by_table[name][played.state.period] = slope
        return by_table, by_weight

    @property
    def _all_updates(self) -> int:
        return max(self.recipe.steps // (self.recipe.paths * self.instance.horizon), 1)

    def _start_network(self) -> None:
        rng = stream(self.recipe.seed, "network")
        self._correction = Correction(self.instance, self._features.count, self.recipe.layers, rng)
        self._moves = self._rule.moves()
        self._adams = {name: Adam(_MOMENTUM, _MEMORY) for name in self._correction.weights}
        for adam in self._memories().values():
            adam.count = self._updates  # As a checkpoint restores it.

    def _paths(self, count: int, purpose: str, *indices: int) -> Array:
        sampler = self.instance.sampler
        rng = stream(self.recipe.seed, purpose, *indices)
        return sampler.paths(sampler.start, self.instance.horizon, count, rng)

    def _fitted_features(self) -> Features:
        episodes = Episodes(
            self._rule.instance, self._paths(min(_SCALE_PATHS, 4 * self.recipe.validation_episodes), "scales")
        )
        return Features.fitted(self.instance, [self._rule.play(episodes).state for _ in range(self.instance.horizon)])

    def _update(self, rate: float) -> None:
        by_table, by_weight = self.gradient(self._paths(self.recipe.paths, "gradient", self._updates))
        if not all(np.isfinite(slope).all() for slope in by_weight.values()):
            raise SolverError("Training has diverged; lower learning_rate.")
        self._rule = self._rule.moved(self._moves, by_table, _RULE_RATE * rate)
        for name, weights in self._correction.weights.items():
            inputs = len(weights) if weights.ndim == 2 else 1
            step = rate * min(_USUAL_INPUTS / inputs, 1) ** 0.5
            weights += step * self._adams[name].direction(by_weight[name].astype(float))
        self._updates += 1

    def _current(self) -> TrainedCorrection:
        parts = self._rule.tables(), self._features, *self._correction.frozen()
        return TrainedCorrection(*parts, 0.0, self.recipe.rationing, self.instance.signature, {})

    def _score(self, started: float) -> None:
        policies = [self._current()]
        if self.instance.integer and self.finished:
            policies += [dataclasses.replace(policies[0], rounding=rounding) for rounding in _ROUNDINGS]
        profits = [self._validation_profit(policy) for policy in policies]
        if self.curve and max(profits) > self.best_row["validation_profit"]:
            self._best = policies[int(np.argmax(profits))]
        seconds = (self.curve[-1]["seconds"] if self.curve else 0.0) + time.process_time() - started
        self.curve.append({"steps": self.steps_done, "validation_profit": max(profits), "seconds": seconds})

    def _validation_profit(self, policy: TrainedCorrection) -> float:
        episodes = Episodes(self.instance, self._validation)
        action = policy.on(self.instance)
        return sum(float(episodes.step(action(episodes.state)).reward.mean()) for _ in range(self.instance.horizon))

    def _memories(self) -> dict[str, Adam]:
        return self._adams | {f"move_{index}": move.adam for index, move in enumerate(self._moves)}

    def save(self, path: Path) -> None:
        policy, arrays = self._best.packed()
        header = {"settings": dataclasses.asdict(self.recipe), "curve": self.curve, "best": policy}
        arrays |= {f"now_{name}": table for name, table in (self._rule.tables() | self._correction.weights).items()}
        for name, adam in self._memories().items():
            arrays |= {f"mean_{name}": adam.mean, f"square_{name}": adam.square}
        arrays |= {f"unit_{index}": np.asarray(move.unit) for index, move in enumerate(self._moves)}
        write_archive(
            path, "checkpoint", FORMAT, header | {"updates": self._updates, "restarts": self._restarts}, arrays
        )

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
        for name, adam in run._memories().items():
            adam.mean = arrays[f"mean_{name}"]
            adam.square = arrays[f"square_{name}"]
            adam.count = run._updates
        for index, move in enumerate(run._moves):
            move.unit = like(f"unit_{index}", np.asarray(move.unit))
        run._restarts = whole("restarts", header.get("restarts", 0), 0)
        run.curve = [{name: row[name] for name in ("steps", "validation_profit", "seconds")} for row in header["curve"]]
        array("the learning curve", [list(row.values()) for row in run.curve], ("rows", 3), low=-np.inf)
        return run


def _share_of_rate(done: int, total: int) -> float:
    return min((done + 1) / (_WARM_UP * total), 1 - done / total)
