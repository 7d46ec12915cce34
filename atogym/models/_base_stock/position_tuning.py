"""Tuning a `PositionRule` with Adam, on the pathwise gradient of simulated profit."""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.models._base_stock.lead_time import PositionRule
from atogym.models._base_stock.tuning_sample import Trials
from atogym.simulation import Episodes, Slopes

_STEPS = 200
_PATHS = 64
_RATE = 0.04  # The first step, in each parameter's unit. It falls linearly to nothing.


def tune_positions(start: PositionRule, trials: Trials) -> PositionRule:
    """The result is kept only if it beats the start on paths of its own."""
    rule = untuned = replace(start, instance=trials.plant)
    moves = rule.moves()
    (steps, paths) = trials.effort(_STEPS, _PATHS)
    for step in trials.rounds(steps):
        rule = rule.moved(moves, _gradient(rule, trials.remixed_paths(paths)), _RATE * (1 - step / steps))
    return replace(trials.best(untuned, rule), instance=start.instance)


def _gradient(rule: PositionRule, paths: Array) -> dict[str, Array]:
    """The slope of the paths' total profit by each table."""
    episodes = Episodes(rule.instance, paths)
    periods = [rule.play(episodes) for _ in range(rule.instance.horizon)]
    slopes = {name: np.zeros(table.shape) for name, table in rule.tables().items()}
    later = Slopes.at_end(episodes.state)
    for played in reversed(periods):
        later, _, by_own = rule.differentiate(played, later)
        for name, slope in by_own.items():
            slopes[name][played.state.period] = slope
    return slopes
