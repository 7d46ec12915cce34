"""Means with 95% intervals.

An interval is Student's, and reaches further where that is known to fail: on the long side of a skewed sample, and on
both sides by the worth of rare demand that the sample missed. benchmarks/coverage.py measures how often each holds.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from atogym._core.validation import Array
from atogym.runner._statistics.tail_correction import Unseen

_LEAST_FOR_CONTROLS = 12  # With fewer episodes, fitting the controls costs more precision than it gains.
_COCHRAN = 25  # Student's interval serves from this many episodes for each unit of squared skewness.
_CHANCE_SKEW = 2.5  # In standard errors, sqrt(6 / episodes). A normal sample can be this skewed by chance.
_LEAST_TO_WIDEN = 10  # No correction mends an interval from fewer episodes, so the reader is warned instead.
_FEW_DIFFER = 5  # With fewer episodes apart from a common value, their spread says little.
_HARMLESS = 0.25  # A bias of this share of the half-width leaves a coverage of 92%.
_LEAST_FREEDOM = 3  # Of an error that comes from a few samples: the bound's, and that of the controls' means.

_ONE_EPISODE = "One episode is too small a sample for an interval."
_TOO_SMALL = "The sample is too small for an interval that can be trusted; play more episodes."
_WIDENED = "The sample is too small to show what rare demand does, so some intervals are widened; play more episodes."


class Estimate(NamedTuple):
    """A value, its standard error and the degrees of freedom. One observation has no interval.

    `below` and `above` are how far the interval reaches past Student's.
    """

    value: float
    stderr: float
    freedom: float
    below: float = 0.0
    above: float = 0.0
    note: str = ""

    @property
    def half_width(self) -> float:
        """Of Student's interval."""
        return float(stdtrit(self.freedom, 0.975)) * self.stderr if self.freedom > 0 else np.nan

    @property
    def interval(self) -> tuple[float, float]:
        return self.value - self.half_width - self.below, self.value + self.half_width + self.above

    def negated(self) -> "Estimate":
        """A profit as a cost."""
        return self._replace(value=-self.value, below=self.above, above=self.below)


def mean(values: Array, unseen: Unseen | None = None) -> Estimate:
    count = len(values)
    if count == 1:
        return Estimate(float(values[0]), np.nan, 0, note=_ONE_EPISODE)
    estimate = Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(count)), count - 1)
    return _widened(estimate, values - values.mean(), np.abs(values).max(), unseen)


def controlled_mean(values: Array, controls: Array, doubt: Array, unseen: Unseen | None = None) -> Estimate:
    """The mean, less what `controls` (N, K) explain. Their expectation is zero, to within covariance `doubt`."""
    varies = controls.std(axis=0) > 1e-9 * (np.abs(values).max() + 1e-300)
    if len(values) < _LEAST_FOR_CONTROLS or not varies.any():
        return mean(values, unseen)
    if unseen is not None and unseen.far > mean(values).half_width:  # A fit says nothing of demand that far away.
        return mean(values, unseen)
    spread = controls[:, varies].std(axis=0)
    centre = controls[:, varies].mean(axis=0)
    centred = (controls[:, varies] - centre) / spread
    inverse = np.linalg.pinv(centred, rcond=1e-6)
    slopes = inverse @ values
    residual = values - values.mean() - centred @ slopes
    weights = 1 / len(values) - (centre / spread) @ inverse
    freedom = len(values) - 1 - len(slopes)
    # An extreme episode pulls the fit towards itself, and hides its error. So each is also judged by a fit without it.
    leverage = 1 / len(values) + (centred * inverse.T).sum(axis=1)
    left_out = weights * residual / (1 - leverage).clip(1e-6)
    variance = max(residual @ residual / freedom * (weights @ weights), left_out @ left_out)
    estimate = Estimate(float(weights @ values), float(np.sqrt(variance)), freedom)
    estimate = _widened(estimate, residual, np.abs(values).max(), unseen)
    of_controls = (slopes / spread) @ doubt[np.ix_(varies, varies)] @ (slopes / spread)
    return _with_error(estimate, float(np.sqrt(max(of_controls, 0))), _LEAST_FREEDOM)


def share(part: Estimate, whole: float, stderr: float, samples: int = 0) -> Estimate:
    """`part` as a percentage of an independent mean of `samples` values. It has no meaning unless that is positive."""
    if not whole > 1e-6:
        return Estimate(np.nan, np.nan, 0)
    both = _with_error(part, abs(part.value) / whole * stderr, samples - 1 if samples > 1 else _LEAST_FREEDOM)
    value, error, below, above = (100 * (each / whole) for each in (both.value, both.stderr, both.below, both.above))
    return Estimate(value, error, both.freedom, below, above, both.note)


def paired_share(values: Array, wholes: Array, unseen: Unseen | None = None) -> Estimate:
    """The ratio of two means over the same episodes, as a percentage."""
    whole = wholes.mean()
    if not whole > 1e-6:
        return Estimate(np.nan, np.nan, 0)
    # The residuals are moved up to the mean, which gives rounding errors their true, small size.
    return share(mean(values + values.mean() * (1 - wholes / whole), unseen), whole, 0.0)


def _with_error(estimate: Estimate, stderr: float, freedom: float) -> Estimate:
    """Add an independent error, with Welch and Satterthwaite's degrees of freedom."""
    if not (stderr > 0 and estimate.freedom > 0):
        return estimate
    total = float(np.hypot(estimate.stderr, stderr))
    joint = 1 / ((estimate.stderr / total) ** 4 / estimate.freedom + (stderr / total) ** 4 / freedom)
    return estimate._replace(stderr=total, freedom=joint)


def _widened(estimate: Estimate, errors: Array, size: float, unseen: Unseen | None) -> Estimate:
    """Allow for skewed `errors`, and for unseen demand. `size` is that of the values, to tell a tie from rounding."""
    count = len(errors)
    half = estimate.half_width
    differing = np.count_nonzero(np.abs(errors - np.median(errors)) > 1e-7 * size)
    skewness = float(np.mean((errors / errors.std()) ** 3)) if differing else 0.0
    shift = 0.0
    if count < _COCHRAN * skewness**2 and abs(skewness) > _CHANCE_SKEW * np.sqrt(6 / count):
        # The first term of the Cornish-Fisher expansion of Student's statistic.
        shift = skewness / (6 * np.sqrt(count)) * (2 * half**2 / estimate.stderr + estimate.stderr)
    is_tied = differing < min(_FEW_DIFFER, count / 2)
    missed = 0.0 if unseen is None else unseen.outside if is_tied else unseen.far
    if missed <= _HARMLESS * half + 1e-9 * size:
        missed = 0.0
    if count < _LEAST_TO_WIDEN:
        return estimate._replace(note=_TOO_SMALL if missed else "")
    below = missed + max(-shift, 0.0)
    above = missed + max(shift, 0.0)
    return estimate._replace(below=float(below), above=float(above), note=_WIDENED if missed > half else "")
