"""The spans of periods that tighten the bound under lead times, each with the distribution of its demand."""

from dataclasses import dataclass

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, whole
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders, has_direct_supply
from atogym.models._scenarios import check_size, distinct

_MOST_SUMS = 2000  # Distinct totals of listed outcomes in one span. With more, they are sampled.
_LEAST_BRANCHING = 6  # With four outcomes a stage, single samples were seen to fall 1% below those with more.
_MOST_LENGTHS = 6  # Of span, for each period. Any choice gives a bound, and neighbouring lead times add little.


@dataclass(frozen=True)
class Span:
    """The periods from `first` to `last`. Each level of `tree` is the total demand from one of the `stage_starts`."""

    first: int
    last: int
    stage_starts: tuple[int, ...]
    tree: ScenarioTree


@dataclass(frozen=True)
class Spans:
    """With the `mean` (T, J) of their demand, and the `most` (J,) that all periods can bring."""

    spans: list[Span]
    mean: Array
    most: Array


def span_limits(instance: Instance) -> list[tuple[int, int]]:
    """For each period, the spans that end in it and reach back by a lead time, or by none."""
    return sorted({(max(last - back, 0), last) for last in range(instance.horizon) for back in span_reaches(instance)})


def span_reaches(instance: Instance) -> list[int]:
    """0, and the shortest times to a product that most of the money spent on parts has."""
    use = gross_orders(instance, instance.parts_of(instance.mean_demand))
    spent = (use * (instance.cost + instance.holding_cost)).sum(axis=0)
    lead_times, members = np.unique(instance.shortest_time_to_product, return_inverse=True)
    heaviest = np.argsort(-np.bincount(members, spent), kind="stable")
    return sorted({0, *lead_times[heaviest[: _MOST_LENGTHS - 1]].tolist()})


def sampled_spans(instance: Instance, paths: Array, probability: Array) -> Spans:
    """All spans sum the same paths (S, T, J). Means that disagreed would pull the bound down."""
    spans = []
    for first, last in span_limits(instance):
        totals, chances = distinct(paths[:, first : last + 1].sum(axis=1), probability)
        spans.append(Span(first, last, (first,), ScenarioTree.fan(totals[:, None], chances)))
    return Spans(spans, np.tensordot(probability, paths, 1), paths.max(axis=0).sum(axis=0))


def listed_spans(instance: Instance) -> Spans | None:
    """The exact distributions, where the demand lists its outcomes and their totals are few enough."""
    outcomes = [listed for period in range(instance.horizon) if (listed := instance.sampler.outcomes(period))]
    spans = []
    for first, last in span_limits(instance) if outcomes else ():
        totals, chances = outcomes[first]
        for demand, probability in outcomes[first + 1 : last + 1]:
            if totals.size * len(demand) > _MOST_SUMS**2:
                return None
            sums = (totals[:, None] + demand).reshape(-1, totals.shape[1])
            totals, same = np.unique(sums, return_inverse=True, axis=0)
            chances = np.bincount(same.ravel(), np.outer(chances, probability).ravel())
            if len(totals) > _MOST_SUMS:
                return None
        spans.append(Span(first, last, (first,), ScenarioTree.fan(totals[:, None], chances)))
    if not spans:
        return None
    mean = np.array([probability @ demand for demand, probability in outcomes])
    return Spans(spans, mean, np.sum([demand.max(axis=0) for demand, _ in outcomes], axis=0))


def check_branching(instance: Instance, branching: int) -> int:
    """Refuse trees that would add nothing, or would not fit."""
    branching = whole("branching", branching, _LEAST_BRANCHING)
    if not has_direct_supply(instance):
        raise InputError("branching's trees do not follow levels, second sources or failures; leave it out.")
    stages = len(_tree_lead_times(instance))
    if stages < 2 or not instance.sampler.independent:
        raise InputError(
            "branching tightens the bound only where lead times differ and periods are independent; leave it out."
        )
    check_size(instance, f"A bound with branching {branching}", instance.horizon * branching**stages, "branch less")
    return branching


def _tree_lead_times(instance: Instance) -> list[int]:
    return [back for back in span_reaches(instance) if back in instance.lead_time]


def with_trees(instance: Instance, spans: Spans, branching: int, rng: np.random.Generator) -> Spans:
    """Add, for each period, a tree that branches where the lead times differ (after Reiman, Wan and Wang, 2023).

    Each stage has `branching` outcomes, which all its nodes share, scaled to the mean of the other spans.
    """
    sampler = instance.sampler
    added = []
    for last in range(instance.horizon):
        starts = sorted({max(last - back, 0) for back in _tree_lead_times(instance)})
        if len(starts) < 2:
            continue
        stages = []
        for first, end in zip(starts, [*starts[1:], last + 1], strict=True):
            totals = sampler.paths(spans.mean[:first], end - first, branching, rng, "sobol").sum(axis=1)
            wanted = spans.mean[first:end].sum(axis=0)
            drawn = totals.mean(axis=0)
            stages.append(np.where(drawn > 0, totals * wanted / np.where(drawn > 0, drawn, 1), wanted))
        choices = np.indices([branching] * len(stages)).reshape(len(stages), -1)
        paths = np.stack([stage[choice] for stage, choice in zip(stages, choices, strict=True)], axis=1)
        tree = ScenarioTree.merged(paths, np.full(len(paths), 1 / len(paths)))
        added.append(Span(starts[0], last, tuple(starts), tree))
    return Spans([*spans.spans, *added], spans.mean, spans.most)
