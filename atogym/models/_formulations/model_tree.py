"""A scenario tree whose nodes also say how supply fails, and what those failures are as coefficients."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.simulation import Failures, Scenario


@dataclass(frozen=True)
class ModelTree(ScenarioTree):
    """`failures` has an entry for each level, with a row for each of its nodes. It is empty where supply is sure.

    A period's failures stand in the same nodes as its demand, so that period's orders see neither.
    """

    failures: tuple[Failures, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario, probability: Array, *, foresight: bool = False) -> Self:
        """The fan of a scenario's episodes."""
        levels = ScenarioTree.fan(scenario.demand, probability, foresight=foresight).levels
        failures = scenario.failures
        return cls(levels, () if failures is None else tuple(failures[:, step] for step in range(len(levels))))

    @property
    def scenario(self) -> Scenario:
        """The demand and the failures on the way to each leaf."""
        if not self.failures:
            return Scenario(self.paths)
        by_period = [failures[nodes[:, None]] for failures, nodes in zip(self.failures, self.lineage, strict=True)]
        return Scenario(self.paths, Failures.joined(by_period, axis=1))

    def as_fan(self, *, foresight: bool = False) -> Self:
        return self.of(self.scenario, self.probability, foresight=foresight)

    def shares(self, instance: Instance) -> "list[Shares | None]":
        """Each level's failures as coefficients."""
        return [Shares.of(instance, failures) for failures in self.failures] or [None] * len(self.levels)


class Shares(NamedTuple):
    """Each (N or 1, I): the share of an order that starts, of what is due that slips, and of arrivals that is good."""

    started: Array
    delayed: Array
    good: Array

    @classmethod
    def of(cls, instance: Instance, failures: Failures) -> Self:
        """Failures that are means give the mean shares."""
        started = np.ones(failures.good_share.shape)
        needs = instance.processing_time + instance.setup_time > 0
        for machine in np.flatnonzero(failures.is_broken.any(axis=0)):
            started[:, needs[machine]] *= 1.0 - failures.is_broken[:, [machine]]
        return cls(started, 1.0 * failures.is_delayed, failures.good_share)

    @property
    def are_whole(self) -> bool:
        """Whether whole orders give whole stock."""
        return all(np.isin(shares, (0, 1)).all() for shares in self)

    def of_inputs(self, instance: Instance) -> Array:
        """(N, I): the least share that comes, of what each component's inputs are due to receive in the period.

        A yield that never varies is foreseen, and counts as coming in full.
        """
        links = instance.sparse_component_bom.tocoo()
        comes = (1 - self.delayed) * np.where(instance.yield_std > 0, self.good, 1.0)
        least = np.ones(comes.shape)
        for _ in range(instance.level.max()):
            by_source = comes * np.where(instance.lead_time == 0, self.started * least, 1.0)
            by_stock = np.ones(comes.shape)
            np.minimum.at(by_stock.T, instance.stock_index, by_source.T)
            np.minimum.at(least.T, links.col, by_stock.T[links.row])
        return least
