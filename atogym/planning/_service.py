"""Plans for a service level or a safety stock, and what they cost against the most profitable plan."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from atogym._core.validation import Array
from atogym.models import ServiceLevelRule
from atogym.planning._describe import ratio
from atogym.planning._draft import Draft
from atogym.planning._orders import is_ever_full
from atogym.planning._projection import Projection

COLUMNS = ("product", "service_level", "fill_rate", "most_profitable_fill_rate", "from", "reached", "reason")

_MISSED = 0.015  # A target counts as reached within this, which is about what the sample and whole lots blur.


@dataclass(frozen=True)
class Targeted:
    """The schedule that keeps the targets, and one row for each product that has a service level.

    Its buffers are the model's, unless it `is_by_rule`.
    """

    draft: Draft
    table: pd.DataFrame
    is_by_rule: bool


def for_targets(best: Draft, projection: Projection, proposal: Array, seed: int) -> Targeted:
    """`best` is the most profitable schedule, which follows the model's `proposal`, and `projection` is its own.

    A component that goes into no product with a service level keeps the model's orders. One that is shared keeps the
    other products at the fill rates that the model gave them.
    """
    commitments = best.commitments
    instance = commitments.instance
    terms = commitments.terms
    has_target = np.isfinite(terms.service_level)
    if not has_target.any():
        return Targeted(commitments.draft(proposal, terms.safety_stock), pd.DataFrame(columns=COLUMNS), False)

    first_period = ServiceLevelRule.first_periods(instance)
    counts = np.arange(instance.horizon)[:, None] >= first_period
    otherwise = ratio((projection.delivered * counts).sum(axis=0), (projection.due * counts).sum(axis=0))
    target = np.where(has_target, terms.service_level, np.nan_to_num(otherwise))
    rule = ServiceLevelRule(commitments.instance_for_models, target, terms.safety_stock, terms.units, seed)
    follows_rule = commitments.network.with_all_inputs(instance.parts_of(1.0 * has_target) > 0)
    draft = commitments.draft(np.where(follows_rule, rule.schedule(), proposal), terms.safety_stock)

    is_by_rule = True
    fill_rate = rule.fill_rates(draft.schedule.orders[0])
    # Where the machines cannot reach the targets, the model may share them out better than the rule does.
    if np.any(fill_rate < target - _MISSED) and _shortfall(otherwise, target) < _shortfall(fill_rate, target):
        draft = commitments.draft(proposal, terms.safety_stock)
        fill_rate = otherwise
        is_by_rule = False
    is_reached = ~(fill_rate < target - _MISSED)
    names = terms.clock.period_names(instance.horizon)
    columns = (
        *(instance.products, target, fill_rate, otherwise, [names[period] for period in first_period], is_reached),
        _reasons(draft, has_target & ~is_reached),
    )
    table = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))[has_target & commitments.forecast.any(axis=0)]
    return Targeted(draft, table.sort_values(["reached", "fill_rate"], kind="stable", ignore_index=True), is_by_rule)


def _shortfall(fill_rate: Array, target: Array) -> float:
    return float(np.nansum((target - fill_rate).clip(0)))


def _reasons(draft: Draft, is_missed: Array) -> list[str]:
    """What keeps each product that misses its target from it."""
    instance = draft.commitments.instance
    is_full = is_ever_full(draft)

    def goes_into(is_chosen: Array) -> Array:
        return instance.kit_value(instance.rolled_up(instance.pooled(1.0 * is_chosen))) > 0

    causes = [
        (f"no time left on {instance.machines[machine]}", goes_into(instance.processing_time[machine] > 0))
        for machine in np.flatnonzero(is_full)
    ]
    causes += [
        ("no order can arrive within the horizon", goes_into(instance.cumulative_lead_time >= instance.horizon)),
        ("an inventory limit leaves no room for the buffer", goes_into(np.isfinite(instance.inventory_limit))),
        ("the machines cannot follow the peaks of demand", goes_into(instance.processing_time.sum(axis=0) > 0)),
        ("its demand is too rare or too uneven for any stock to cover", is_missed),
    ]
    return [
        next(reason for reason, applies in causes if applies[product]) if missed else ""
        for product, missed in enumerate(is_missed)
    ]
