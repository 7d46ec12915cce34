"""One step of the interior-point method: Mehrotra's predictor-corrector, with Gondzio's extra corrections.

The program is max g·z with B z + s = q and s >= 0, and the prices of its rows are v. Equations E z = e have their
multipliers within z, and e at those places in g, so that one symmetric system [B'DB E'; E 0] gives each direction.
docs/solvers.md has the derivation.
"""

from typing import NamedTuple, Protocol

import numpy as np

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array

_LEAST_CENTRING = 1e-6  # No step aims to cut the gap by more than this factor, which rounding would defeat.
_LONG_ENOUGH = 0.9  # A step of this length is not worth correcting.
_STRETCH = 0.3  # A correction tries to lengthen the step by this much,
_LEAST_GAIN = 0.01  # and is dropped if it gains less than this.
_BAND = 10.0  # It pulls each product s v to within this factor of its target.
_SLOWEST_FALL = 1e-9  # Keeps a step finite when no slack or price falls along it.


class System(Protocol):
    """What the method needs from a model."""

    gain: Array
    size: Array  # Each unknown's typical size.
    is_multiplier: Array
    scale: Array  # Each row's typical size.
    probability: Array  # Of each row's scenario.
    corrections: int  # Extra solves that one factorisation is worth.

    def times(self, z: Array) -> Array:
        """B z."""

    def transposed(self, v: Array) -> Array:
        """B'v."""

    def equations(self, z: Array) -> Array | float:
        """[0 E'; E 0] z."""

    def factor(self, weights: Array) -> None:
        """Factor the system for D = diag(weights)."""

    def solve_step(self, right: Array) -> Array:
        """Solve with the last factorisation."""


class Point(NamedTuple):
    z: Array
    s: Array
    v: Array


class _Direction(NamedTuple):
    """A change of the point, and how far along it the slacks, and the prices, stay positive."""

    z: Array
    s: Array
    v: Array
    primal_reach: float
    dual_reach: float

    def lengths(self, stretch: float = 0.0) -> tuple[float, float]:
        return min(self.primal_reach + stretch, 1.0), min(self.dual_reach + stretch, 1.0)


class Newton:
    """The system, factored at one point. `primal` and `dual` are that point's residuals.

    Each row is relaxed by its `regularization` times the change in its price. That caps D where zero demand or
    capacity leaves the feasible set no interior.
    """

    def __init__(self, system: System, point: Point, primal: Array, dual: Array, regularization: Array) -> None:
        self._system = system
        self._point = point
        self._primal = primal
        self._dual = dual
        self._regularization = regularization
        self._weights = _weights(point.s, point.v, regularization)
        system.factor(self._weights)

    def step(self, share: Array, fraction: float, trust: float) -> Point:
        """The next point, at most `fraction` of the way to the boundary. Each row aims at its `share` of the gap.

        The second-order term supposes a full step, and sends the point far astray after a tiny one. So it is weighted
        by `trust` times the predictor's length, where that is less than one.
        """
        z, s, v = self._point
        predictor = self._toward(np.zeros_like(s))
        primal_length, dual_length = predictor.lengths()
        gap = s @ v
        gap_left = _gap_after(s, v, predictor.s, predictor.v, primal_length, dual_length) / gap
        centre = share * (gap * min(max(gap_left**3, _LEAST_CENTRING), 1.0))
        second_order = min(trust * np.sqrt(primal_length * dual_length), 1.0)
        direction = self._corrected(centre - second_order * predictor.s * predictor.v, centre)

        primal_length = min(fraction * direction.primal_reach, 1.0)
        dual_length = min(fraction * direction.dual_reach, 1.0)
        lengths = np.where(self._system.is_multiplier, dual_length, primal_length)
        return Point(z + lengths * direction.z, s + primal_length * direction.s, v + dual_length * direction.v)

    def _corrected(self, products: Array, centre: Array) -> _Direction:
        """The direction toward `products`, after pulling back those that would block a longer step."""
        _, s, v = self._point
        best = self._toward(products)
        for _ in range(self._system.corrections):
            if min(best.lengths()) > _LONG_ENOUGH:
                break
            products = _pulled_back(products, centre, s, v, best.s, best.v, *best.lengths(_STRETCH))
            other = self._toward(products)
            if sum(other.lengths()) < sum(best.lengths()) + _LEAST_GAIN:
                break
            best = other
        return best

    def _toward(self, products: Array) -> _Direction:
        """The Newton direction that aims s v at `products`."""
        system = self._system
        _, s, v = self._point
        pull = _pull(products, self._weights, s, v, self._primal)
        dz = system.solve_step(self._dual - system.transposed(pull))
        ds = system.times(dz)
        dv = pull
        return _Direction(dz, ds, dv, *_complete(ds, dv, self._weights, self._regularization, self._primal, s, v))


@fast_kernel
def _weights(s: Array, v: Array, regularization: Array) -> Array:
    return v / (s + regularization * v)


@fast_kernel
def _pull(products: Array, weights: Array, s: Array, v: Array, primal: Array) -> Array:
    return weights * (products / v - s - primal)


@fast_kernel
def _complete(
    ds: Array, dv: Array, weights: Array, regularization: Array, primal: Array, s: Array, v: Array
) -> tuple[float, float]:
    """Turn B dz into `ds`, and the pull into `dv`, in place. Returns how far s and v stay positive along them."""
    for i in range(len(s)):
        dv[i] += weights[i] * ds[i]
        ds[i] = primal[i] - ds[i] + regularization[i] * dv[i]
    s_rate = v_rate = _SLOWEST_FALL
    for i in range(len(s)):
        if -ds[i] > s_rate * s[i]:
            s_rate = -ds[i] / s[i]
        if -dv[i] > v_rate * v[i]:
            v_rate = -dv[i] / v[i]
    return 1 / s_rate, 1 / v_rate


@fast_kernel
def _gap_after(s: Array, v: Array, ds: Array, dv: Array, primal_length: float, dual_length: float) -> float:
    gap = 0.0
    for i in range(len(s)):
        gap += (s[i] + primal_length * ds[i]) * (v[i] + dual_length * dv[i])
    return gap


@fast_kernel
def _pulled_back(
    products: Array, centre: Array, s: Array, v: Array, ds: Array, dv: Array, primal_length: float, dual_length: float
) -> Array:
    """New targets, which bring the products after a step of these lengths into a band about the centre."""
    targets = np.empty_like(s)
    for i in range(len(s)):
        trial = (s[i] + primal_length * ds[i]) * (v[i] + dual_length * dv[i])
        wanted = min(max(trial, centre[i] / _BAND), centre[i] * _BAND)
        targets[i] = products[i] + max(wanted - trial, -centre[i] * _BAND)  # A huge product must not rule the step.
    return targets
