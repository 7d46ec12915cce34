"""The simulated episodes that a rule is tuned on, and how much tuning a plant can afford."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from atogym._core.progress import report
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._options import Options
from atogym.simulation import Assembly, Episodes, FixedPriority, Scenario
from atogym.solvers import Assembler

_CHECK_PATHS = 512
_CHECK_SHARE = 0.25  # Of the episodes that tuning can afford: the most that one comparison plays, over all its rules.
# Work is counted in links of the bills of materials. An item costs about so many, and gradient steps get ten seconds.
_ITEM_WORK = 10
_MOST_WORK = 1.2e9
_LEVEL_WORK = 2  # Times as much, where orders are also cut to their inputs.
_LEAST_PATHS = 16
_LEAST_STEPS = 8
_FRESH_DRAWS = 32

# Playing without a derivative: the work of an episode's period and of a call, beyond their links.
_ROW_WORK = 60
_CALL_WORK = 40_000
_CONTEST_WORK = 8e8  # About three seconds.
_CONTEST_HORIZON = 40  # A shorter horizon has less to get right, and gets less work in proportion.
_CONTEST_PERIODS = 20_000  # Over all episodes. A small plant's paired differences are then good to about 0.1%.
_LEAST_ENTRIES = 60  # A contest takes fewer episodes where it could not otherwise afford this many rules.
_SIGNIFICANT = 1.0  # Standard errors of the paired difference by which a rule must win.

_Rule = TypeVar("_Rule", bound=OrderingRule)


class TuningSample:
    """Draws episodes of the `instance`, or from the sample in the options. Work stops at the `deadline`."""

    def __init__(self, instance: Instance, options: Options, deadline: float = math.inf) -> None:
        self.instance = instance
        self.was_cut_short = False
        self._options = options
        self._deadline = deadline
        self._rng = stream(options.seed, "tuning")
        self._drawn: list[Array] = []
        bom = instance.sparse_bom
        self.period_work = bom.nnz + instance.sparse_component_bom.nnz + _ITEM_WORK * sum(bom.shape)
        self.period_work *= _LEVEL_WORK if instance.has_levels else 1
        self._affordable = _MOST_WORK / (instance.horizon * self.period_work)

    @property
    def rng(self) -> np.random.Generator:
        return self._rng

    @property
    def mean_demand(self) -> Array:
        """(T, J)."""
        options = self._options
        if options.sample is None or options.probabilities is None:
            return self.instance.mean_demand
        return np.tensordot(options.probabilities, options.sample[:, : self.instance.horizon], 1)

    @property
    def is_certain(self) -> bool:
        """Whether all episodes are the same."""
        sample = self._options.sample
        is_known = not self.instance.demand_std.any() if sample is None else (sample == sample[0]).all()
        return bool(is_known) and not self.instance.has_failures

    @property
    def is_over(self) -> bool:
        """Whether the deadline has passed."""
        self.was_cut_short |= time.monotonic() > self._deadline
        return self.was_cut_short

    def paths(self, count: int) -> Array:
        """(count, T, J): fresh demand."""
        instance = self.instance
        options = self._options
        if options.sample is None:
            return instance.sampler.paths(instance.sampler.start, instance.horizon, count, self._rng, "sobol")
        return self._rng.choice(options.sample[:, : instance.horizon], count, p=options.probabilities)

    def scenario(self, count: int) -> Scenario:
        """Fresh episodes."""
        return Scenario.drawn(self.instance, self.paths(count), self._rng)

    def remixed_scenario(self, count: int, draws: int = _FRESH_DRAWS) -> Scenario:
        """As `scenario`. After so many `draws`, independent periods are only paired anew, which costs nothing."""
        can_remix = self.instance.sampler.independent and self._options.sample is None
        if len(self._drawn) < draws or not can_remix:
            self._drawn = [*self._drawn, self.paths(count)][-draws:]
            return Scenario.drawn(self.instance, self._drawn[-1], self._rng)
        chosen = self._rng.integers(draws, size=self.instance.horizon)
        periods = [self._rng.permutation(self._drawn[draw][:, t]) for t, draw in enumerate(chosen)]
        return Scenario.drawn(self.instance, np.stack(periods, axis=1), self._rng)

    def effort(self, steps: int, paths: int) -> tuple[int, int]:
        """So many steps of so many paths, or on a large plant fewer paths, and then fewer steps."""
        while steps * paths > self._affordable and paths > _LEAST_PATHS:
            paths //= 2
        return max(min(steps, int(self._affordable / paths)), _LEAST_STEPS), paths

    def rounds(self, steps: int) -> Iterator[int]:
        for step in range(steps):
            if self.is_over:
                return
            report(f"Tuning: step {step + 1} of {steps}")
            yield step

    def best(self, *rules: _Rule) -> _Rule:
        """The rule that earns most on fresh paths. The first wins a tie."""
        scenario = self._check_scenario(len(rules))
        return max(rules, key=lambda rule: played(rule, scenario)[0].sum())

    def profit(self, rule: OrderingRule) -> float:
        """Its mean on fresh paths."""
        return float(played(rule, self._check_scenario())[0].mean())

    def _check_scenario(self, rules: int = 2) -> Scenario:
        count = int(min(_CHECK_PATHS, max(_CHECK_SHARE * self._affordable / rules, _LEAST_PATHS)))
        return self.scenario(1 if self.is_certain else count)


class Contest:
    """Rules that are played on the same episodes, of which the `best` so far stays, until the work is used up.

    Attributes
    ----------
    profits, largest_orders
        (N,) and (T, I), under the best rule.
    """

    best: OrderingRule
    profits: Array
    largest_orders: Array

    def __init__(self, sample: TuningSample) -> None:
        self._sample = sample
        periods = sample.instance.horizon
        row_work = sample.period_work + _ROW_WORK
        work = _CONTEST_WORK * min(periods / _CONTEST_HORIZON, 1)
        count = min(_CHECK_PATHS, _CONTEST_PERIODS / periods, work / (_LEAST_ENTRIES * periods * row_work))
        count = 1 if sample.is_certain else 2 ** int(np.log2(max(count, _LEAST_PATHS)) + 0.5)
        self._scenario = sample.scenario(count)
        self._entries_left = int(work / (periods * (count * row_work + _CALL_WORK)))

    @property
    def is_open(self) -> bool:
        return self._entries_left > 0 and not self._sample.is_over

    def enter(self, rule: OrderingRule) -> None:
        """Start from this rule."""
        self.best = rule
        self.profits, self.largest_orders = played(rule, self._scenario)

    def challenge(self, rule: OrderingRule, *, wins_ties: bool = False, is_owed: bool = False) -> bool:
        """Whether the rule earns clearly more than the best, which it then replaces.

        One that `wins_ties` need only not earn clearly less. One that `is_owed` a try gets it when the work is used up.
        """
        if not (self.is_open or is_owed):
            return False
        self._entries_left -= 1
        profits, largest_orders = played(rule, self._scenario)
        gain = profits - self.profits
        doubt = _SIGNIFICANT * gain.std() / np.sqrt(len(gain)) + 1e-9 * np.abs(self.profits).mean()
        if gain.mean() <= (-2 * doubt if wins_ties else doubt):
            return False
        self.best = rule
        self.profits = profits
        self.largest_orders = largest_orders
        return True


def played(rule: OrderingRule, scenario: Scenario) -> tuple[Array, Array]:
    """Each episode's profit (N,), and each period's largest orders (T, I)."""
    instance = rule.instance
    may_be_fractional = instance.integer and (instance.sparse_bom.data != 1).any()
    episodes = Episodes(instance, scenario, allocation=_RoundedAssembly(instance) if may_be_fractional else None)
    profits = np.zeros(len(scenario))
    largest_orders = []
    while not episodes.ended:
        outcome = episodes.step(rule.action(episodes.state, rationing=True))
        profits += outcome.reward
        largest_orders.append(outcome.production.max(axis=0))
    return profits, np.array(largest_orders)


class _RoundedAssembly:
    """The LP's sales, rounded down and filled up. An integer program for each episode would take far too long."""

    def __init__(self, instance: Instance) -> None:
        self._assembler = Assembler(instance.sparse_bom)

    def allocate(self, assembly: Assembly) -> Array:
        sales = np.floor(self._assembler.solve(assembly.value, assembly.stock, assembly.due)[0] + 1e-9)
        left = (assembly.stock - assembly.instance.parts_of(sales)).clip(0)
        return sales + FixedPriority().allocate(replace(assembly, stock=left, due=assembly.due - sales))
