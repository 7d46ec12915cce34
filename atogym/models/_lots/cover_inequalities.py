"""The (l, S) inequalities in the form of Wagner and Whitin's costs, which make a lot-sizing model tight.

Until the first arrival from period t on, all that is delivered on time comes from the stock of period t. On each path

    sum over k = t..l of (on time)_k  <=  u_t + (opening orders due in t..l) + sum over k of d_k (z_t + ... + z_k)

in units of the component, where z_k says whether an order arrives in k. With levels, u is the echelon stock. They hold
for the means of a policy too, since an order is independent of the demand that follows it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.demand import Level, ScenarioTree
from atogym.models._formulations.window import CERTAIN, Window, pick
from atogym.models._lots.sizes import lot_sizes
from atogym.solvers import Expression, Program

_SPARE_PERIODS = 2  # Beyond a component's usual cover. Longer spans add rows, and seldom cut anything off.


class _Period(NamedTuple):
    """A row for each of the period's nodes and each component, over all the program's variables."""

    stock: sparse.csr_array
    drawn: sparse.csr_array  # What is delivered on time, less the opening orders that arrive, plus `constant`.
    constant: Array
    setups: sparse.csr_array  # Of the orders that first reach a product in this period.
    demand: Array
    parents: Array  # Each row's in the period before.


def add_cover_inequalities(program: Program, window: Window, tree: ScenarioTree) -> None:
    instance = window.instance
    sizes = lot_sizes(instance)
    has_one_source = np.bincount(instance.stock_index, minlength=len(sizes.use)) == 1
    columns = sizes.is_switched & has_one_source & (instance.delay_probability == 0)
    if not columns.any():
        return
    periods = list(_periods(program, window, tree, columns))
    upstream = (instance.shortest_time_to_product - instance.lead_time)[columns]
    longest = np.ceil(sizes.cover[columns]) + _SPARE_PERIODS + upstream
    for first, opening in enumerate(periods):
        excess = -opening.stock
        constant = np.zeros(len(opening.demand))
        setups = sparse.csr_array(excess.shape)
        for span, period in enumerate(periods[first : first + int(longest.max())]):
            if span:
                excess = excess[period.parents]
                constant = constant[period.parents]
                setups = setups[period.parents]
            nodes = len(period.demand) // len(upstream)
            setups = setups + _times(np.tile(span >= upstream, nodes), period.setups)
            excess = excess + period.drawn - _times(period.demand, setups)
            constant = constant + period.constant
            rows = np.flatnonzero(np.tile(span < longest, nodes) & (period.demand > 0))
            worth = np.tile(window.stock_worth.typical[columns], nodes)[rows]
            name = f"cover {first} to {first + span}"
            program.constrain(name, program.from_matrix(excess[rows]), -constant[rows], CERTAIN, worth=worth)


def _periods(program: Program, window: Window, tree: ScenarioTree, columns: Array) -> Iterator[_Period]:
    instance = window.instance
    named = program.expressions
    components = len(columns)
    count = np.count_nonzero(columns)
    chosen = pick(columns)
    # A second source may stand in for a component's inputs, so only their direct use is then sure.
    is_echelon = instance.has_levels and not instance.has_sources
    needs = (lot_sizes(instance).requirements if is_echelon else instance.sparse_bom).T @ chosen
    inside = instance.echelon(np.eye(components))[:, columns] - chosen.toarray() if is_echelon else None

    nothing = Expression((), (1, components))
    rows = window.opening.on_order.shape[1]
    due = [named["on_order"] @ sparse.eye_array(rows * components, components, k=-k * components) for k in range(rows)]
    under_way = sum(due, nothing)
    reaching: dict[int, Expression] = {}
    delivered = -named["backlog"] if instance.backorders else None
    demanded = np.zeros((1, len(instance.products)))
    for step, level in enumerate(tree.levels):
        nodes = len(level.probability)
        for time in np.unique(instance.shortest_time_to_product[columns]).tolist():
            own = named[f"setups {step}"] * (instance.shortest_time_to_product == time)
            reaching[step + time] = reaching.get(step + time, nothing) + own
        reaching = {later: _seen_from(level, setups) for later, setups in reaching.items() if later >= step}

        inventory = _seen_from(level, named[f"inventory {step}"])
        stock = inventory @ chosen
        if inside is not None:
            under_way = _seen_from(level, under_way)
            stock = stock + (inventory + under_way) @ inside
            under_way += _seen_from(level, named[f"started {step}"]) - _seen_from(level, named[f"arrivals {step}"])

        on_time = named[f"sales {step}"]
        constant = np.zeros((nodes, count))
        if delivered is not None:  # The period's demand, less the backlog at its end.
            on_time = delivered = _seen_from(level, delivered) + on_time
            demanded = demanded[level.parent if step else np.zeros(nodes, int)]
            constant = -demanded @ needs
            demanded = demanded + level.demand
        drawn = on_time @ needs - (due[step] if step < rows else nothing) @ chosen

        parts = (stock, drawn, reaching.get(step, nothing) @ chosen)
        stock_rows, drawn_rows, setup_rows = (part.repeated(nodes).over(program.width) for part in parts)
        parents = np.add.outer(level.parent * count, np.arange(count)).ravel()
        yield _Period(stock_rows, drawn_rows, constant.ravel(), setup_rows, (level.demand @ needs).ravel(), parents)


def _seen_from(level: Level, expression: Expression) -> Expression:
    """An expression of a level's nodes or of their parents, in the level's nodes."""
    return expression if expression.shape[0] in (1, len(level.parent)) else expression[level.parent]


def _times(factors: Array, rows: sparse.csr_array) -> sparse.csr_array:
    data = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return sparse.csr_array((data, rows.indices, rows.indptr), shape=rows.shape)
