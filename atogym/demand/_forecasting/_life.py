"""A product's life: where the history that still matters begins, and whether it has ended."""

import numpy as np

from atogym._core.validation import Array

_SETTLED = 6  # Periods on each side of a step before it is believed.
_STEP_LEAVES = 0.25  # A step must leave at most this share of the variance,
_STEP_BEATS_LINE = 0.6  # and at most this share of what a straight line leaves.
_MANY_LAUNCHES = 30  # Enough for the mean of their waits to be within about a fifth.
_DEATH_ODDS = 0.02  # That any one sale was the product's last.
_STEADIEST = 0.5  # Silences come in runs (holidays, stock-outs), so no chance of a sale counts as higher than this.
_DEAD = 0.01  # Below this probability of being alive, the forecast is zero.
_BUSY = 8  # Where this many products sell in a usual period, a period without any sale is no accident.
_RARE = 0.1  # If more than this share of the periods are empty, they are part of the pattern, as weekends are.


def shutdowns(history: Array) -> Array:
    """(P,): whether the whole business was closed, which says nothing about any product's level."""
    selling = (history > 0).sum(axis=1)
    empty = selling == 0
    return empty & (np.median(selling) >= _BUSY) & (empty.mean() <= _RARE)


def start_of_life(history: Array, factors: Array) -> Array:
    """(J,): the row of each product's launch, or of the last clear step in its level. P if it never sold."""
    start = _launch(history > 0)
    adjusted = np.sqrt(history / factors.clip(1e-9))  # The root evens out the noise of low and high levels.
    open_ = np.arange(history.shape[1])
    while len(open_) and len(history) >= 2 * _SETTLED:
        weight = (np.arange(len(history))[:, None] >= start[open_]) * factors[:, open_].clip(max=1)
        row, found = _step(adjusted[:, open_], weight)
        open_ = open_[found]
        start[open_] = row[found]
    return start


def _launch(sold: Array) -> Array:
    """The first sale, less the usual wait for one: a slow mover was on offer for some time before it sold."""
    sales = sold.sum(axis=0)
    first = sold.argmax(axis=0)
    last = len(sold) - 1 - sold[::-1].argmax(axis=0)
    wait = (last - first + 1 - sales) / (sales - 1).clip(1)
    # One sale shows no rate. Many other launches show what is usual; without them, all the silence before it counts.
    repeated = sales > 1
    is_usual = (repeated & (first > 0)).sum() >= _MANY_LAUNCHES
    wait = np.where(repeated, wait, wait[repeated].mean() if is_usual else first)
    return np.where(sales > 0, (first - np.rint(wait)).clip(0), len(sold)).astype(int)


def _step(values: Array, weight: Array) -> tuple[Array, Array]:
    """The row at which two flat levels fit each column best, and whether they fit it clearly."""
    count = weight.sum(axis=0).clip(1e-9)
    centred = values - (weight * values).sum(axis=0) / count
    total = (weight * centred**2).sum(axis=0)
    before = weight.cumsum(axis=0)[:-1]
    explained = (weight * centred).cumsum(axis=0)[:-1] ** 2 * count / (before * (count - before)).clip(1e-9)
    row = explained.argmax(axis=0)
    columns = np.arange(values.shape[1])
    left = total - explained[row, columns]

    time = np.arange(len(values))[:, None]
    centred_time = time - (weight * time).sum(axis=0) / count
    by_line = (weight * centred_time * centred).sum(axis=0) ** 2 / (weight * centred_time**2).sum(axis=0).clip(1e-9)
    settled = np.minimum(before[row, columns], count - before[row, columns]) >= _SETTLED
    goes_on = ((values > 0) & (time > row)).any(axis=0)  # A step down to nothing is for `alive` to judge.
    varies = total > 1e-12 * (weight * values**2).sum(axis=0)
    clear = (left < _STEP_LEAVES * total) & (left < _STEP_BEATS_LINE * (total - by_line))
    return row + 1, settled & goes_on & varies & clear


def alive(history: Array, factors: Array, start: Array) -> Array:
    """(J,): the probability that a product still sells, given how unusual its present silence is."""
    time = np.arange(len(history))[:, None]
    sold = (history > 0) & (time >= start)
    last = np.where(sold, time, -1).max(axis=0)
    exposure = factors.clip(max=1)
    lived = (exposure * ((time >= start) & (time <= last))).sum(axis=0)
    silence = (exposure * (time > last)).sum(axis=0)
    # The first sale only starts the clock. One more period keeps a single sale from looking like a habit.
    rate = ((sold.sum(axis=0) - 0.5) / (lived + 1)).clip(0, _STEADIEST)
    as_silent = (1 - rate) ** silence
    probability = as_silent / (as_silent + _DEATH_ODDS * (1 - as_silent))
    return np.where(sold.any(axis=0) & (probability >= _DEAD), probability, 0.0)
