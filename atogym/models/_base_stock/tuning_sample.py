"""The simulated episodes that a rule is tuned on, and how much tuning a plant can afford."""

import math
import time
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from atogym._core.progress import report
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._options import Options
from atogym.simulation import Episodes, Scenario

_CHECK_PATHS = 512
# In links of the bill of materials: an item's cost, and about ten seconds' worth.
_ITEM_WORK = 10
_MOST_WORK = 1.2e9
_LEAST_PATHS = 16
_LEAST_STEPS = 8
_FRESH_DRAWS = 32


_Rule = TypeVar("_Rule", bound=OrderingRule)


class TuningSample:
    """`smooth_instance` has no whole units and no lots, so that its profit has a slope. Work stops at `deadline`."""

    def __init__(self, instance: Instance, options: Options, deadline: float = math.inf) -> None:
        self.smooth_instance = instance.relaxed
        self._options = options
        self._deadline = deadline
        self._rng = stream(options.seed, "tuning")
        self._drawn: list[Array] = []
        self.was_cut_short = False
        bom = instance.sparse_bom
        self._affordable = _MOST_WORK / (instance.horizon * (bom.nnz + _ITEM_WORK * sum(bom.shape)))

    def scenario(self, count: int) -> Scenario:
        """Fresh episodes."""
        return Scenario.drawn(self.smooth_instance, self._paths(count), self._rng)

    def remixed_scenario(self, count: int) -> Scenario:
        """As `scenario`. After the first few draws, independent periods are only paired anew, which costs nothing."""
        return Scenario.drawn(self.smooth_instance, self._remixed_paths(count), self._rng)

    def _paths(self, count: int) -> Array:
        instance = self.smooth_instance
        options = self._options
        if options.sample is None:
            return instance.sampler.paths(instance.sampler.start, instance.horizon, count, self._rng, "sobol")
        return self._rng.choice(options.sample[:, : instance.horizon], count, p=options.probabilities)

    def _remixed_paths(self, count: int) -> Array:
        if (
            len(self._drawn) < _FRESH_DRAWS
            or not self.smooth_instance.sampler.independent
            or self._options.sample is not None
        ):
            self._drawn = [*self._drawn[1 - _FRESH_DRAWS :], self._paths(count)]
            return self._drawn[-1]
        chosen = self._rng.integers(_FRESH_DRAWS, size=self.smooth_instance.horizon)
        return np.stack([self._rng.permutation(self._drawn[draw][:, t]) for t, draw in enumerate(chosen)], axis=1)

    def effort(self, steps: int, paths: int) -> tuple[int, int]:
        """So many steps of so many paths, or on a large plant fewer paths, and then fewer steps."""
        while steps * paths > self._affordable and paths > _LEAST_PATHS:
            paths //= 2
        return max(min(steps, int(self._affordable / paths)), _LEAST_STEPS), paths

    def rounds(self, steps: int) -> Iterator[int]:
        for step in range(steps):
            if time.monotonic() > self._deadline:
                self.was_cut_short = True
                return
            report(f"Tuning: step {step + 1} of {steps}")
            yield step

    def best(self, *rules: _Rule) -> _Rule:
        """The rule that earns most on fresh paths. The first wins a tie."""
        scenario = self.scenario(int(min(_CHECK_PATHS, max(self._affordable / 8, _LEAST_PATHS))))

        def profit(rule: OrderingRule) -> float:
            episodes = Episodes(rule.instance, scenario)
            total = 0.0
            while not episodes.ended:
                total += episodes.step(rule.action(episodes.state, rationing=True)).reward.sum()
            return total

        return max(rules, key=profit)
