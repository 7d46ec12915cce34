"""Spans whose demand is a tree: one that branches where lead times differ, or one that starts with the history."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, whole
from atogym.demand import Level, ScenarioTree
from atogym.instance import Instance
from atogym.models._bounds.lead_time_demand import Span, Spans, reaches_by_weight, span_limits
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._scenarios import check_size

_LEAST_CHILDREN = 6  # With fewer, a tree's orders see so much of the future that it adds nothing.
_LAST_STAGE_FACTOR = 2  # The last orders are fitted to their own children alone, so those are more.
_ROWS = 200_000  # In all the trees together, at an effort of 1: a solve of a second or two.
_MOST_CHILDREN = 32  # At an effort of 1. On a small plant, more would only take time.
# Of the rows of all the others. What is left at the end is lost, so the last period's tree holds most of the noise.
_LAST_TREE_SHARE = 0.5
_SETS = 8  # Different sets of children in a stage. Nodes share them, as quantiles are slow to find.
_HISTORIES = 16  # No decision is fitted to them, so their number affects only the noise.


class Branching(NamedTuple):
    """By lead time: the children of the stage that starts that long before a span's last period."""

    usual: dict[int, int]
    in_last_period: dict[int, int]


def default_branching(instance: Instance, effort: float) -> Branching | None:
    """For as many of the lead times with the most money as the effort allows. None where trees would add nothing."""
    if not has_direct_supply(instance) or not instance.sampler.independent:
        return None
    components, products = instance.sparse_bom.shape
    leaves = effort * _ROWS / (instance.horizon * (components + 2 * products))
    lead_times = _tree_lead_times(instance)
    for stages in range(len(lead_times), 1, -1):
        children = int(min((leaves / _LAST_STAGE_FACTOR) ** (1 / stages), _MOST_CHILDREN * math.sqrt(effort)))
        if children >= _LEAST_CHILDREN:
            chosen = lead_times[:stages]
            usual = dict.fromkeys(chosen, children) | {min(chosen): _LAST_STAGE_FACTOR * children}
            factor = max(_LAST_TREE_SHARE * instance.horizon, 1) ** (1 / stages)
            return Branching(usual, {back: round(factor * count) for back, count in usual.items()})
    return None


def given_branching(instance: Instance, children: int) -> Branching:
    """Refuse trees that would add nothing, or would not fit."""
    children = whole("branching", children, _LEAST_CHILDREN)
    if not has_direct_supply(instance):
        raise InputError("branching's trees do not follow levels, second sources or failures; leave it out.")
    lead_times = _tree_lead_times(instance)
    if len(lead_times) < 2 or not instance.sampler.independent:
        raise InputError(
            "branching tightens the bound only where lead times differ and periods are independent; leave it out."
        )
    nodes = instance.horizon * children ** len(lead_times)
    check_size(instance, f"A bound with branching {children}", nodes, "branch less")
    even = dict.fromkeys(lead_times, children)
    return Branching(even, even)


def _tree_lead_times(instance: Instance) -> list[int]:
    return [back for back in reaches_by_weight(instance) if back in instance.lead_time and back < instance.horizon]


def with_trees(instance: Instance, spans: Spans, branching: Branching, rng: np.random.Generator) -> Spans:
    """Add, for each period, a tree that branches where the lead times differ (after Reiman, Wan and Wang, 2023)."""
    added = []
    for last in range(instance.horizon):
        own = branching.in_last_period if last == instance.horizon - 1 else branching.usual
        children = {max(last - back, 0): own[back] for back in sorted(own, reverse=True)}
        starts = list(children)
        if len(starts) < 2:
            continue
        levels = list[Level]()
        for start, end in zip(starts, [*starts[1:], last + 1], strict=True):
            nodes = len(levels[-1].demand) if levels else 1
            sets = _sets_of_totals(instance, range(start, end), min(nodes, _SETS), children[start], rng)
            levels.append(_level(sets[rng.permutation(nodes) % len(sets)]))
        added.append(Span(starts[0], last, tuple(starts), ScenarioTree(levels)))
    return Spans([*spans.spans, *added], spans.mean, np.max([spans.most, *map(_most, added)], axis=0))


def spans_after_histories(instance: Instance, count: int, rng: np.random.Generator) -> Spans:
    """For dependent periods: each span has a sample of the histories before it, and `count` continuations of each."""
    sampler = instance.sampler
    limits = span_limits(instance)
    histories = sampler.paths(sampler.start, instance.horizon, _HISTORIES, rng, "sobol")
    spans = []
    by_period = []
    for first in range(instance.horizon):
        lasts = [last for start, last in limits if start == first]
        paths = np.repeat(histories[:, :first], count, axis=0)
        for period in range(first, max(lasts) + 1):
            pasts, each = (histories[:, :first], count) if period == first else (paths, 1)
            drawn = sampler.draw(pasts, each, rng, "sobol").reshape(len(paths), 1, -1)
            paths = np.concatenate([paths, drawn], axis=1)
        by_period.append(paths[:, first])
        for last in lasts:
            totals = paths[:, first : last + 1].sum(axis=1).reshape(_HISTORIES, count, -1)
            if first:
                tree = ScenarioTree([_level(np.zeros(totals[None, :, 0].shape)), _level(totals)])
                spans.append(Span(first, last, (first,), tree, histories[:, :first].sum(axis=1)))
            else:
                spans.append(Span(0, last, (0,), ScenarioTree([_level(totals.reshape(1, len(paths), -1))])))
    return Spans(spans, np.mean(by_period, axis=1), np.max(by_period, axis=1).sum(axis=0))


def centred(spans: Spans) -> Spans:
    """With each stage scaled to the mean demand. Prices from samples that disagree on it would follow their noise."""
    scaled = []
    for span in spans.spans:
        history = span.tree.levels[: span.before is not None]
        ends = [*span.stage_starts[1:], span.last + 1]
        stages = []
        for level, start, end in zip(span.tree.levels[len(history) :], span.stage_starts, ends, strict=True):
            wanted = spans.mean[start:end].sum(axis=0)
            drawn = level.probability @ level.demand
            demand = np.where(drawn > 0, level.demand * wanted / np.where(drawn > 0, drawn, 1), wanted)
            stages.append(Level(demand, level.parent, level.probability))
        scaled.append(replace(span, tree=ScenarioTree([*history, *stages])))
    return Spans(scaled, spans.mean, np.max([spans.most, *map(_most, scaled)], axis=0))


def _sets_of_totals(instance: Instance, periods: range, sets: int, count: int, rng: np.random.Generator) -> Array:
    """(sets, count, J): the total demand of independent periods, spread evenly within each set."""
    pasts = np.zeros((sets, periods.stop, len(instance.products)))
    return np.sum([instance.sampler.draw(pasts[:, :period], count, rng, "sobol") for period in periods], axis=0)


def _level(demand: Array) -> Level:
    """From each parent's equally likely children: (parents, children, J)."""
    parents, children, _ = demand.shape
    nodes = parents * children
    return Level(demand.reshape(nodes, -1), np.repeat(np.arange(parents), children), np.full(nodes, 1 / nodes))


def _most(span: Span) -> Array:
    return span.tree.paths.sum(axis=1).max(axis=0)
