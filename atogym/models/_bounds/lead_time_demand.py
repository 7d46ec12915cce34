"""The spans of periods that tighten the bound under lead times, each with the distribution of its demand."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders
from atogym.models._scenarios import distinct

_MOST_SUMS = 2000  # Distinct totals of listed outcomes in one span. With more, they are sampled.
_MOST_LENGTHS = 6  # Of span, for each period. Any choice gives a bound, and neighbouring lead times add little.


@dataclass(frozen=True)
class Span:
    """The periods from `first` to `last`. Each level of `tree` is the total demand from one of the `stage_starts`.

    Under dependent demand, the tree has a first level of no demand, with a node for each history. `before` (nodes, J)
    has the total demand of those histories.
    """

    first: int
    last: int
    stage_starts: tuple[int, ...]
    tree: ScenarioTree
    before: Array | None = None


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
    return sorted(reaches_by_weight(instance))


def reaches_by_weight(instance: Instance) -> list[int]:
    """The shortest times to a product that most of the money spent on parts has, the heaviest first; and 0."""
    use = gross_orders(instance, instance.parts_of(instance.mean_demand))
    spent = (use * (instance.cost + instance.holding_cost)).sum(axis=0)
    lead_times, members = np.unique(instance.shortest_time_to_product, return_inverse=True)
    heaviest = np.argsort(-np.bincount(members, spent), kind="stable")
    return list(dict.fromkeys([*lead_times[heaviest[: _MOST_LENGTHS - 1]].tolist(), 0]))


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
