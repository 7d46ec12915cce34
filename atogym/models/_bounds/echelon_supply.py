"""What a span's sales can use on a plant with levels, second sources or failures. docs/bound.md has the proof."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._bounds.lead_time_demand import Span, span_reaches
from atogym.models._bounds.links import Links
from atogym.models._bounds.means import Means
from atogym.models._formulations.balance import pooled
from atogym.models._formulations.window import Window, pick
from atogym.solvers import Expression, Program


class SpanSupply(NamedTuple):
    """`sales @ needs <= usable + expedited`, for the components in `columns`. `block` names the last."""

    usable: Expression
    columns: Array
    needs: Any
    expedited: Expression | None = None
    block: str = ""


class _Rows(NamedTuple):
    """The components that get a row; what a shortfall of each stock asks of them; and those with a quick source."""

    columns: Array
    passed_down: Any
    can_expedite: Array


class EchelonSupply:
    """A component is *quick* for a span if an order placed after the span's first period can still reach a product.

    A quick component can make up a shortfall, and passes it down to its inputs. Any other must cover what reaches it
    from the stock and the orders of the span's first period, which are independent of the span's demand.
    """

    def __init__(self, program: Program, window: Window, means: Means, links: Links) -> None:
        self._program = program
        self._window = window
        self._means = means
        self._links = links
        self._rows = cache(lambda reach: _rows_for(window.instance, reach))

    def of_span(self, span: Span, name: str) -> SpanSupply:
        program = self._program
        window = self._window
        instance = window.instance
        rows = self._rows(span.last - span.first)
        ordered = range(max(span.first - int(instance.lead_time.max()) + 1, 0), span.first + 1)
        under_way = self._in_time(span, ordered, after=span.first)
        for period, due in self._means.pipeline.opening.items():
            if period > span.first:
                under_way = under_way + due * self._good_in_time(span, period)
        if (slipped := self._means.pipeline.slipped.get(span.first)) is not None:
            under_way = under_way + slipped * self._good_in_time(span, span.first + 1)
        usable = (self._means.stock[span.first] + pooled(instance, under_way)) @ rows.passed_down

        needs = instance.sparse_bom.T @ rows.passed_down
        if not rows.can_expedite.any():
            return SpanSupply(usable, rows.columns, needs)

        # A stock with several sources gets the quick ones' mean orders, shared out freely over the outcomes.
        block = f"{name} expedited"
        chosen = rows.can_expedite
        probability = span.tree.probability
        most = instance.pooled(self._means.most_stock)[chosen]
        expedited = program.variables(
            block, probability, window.stock_size[chosen], within=(0, most / probability[:, None])
        )
        later = pooled(instance, self._in_time(span, range(span.first + 1, span.last + 1), after=span.first))
        excess = expedited.mean(probability) - later @ pick(chosen)
        self._links.supply(program, block, excess, window.stock_worth[chosen])
        return SpanSupply(usable, rows.columns, needs, expedited @ (pick(chosen).T @ pick(rows.columns)), block)

    def _in_time(self, span: Span, placed: range, after: int) -> Expression:
        """The good units, of the orders of these periods, that arrive `after` a period and in time for the span."""
        instance = self._window.instance
        total = Expression((), (1, len(instance.components)))
        for period in placed:
            due = period + instance.lead_time
            share = self._good_in_time(span, due) * (due > after)
            if share.any():
                total = total + self._program.expressions[f"production {period}"] * share
        return total

    def _good_in_time(self, span: Span, due: Array | int) -> Array:
        """(I,): the mean share of what is `due` in a period that is good, and can reach a product within the span."""
        instance = self._window.instance
        latest = span.last - (instance.shortest_time_to_product - instance.lead_time)
        attempts = np.maximum(latest - due + 1, 0)
        return instance.yield_mean * (1 - instance.delay_probability**attempts)


def _rows_for(instance: Instance, reach: int) -> _Rows:
    """For the spans whose last period is `reach` after their first."""
    count = len(instance.components)
    shortest = instance.shortest_time_to_product
    is_quick = shortest < reach
    sources = instance.pooled(np.ones(count))
    passes_down = is_quick & (sources == 1)
    to_inputs = sparse.diags_array(passes_down / instance.yield_mean) @ instance.sparse_component_bom.T
    passed = step = sparse.eye_array(count, format="csr")
    while (step := step @ to_inputs).nnz:
        passed = passed + step

    # A component below the products is tightest in the longest span that it must cover, so it gets no other row.
    reaches = span_reaches(instance)
    longer = min((other for other in reaches if other > reach), default=np.inf) if reach in reaches else np.inf
    is_in_product = np.diff(instance.sparse_bom.indptr) > 0
    is_reached = (instance.sparse_bom.T @ passed).sum(axis=0) > 0
    columns = is_reached & ~passes_down & (is_in_product | (sources > 1) | (shortest < longer))
    return _Rows(columns, passed @ pick(columns), columns & (instance.pooled(is_quick) > 0))
