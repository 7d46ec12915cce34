"""Paths, trees and moments of any demand process, given the demand so far."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.random_streams import stream
from atogym._core.validation import Array, array, fits_memory
from atogym.demand._forecast import Forecast
from atogym.demand._kinds import as_process
from atogym.demand._listed import Listed
from atogym.demand._parametric import Parametric
from atogym.demand._process import BuiltIn, DemandProcess
from atogym.demand._reduction import fast_forward
from atogym.demand._tree import Level, ScenarioTree
from atogym.demand._uniforms import uniforms

SAMPLING_METHODS = ("sobol", "lhs", "random", "reduction")

_POOL = 5  # Scenario reduction picks from this many times the points that it keeps.
_ESTIMATE = 4096  # Draws behind a mean or a quantile that has no formula.


class Sampler:
    """A demand process as one plant meets it: `Instance.sampler`. Draw the scenarios of your own models from it.

    Throughout, `past` is one history (period, J), `pasts` are several, and `method` is one of `SAMPLING_METHODS`.

    Parameters
    ----------
    demand
        A process, or the file format's `demand` entry as a dict.
    products, integer
        The products' names or their number, J, and whether their demand is rounded.
    """

    def __init__(
        self, demand: DemandProcess | Mapping[str, Any], products: int | Sequence[str], integer: bool = False
    ) -> None:
        self._names = [str(index) for index in range(products)] if isinstance(products, int) else products
        self.process = as_process(demand, self._names)
        self.products = len(self._names)
        self.integer = integer

    @property
    def is_built_in(self) -> bool:
        """Whether the process is a kind of the file format, and so can be saved."""
        return isinstance(self.process, BuiltIn)

    def document(self) -> dict[str, Any]:
        """The file format's `demand` entry."""
        if not isinstance(self.process, BuiltIn):
            raise InputError("demand of your own class cannot be saved; replace it with a sample, as `Scenarios`.")
        return self.process._document()

    @property
    def independent(self) -> bool:
        """Whether a period's demand is independent of the earlier ones."""
        return bool(getattr(self.process, "independent", False))

    @property
    def start(self) -> Array:
        """The empty history."""
        return np.zeros((0, self.products))

    def outcomes(self, period: int) -> tuple[Array, Array] | None:
        """Every possible demand and its probability, where the process lists them."""
        if not isinstance(self.process, Listed):
            return None
        values, weights = self.process._outcomes(period)
        return self._rounded(values), weights

    def draw(self, pasts: Array, count: int, rng: np.random.Generator, method: str = "random") -> Array:
        """`count` draws after each history: (N, count, J). Only built-in processes can be stratified."""
        groups = len(pasts)
        pasts = np.repeat(pasts, count, axis=0) if count > 1 else pasts
        if not isinstance(self.process, BuiltIn):
            place = f"the result of {type(self.process).__name__}.sample"
            drawn = in_order(place, self.process.sample(pasts.copy(), rng), self._names)
            demand = array(place, drawn, (len(pasts), self.products))
        elif method == "random":
            demand = self.process.sample(pasts, rng)
        else:
            uniform = uniforms(method, groups, count, self.process._dimension(self.products), rng)
            demand = self.process._transform(uniform.reshape(len(pasts), -1), pasts, rng)
        return self._rounded(demand).reshape(groups, count, self.products)

    def paths(self, past: Array, periods: int, count: int, rng: np.random.Generator, method: str = "random") -> Array:
        """Equally likely continuations of `past`: (count, periods, J)."""
        seen = len(past)
        fits_memory(f"A sample of {count} paths", 32.0 * count * (seen + periods) * self.products, "ask for fewer")
        if method == "random" and isinstance(self.process, Parametric) and not self.process._has_copula:
            drawn = self.process._draw_periods(range(seen, seen + periods), count, self.products, rng)
            return np.ascontiguousarray(self._rounded(drawn))
        paths = np.empty((count, seen + periods, self.products))
        paths[:, :seen] = past
        for period in range(seen, seen + periods):
            paths[:, period] = self.draw(paths[:, :period], 1, rng, method)[:, 0]
        return paths[:, seen:]

    def weighted_paths(
        self, past: Array, periods: int, count: int, rng: np.random.Generator, method: str
    ) -> tuple[Array, Array]:
        """Paths and their probabilities, which only scenario reduction makes uneven."""
        if method != "reduction":
            return self.paths(past, periods, count, rng, method), np.full(count, 1 / count)
        fits_memory(f"Reduction to {count} scenarios", 16.0 * (_POOL * count) ** 2, "use sampling='sobol'")
        listed = self.outcomes(len(past)) if periods == 1 else None
        pool, weights = listed or self.weighted_paths(past, periods, _POOL * count, rng, "sobol")
        chosen, weights = fast_forward(pool.reshape(len(pool), -1), weights, count)
        return pool[chosen].reshape(len(chosen), periods, -1), weights

    def tree(
        self,
        past: Array,
        branching: Sequence[int | str],
        rng: np.random.Generator,
        method: str,
        *,
        shared: bool = False,
    ) -> ScenarioTree:
        """A level for each entry of `branching`: a number of children, "all" outcomes, or the one "mean".

        With `shared`, all nodes of a level get the same children.
        """
        if shared and not self.independent:
            raise InputError("shared=True needs demand that is independent from period to period; leave it out.")
        pasts = past[None]
        probability = np.ones(1)
        levels = []
        for entry in branching:
            demand, weights = self._children(pasts[:1] if shared else pasts, entry, rng, method)
            count = demand.shape[1]
            parent = np.repeat(np.arange(len(pasts)), count)
            demand = np.broadcast_to(demand, (len(pasts), count, self.products)).reshape(-1, self.products)
            probability = (probability[:, None] * weights).ravel()
            pasts = np.concatenate([pasts[parent], demand[:, None]], axis=1)
            levels.append(Level(demand, parent, probability))
        return ScenarioTree(levels)

    def _children(self, pasts: Array, entry: int | str, rng: np.random.Generator, method: str) -> tuple[Array, Array]:
        if entry == "mean":
            means = [self.mean(past) for past in (pasts[:1] if self.independent else pasts)]
            return np.stack(means)[:, None], np.ones(1)
        if isinstance(entry, str):
            listed = self.outcomes(pasts.shape[1])
            assert listed is not None
            return listed[0][None], listed[1]
        if method == "reduction":
            demand, weights = zip(*(self.weighted_paths(past, 1, entry, rng, method) for past in pasts), strict=True)
            return np.stack(demand)[:, :, 0], np.stack(weights)
        return self.draw(pasts, entry, rng, method), np.full(entry, 1 / entry)

    def moments(self, periods: int) -> tuple[Array, Array]:
        """Each period's unconditional mean and standard deviation, (periods, J), before any rounding."""
        if isinstance(self.process, BuiltIn):
            moments = np.empty((2, periods, self.products))
            for period in range(periods):
                moments[0, period], moments[1, period] = self.process._moments(period)
            return moments[0], moments[1]
        paths = self.paths(self.start, periods, _ESTIMATE, stream(0, "moments"))
        return paths.mean(axis=0), paths.std(axis=0)

    def mean(self, past: Array) -> Array:
        """The next period's expected demand."""
        if isinstance(self.process, BuiltIn) and (self.independent or not len(past)):
            return np.broadcast_to(self.process._moments(len(past))[0], self.products)
        return self._estimate(past).mean(axis=0)

    def quantile(self, past: Array, level: float) -> Array:
        """Each product's quantile in the next period."""
        if isinstance(self.process, Forecast):
            return self.process.quantile(len(past), level)
        if isinstance(self.process, Parametric):
            uniform = np.full((1, self.products), level)
            marginal = replace(self.process, correlation=None)
            return marginal._transform(uniform, past[None], stream(0, "moments"))[0]
        values, weights = self.outcomes(len(past)) or (self._estimate(past), None)
        return np.quantile(values, level, axis=0, weights=weights, method="inverted_cdf")

    def _estimate(self, past: Array) -> Array:
        return self.draw(past[None], _ESTIMATE // 8, stream(0, "moments"), "lhs")[0]

    def _rounded(self, demand: Array) -> Array:
        return np.rint(demand) if self.integer else demand
