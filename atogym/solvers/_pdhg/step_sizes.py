"""The first-order solver's steps. Each column has a *scale*: how far it is expected to move.

Arrays are (solves, columns). Any positive scales give steps that converge (Pock and Chambolle, 2011), so the
rules here affect only the speed.
"""

import numpy as np

from atogym._core.validation import Array
from atogym.solvers._pdhg.kernels import GAP, MOVE, VIOLATION
from atogym.solvers._pdhg.problem_data import ProblemData
from atogym.solvers._pdhg.traversal import Schedule

_SAFETY = 0.99  # Of the longest step that is known to converge.
_FREE_STEP = 1e15  # A variable that is in no row goes straight to its bound.
_LEAST_MOVE = 0.1  # Of its side's typical one. A column that stood still may have to move later.
_MOST_BOOST = 4.0  # For a column with more than its share of the gap.
_MOST_TILT = 4.0  # Between variables and prices, in one round.
_STILL = 1e-7  # A relative move below this is the rounding of single precision.
# Of the first scales. Wider ranges stalled in trials.
_VARIABLE_RANGE = (1 / 30, 100)
_PRICE_RANGE = (1e-3, 1e3)


def steps_for(schedule: Schedule, scales: Array) -> Array:
    coupling = schedule.coupling(scales)
    uncoupled = np.tile(_FREE_STEP * schedule.is_variable, (len(scales), 1))
    return np.divide(_SAFETY * scales, coupling, out=uncoupled, where=coupling > 0)


def refitted_scales(data: ProblemData, scales: Array, measures: Array) -> Array:
    """The scales for the next round, from what `measure` found at the end of this one.

    Each goes half way, in logarithms, toward the distance that its column moved. Prices then get larger steps if the
    rows hold more of the gap than the variables do, and smaller ones if less.
    """
    schedule = data.schedule

    def of_subproblem(values: Array) -> Array:
        return schedule.by_subproblem(values)[:, schedule.subproblem]

    weights = scales * schedule.coupling(scales)
    relative = measures[:, MOVE] / scales
    factors = np.ones_like(scales)
    errors = []
    for side in (schedule.is_variable, schedule.is_row):
        share = _ratio(weights * side, of_subproblem(weights * side))
        typical = np.sqrt(of_subproblem(share * relative**2))
        share_of_gap = _ratio(measures[:, GAP], of_subproblem(measures[:, GAP] * side))
        boost = np.minimum(np.sqrt(_ratio(share_of_gap, share)), _MOST_BOOST)
        own = np.maximum(np.maximum(_ratio(relative, typical), _LEAST_MOVE), boost)
        factors = np.where(side & (typical > _STILL), np.sqrt(own * typical), factors)
        errors.append(of_subproblem((measures[:, GAP] + measures[:, VIOLATION] * data.violation_cost) * side))

    least = 1e-9 * data.turnover[schedule.subproblem]
    tilt = np.sqrt((errors[1] + least) / (errors[0] + least)).clip(1 / _MOST_TILT, _MOST_TILT)
    change = scales * factors * np.where(schedule.is_row, tilt, 1.0) / data.scales
    # Only ratios matter, so the variables' scales keep their geometric mean.
    change /= np.exp(
        _ratio(of_subproblem(np.log(change) * schedule.is_variable), of_subproblem(1.0 * schedule.is_variable[None]))
    )
    return data.scales * np.where(schedule.is_row, change.clip(*_PRICE_RANGE), change.clip(*_VARIABLE_RANGE))


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
