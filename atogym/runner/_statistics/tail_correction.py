"""How much the demand and the failures that a sample missed could move a mean.

A sample that holds no rare outcome gives no sign of one. But the plant's demand is known, so it can be looked up.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import Failures, Scenario

# They stand for demand that is not listed, and meet an outcome of 1 in 1,000.
_PATHS = 4096
_LEAST_PATHS = 256
_MOST_VALUES = 2_000_000  # Large plants get fewer paths, to keep this quick.
_DEVIATIONS = 4  # Up to this many of a sample's own, its spread speaks for the demand that it did not meet.
_MOSTLY_SEEN = 0.75  # Once this share of the listed outcomes is in a sample, its spread says little of the others.
_MOST_LISTED = 64  # A longer list is as good as continuous.
_FEW_FAILURES = 5  # With fewer of one kind in a sample, its spread says little of what they cost.
_IMPLAUSIBLE = 1e-3  # Replayed paths that the plant's demand gives less often than this are of some other demand.


class Unseen(NamedTuple):
    """The expected worth, in an episode, of demand that lies `far` from a sample, and of all that lies `outside` it."""

    far: float = 0.0
    outside: float = 0.0


class KnownDemand:
    """A plant's demand in money: a unit is worth its price and its penalties, which is about the most that it moves."""

    def __init__(self, plant: Instance) -> None:
        sampler = plant.sampler
        self._instance = plant
        self._worth = plant.price + plant.lost_sale_cost + plant.backorder_cost * plant.backorders
        listed = [sampler.outcomes(period) for period in range(plant.horizon)] if sampler.independent else []
        self._listed = [each for each in listed if each is not None]
        if self._listed:
            paths = np.stack([values for values, _ in self._listed], axis=1)
            self._weights = self._listed[0][1]
        else:
            count = int(np.clip(_MOST_VALUES // plant.price.size, _LEAST_PATHS, _PATHS))
            paths = sampler.paths(sampler.start, plant.horizon, count, stream(0, "unseen"))
            self._weights = np.full(count, 1 / count)
        money = self._in_money(paths)
        self._centre = np.tensordot(self._weights, money, 1)
        self._spread = np.sqrt(np.tensordot(self._weights, (money - self._centre) ** 2, 1))
        self._varies = self._spread > 1e-9 * np.abs(self._centre)
        self._scores = self._standardised(money)

    def missed_by(self, played: Scenario | Array, is_replay: bool = False) -> Unseen:
        """What a scenario, or demand paths (episodes, T, J) with the failures of seed 0, leave out."""
        scenario = Scenario.of(self._instance, played)
        demand = self._missed_demand(scenario.demand, is_replay)
        failures = 0.0 if scenario.failures is None else self._missed_failures(scenario.failures)
        return Unseen(demand.far + failures, demand.outside + failures)

    def _missed_failures(self, failures: Failures) -> float:
        """A failure that the sample has seldom met may stop a whole period's sales of the products that it reaches."""
        instance = self._instance
        at_stake = (self._worth * instance.mean_demand).sum(axis=0)
        by_component = np.minimum(instance.echelon((instance.sparse_bom > 0) @ at_stake), at_stake.sum())
        by_component = by_component[instance.stock_index]
        by_machine = np.max((instance.processing_time + instance.setup_time > 0) * by_component, axis=1)
        is_bad = failures.good_share < instance.yield_mean
        kinds = (
            (failures.is_delayed, instance.delay_probability, by_component),
            (failures.is_broken, instance.breakdown_probability, by_machine),
            (is_bad, (1 - instance.yield_mean) * (instance.yield_std > 0), by_component),
        )
        unseen = [chance * worth * (met.sum(axis=(0, 1)) < _FEW_FAILURES) for met, chance, worth in kinds]
        return float(np.linalg.norm(np.concatenate(unseen)))

    def _missed_demand(self, paths: Array, is_replay: bool) -> Unseen:
        """Each product's periods count as one sample. The last also counts alone, as its leftover has no later use."""
        scores = self._standardised(self._in_money(paths))
        lowest = scores.min(axis=(0, 1))
        highest = scores.max(axis=(0, 1))
        if is_replay and not self._is_plausible(lowest, highest, len(paths)):
            return Unseen()
        far = max(self._far_from(scores, periods) for periods in (slice(None), slice(-1, None)))
        skipped = self._skipped(paths)
        return Unseen(max(far, skipped), max(self._beyond(lowest, highest), far, skipped))

    def _far_from(self, scores: Array, periods: slice) -> float:
        seen = scores[:, periods].reshape(-1, scores.shape[2])
        centre = seen.mean(axis=0)
        reach = _DEVIATIONS * seen.std(axis=0)
        low = np.minimum(seen.min(axis=0), centre - reach)
        high = np.maximum(seen.max(axis=0), centre + reach)
        return self._beyond(low, high, periods)

    def _in_money(self, paths: Array) -> Array:
        """(episodes, T, J + 1): each product, and then their total, which shows a surge in all of them together."""
        money = paths * self._worth
        return np.concatenate([money, money.sum(axis=2, keepdims=True)], axis=2)

    def _standardised(self, money: Array) -> Array:
        return np.divide(money - self._centre, self._spread, out=np.zeros_like(money), where=self._varies)

    def _beyond(self, low: Array, high: Array, periods: slice = slice(None)) -> float:
        """The expected excess over these scores. The products' excesses add up as independent errors do."""
        excess = np.abs(self._scores[:, periods] - self._scores[:, periods].clip(low, high))
        *by_product, total = (np.tensordot(self._weights, excess, 1) * self._spread[periods]).sum(axis=0)
        return float(max(np.linalg.norm(by_product), total))

    def _is_plausible(self, lowest: Array, highest: Array, episodes: int) -> bool:
        is_outside = (self._scores < lowest - 1e-9) | (self._scores > highest + 1e-9)
        share = np.tensordot(self._weights, is_outside, 1).mean()
        return bool((1 - min(share, 1)) ** episodes > _IMPLAUSIBLE)

    def _skipped(self, paths: Array) -> float:
        """The expected distance from a listed outcome to the nearest one that was met, even within their range."""
        if len(self._weights) > _MOST_LISTED:
            return 0.0
        seen = np.unique(paths.reshape(-1, paths.shape[2]), axis=0)
        total = 0.0
        for (values, weights), worth in zip(self._listed, self._worth, strict=False):
            distance = np.array([(np.abs(seen - outcome) @ worth).min() for outcome in values])
            if weights[distance == 0].sum() >= _MOSTLY_SEEN:
                total += weights @ distance
        return float(total)
