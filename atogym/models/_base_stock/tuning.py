"""Tuning a rule along the derivative of simulated profit.

The LP that a rule starts from sees only expected inventory, so its levels miss what random leftovers cost. Simulated
episodes do not.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from atogym._core.threads import serial_blas
from atogym._core.validation import Array
from atogym.models._base_stock.episode_gradient import EpisodeGradient, episode_gradient
from atogym.models._base_stock.rule import Exploration, OrderingRule
from atogym.models._base_stock.tuning_sample import TuningSample
from atogym.networks import REPEATS, repeated

_ADAM_STEPS = 200
_ADAM_PATHS = 64
_ADAM_RATE = 0.04  # The first step, in each parameter's unit. It falls linearly to nothing.

# Triggers are learned from a noisier estimate, which takes more episodes. A short horizon has few lots to place.
_TRIGGER_STEPS_A_PERIOD = 8
_LEAST_TRIGGER_STEPS = 60
_TRIGGER_PATHS = 256
_BOLDEST = 1.5  # Times the rate, for a run of few steps.
_USES_OF_A_DRAW = 8  # Drawing a period's demand takes as long as a step through it, so draws are paired anew.
_MOST_PERIODS = 3200  # Steps times the horizon.

_NEWTON_STEPS = 32
_NEWTON_PATHS = 128
# Of a Newton step. The curvature is a rough guess, so whole steps overshoot.
_LEVEL_RATE = 0.4
_RESERVE_RATE = 0.15
_HALVING = 6  # The steps after which the rates have halved.
_LOOSE = 0.1  # How far a component moves by itself, against with its kits.
_LEAST_SPREAD = 0.05  # Of mean demand: added to the deviation, which limits a step.


class Method(Protocol):
    """A way uphill."""

    def __call__(self, rule: OrderingRule, sample: TuningSample) -> Iterator[OrderingRule]:
        """The rule after each step."""
        ...


def tuned(start: OrderingRule, sample: TuningSample, method: Method) -> OrderingRule:
    """The result is kept only if it beats the start on paths of its own."""
    untuned = start.smoothed()
    rule = untuned
    with serial_blas():
        for stepped in method(untuned, sample):
            rule = stepped
        return replace(sample.best(untuned, rule), instance=start.instance)


def adam_steps(rule: OrderingRule, sample: TuningSample) -> Iterator[OrderingRule]:
    """Adam on each of the rule's `moves`."""
    moves = rule.moves()
    steps, paths = sample.effort(_ADAM_STEPS, _ADAM_PATHS)
    for step in sample.rounds(steps):
        gradient = episode_gradient(rule, sample.remixed_scenario(paths))
        rule = rule.moved(moves, gradient.tables, _ADAM_RATE * (1 - step / steps))
        yield rule


def exploring_steps(rule: OrderingRule, sample: TuningSample) -> Iterator[OrderingRule]:
    """As `adam_steps`, with any triggers drawn. A long horizon gets fewer steps, as each averages over more periods."""
    moves = rule.moves()
    periods = rule.instance.horizon
    trigger_steps = max(_TRIGGER_STEPS_A_PERIOD * periods, _LEAST_TRIGGER_STEPS)
    steps, paths = (trigger_steps, _TRIGGER_PATHS) if rule.has_triggers else (_ADAM_STEPS, _ADAM_PATHS)
    steps, paths = sample.effort(min(steps, _MOST_PERIODS // periods), paths)
    rate = _ADAM_RATE * np.clip(np.sqrt(_ADAM_STEPS / steps), 1, _BOLDEST)
    draws = max(steps // _USES_OF_A_DRAW, 1)
    for step in sample.rounds(steps):
        if rule.has_triggers:
            scenario = repeated(sample.remixed_scenario(paths // REPEATS, draws))
            gradient = episode_gradient(rule, scenario, exploration=Exploration.at(step / steps, sample.rng))
        else:
            gradient = episode_gradient(rule, sample.remixed_scenario(paths, draws))
        rule = rule.moved(moves, gradient.tables, rate * (1 - step / steps))
        yield rule


def newton_steps(
    rule: OrderingRule, sample: TuningSample, *, flexibility: Array, rationing: bool
) -> Iterator[OrderingRule]:
    """Damped Newton steps of the levels and the reserve prices. `flexibility` (T, J) is a kit's inverse curvature."""
    instance = rule.instance
    own_flexibility = _LOOSE * (instance.sparse_bom.power(2) @ flexibility.T).T
    longest = instance.parts_of(instance.demand_std + _LEAST_SPREAD * instance.mean_demand)
    steps, paths = sample.effort(_NEWTON_STEPS, _NEWTON_PATHS)
    for step in sample.rounds(steps):
        gradient = episode_gradient(rule, sample.scenario(paths))
        grad_stock = gradient.tables["stock"] / paths
        move = instance.parts_of(instance.kit_value(grad_stock) * flexibility) + grad_stock * own_flexibility
        rate = 1 / (1 + step / _HALVING)
        stock = rule.stock + _LEVEL_RATE * rate * move.clip(-longest, longest)
        worth = _worth_of_leftover(gradient, instance.salvage_value)
        reserve = rule.reserve + _RESERVE_RATE * rate * (worth - rule.reserve)
        rule = replace(rule, stock=stock.clip(0), reserve=reserve.clip(0) * rationing)
        yield rule


def _worth_of_leftover(gradient: EpisodeGradient, salvage_value: Array) -> Array:
    """(T, I): the mean derivative of profit by what each period leaves over."""
    grad_carried = np.array([grad_state.inventory for grad_state in gradient.after])
    grad_carried[-1] += salvage_value
    is_kept = np.array([played.outcome.discarded <= 0 for played in gradient.periods])
    return (grad_carried * is_kept).mean(axis=1)
