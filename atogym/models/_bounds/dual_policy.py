"""A bound under lost sales from prices of components that follow the demand. docs/bound.md has the proof.

A price is what a unit is worth if it is never short, plus the shortage premiums that are still to come. Each period's
premium has a fixed mean until the last order for that period is placed. From then on, a network spreads it over each
period's outcomes with weights that average 1. Any network gives a bound, and training lowers it.
"""

from typing import NamedTuple

import numpy as np

from atogym._core.adam import Adam
from atogym._core.progress import report
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.premium_network import PremiumNetwork
from atogym.models._formulations.requirements import has_direct_supply

# In training: the paths of a step, the outcomes of each of their periods, and the paths that steps choose from.
_PATHS = 16
_OUTCOMES = 24
_POOL = 1024
_RATE = 1e-2  # Adam's first step size, which falls to nothing.
_MEMORIES = 0.9, 0.99  # Of its running mean and mean square.
_EARLY_SPEED = 4.0  # The steps of the early premiums, relative to the network's.
_BOUNDING_OUTCOMES = 64  # The weights of a larger set must average 1 less often, which lowers the bound.
_MOST_LOGITS = 100  # Components times lags. With more, training is slow, and has little to gain.
_FIRST_PREMIUM = 0.1  # Of a component's cost, in the periods that no order can reach. Training moves it.


def suits(instance: Instance) -> bool:
    is_plain = has_direct_supply(instance) and not instance.backorders and np.isinf(instance.inventory_limit).all()
    is_small = len(instance.components) * (instance.lead_time.max() + 1) <= _MOST_LOGITS
    return bool(is_plain and is_small and instance.lead_time.any() and instance.horizon > 1)


class _Gradient(NamedTuple):
    logits: Array
    premium: Array


class DualPolicy:
    """`machine_prices` (T, M) may be any that are not negative.

    Demand comes in *sets* (N, T, K, J): K equally likely outcomes of each period. A path goes on from the first.

    Attributes
    ----------
    is_feasible
        Whether no order gains at these machine prices, even if it is never short. Otherwise there is no bound.
    """

    def __init__(self, instance: Instance, machine_prices: Array, rng: np.random.Generator) -> None:
        self._instance = instance
        self._rng = rng
        periods = np.arange(instance.horizon)[:, None]
        later_holding = instance.holding_cost[::-1].cumsum(axis=0)[::-1] - instance.holding_cost
        self._never_short = instance.salvage_value - later_holding
        self._capacity_worth = float((machine_prices * instance.capacity).sum())

        # The premiums from an order's arrival on are as high as they can be without making that order gain.
        self._is_early = periods < instance.lead_time
        placed = (periods - instance.lead_time).clip(0)
        time_cost = np.take_along_axis(machine_prices @ instance.processing_time, placed, axis=0)
        most = np.where(self._is_early, np.inf, instance.cost + time_cost - self._never_short)
        self.is_feasible = bool((most >= 0).all())
        to_come = np.where(self._is_early, 0.0, np.minimum.accumulate(most))
        self._later_premium = -np.diff(to_come, axis=0, append=0.0)
        # Those that no order can reach have no such limit, so their logarithms are learned.
        self.early = np.log(_FIRST_PREMIUM * instance.cost + 1e-6 * instance.net_price.max() + 1e-30)

        self._lags = min(int(instance.lead_time.max()) + 1, instance.horizon)
        self.network = PremiumNetwork(instance, self._lags, rng)
        self._due = np.zeros(instance.cost.shape)
        self._due[: len(instance.on_order)] = instance.on_order[: instance.horizon]

    def train(self, steps: int) -> None:
        rng = self._rng
        pool = self.sets(_POOL, _OUTCOMES, rng).astype(np.float32)
        parameters = [self.early, *self.network.parameters]
        speeds = [_EARLY_SPEED, *[1.0] * len(self.network.parameters)]
        optimisers = [Adam(*_MEMORIES) for _ in parameters]
        periods = np.arange(self._instance.horizon)
        for step in range(steps):
            if step % 50 == 0:
                report(f"Bounding: training prices, step {step:,} of {steps:,}")
            # Independent periods can be joined in new ways, which keeps the network from learning the pool by heart.
            paths = rng.integers(_POOL, size=(_PATHS, len(periods) if self._instance.sampler.independent else 1))
            gradients = self.gradients(pool[paths, periods])
            for parameter, optimiser, speed, own in zip(parameters, optimisers, speeds, gradients, strict=True):
                parameter -= speed * _RATE * (1 - step / steps) * optimiser.direction(own)

    def bound(self, paths: int, rng: np.random.Generator) -> tuple[float, Array]:
        """An unbiased estimate of the bound on fresh paths, and their mean demand (J,) over the horizon."""
        instance = self._instance
        sets = self.sets(paths, _BOUNDING_OUTCOMES, rng)
        batches = np.array_split(sets, -(-paths // _PATHS))
        values = [self.bound_on(each) for each in batches]
        value = np.average(values, weights=[len(each) for each in batches])
        mean = sets.mean(axis=(0, 2))
        if instance.sampler.is_built_in and not instance.integer:  # The true mean is known, so it is a control variate.
            margin = instance.net_price - instance.kit_value(self._mean_prices(self._premium()))
            value -= ((mean - instance.mean_demand) * margin).sum()
        return float(value), mean.sum(axis=0)

    def bound_on(self, sets: Array) -> float:
        return self._value(sets, self.network.logits(sets).astype(float))[0]

    def gradients(self, sets: Array) -> list[Array]:
        """Of `bound_on`: for `early`, and for each of the network's parameters."""
        _, gradient = self._value(sets, self.network.logits(sets), differentiate=True)
        assert gradient is not None
        return [gradient.premium * np.exp(self.early) * self._is_early, *self.network.gradients(gradient.logits)]

    def sets(self, paths: int, outcomes: int, rng: np.random.Generator) -> Array:
        instance = self._instance
        sets = np.empty((paths, instance.horizon, outcomes, len(instance.products)))
        for period in range(instance.horizon):
            drawn = instance.sampler.draw(sets[:, :period, 0], outcomes, rng, "sobol")
            order = rng.permuted(np.tile(np.arange(outcomes), (paths, 1)), axis=1)
            sets[:, period] = np.take_along_axis(drawn, order[..., None], axis=1)
        return sets

    def _premium(self) -> Array:
        """(T, I): the mean of each period's."""
        return np.where(self._is_early, np.exp(self.early), self._later_premium)

    def _mean_prices(self, premium: Array) -> Array:
        return self._never_short + premium[::-1].cumsum(axis=0)[::-1]

    def _value(self, sets: Array, logits: Array, *, differentiate: bool = False) -> tuple[float, _Gradient | None]:
        """`logits` (N, T, K, lags, I) are for the premium of each period, and of the next few."""
        instance = self._instance
        paths, horizon, outcomes, lags, _ = logits.shape
        kind = logits.dtype
        bom = instance.bom.astype(kind)
        weights = np.exp(logits - logits.max(axis=2, keepdims=True))
        weights /= weights.mean(axis=2, keepdims=True)

        # The share of its mean that each premium has come to on a path, before a period's demand.
        shares = np.ones(weights[:, :, 0].shape, kind)
        for period in range(1, horizon):
            shares[:, period, :-1] = shares[:, period - 1, 1:] * weights[:, period - 1, 0, 1:]
        premium = self._premium()
        ahead = np.arange(horizon)[:, None] + np.arange(lags)
        coming = np.vstack([premium, np.zeros((lags, len(bom)))])[ahead].astype(kind)
        mean_prices = self._mean_prices(premium)
        surprise = np.einsum("ntkli,ntli->ntki", weights, coming * shares) - coming.sum(axis=1)[:, None]

        gain = instance.net_price + instance.lost_sale_cost - mean_prices @ bom
        gain = gain[:, None].astype(kind) - surprise @ bom
        sales = sets * (gain > 0)
        mean_use = instance.parts_of(instance.mean_demand)
        value = (sales * gain).sum() / (paths * outcomes) - (sets.mean(axis=(0, 2)) * instance.lost_sale_cost).sum()
        value += (surprise.mean(axis=(0, 2)) * mean_use).sum()  # Its expectation is 0, and it cancels much noise.
        value += self._capacity_worth + (self._due * (mean_prices - instance.cost)).sum()
        value += instance.initial_inventory @ (mean_prices[0] - instance.holding_cost[0])
        if not differentiate:
            return float(value), None

        use = sales @ bom.T
        grad_surprise = (mean_use[:, None].astype(kind) - use) / (paths * outcomes)
        by_lag = np.einsum("ntkli,ntki->ntli", weights, grad_surprise)
        grad_mean_prices = self._due - use.mean(axis=(0, 2))
        grad_mean_prices[0] += instance.initial_inventory
        grad_premium = np.vstack([grad_mean_prices.cumsum(axis=0), np.zeros((lags, len(bom)))])
        np.add.at(grad_premium, ahead, (by_lag * shares).sum(axis=0) - grad_surprise.sum(axis=(0, 2))[:, None])

        grad_weights = grad_surprise[:, :, :, None] * (coming * shares)[:, :, None]
        grad_shares = by_lag * coming
        for period in range(horizon - 1, 0, -1):
            later = grad_shares[:, period, :-1]
            grad_weights[:, period - 1, 0, 1:] += later * shares[:, period - 1, 1:]
            grad_shares[:, period - 1, 1:] += later * weights[:, period - 1, 0, 1:]
        grad_weights *= weights
        grad_logits = grad_weights - weights * grad_weights.mean(axis=2, keepdims=True)
        return float(value), _Gradient(grad_logits, grad_premium[:horizon])
