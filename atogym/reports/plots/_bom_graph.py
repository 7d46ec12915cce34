"""The bill of materials as a graph, in layers (Sugiyama, Tagawa and Toda, 1981)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import sparse

from atogym._core.phrases import amount
from atogym._core.validation import Array, choice
from atogym.instance import Instance, Source, load
from atogym.reports.plots._style import AS_TEXT, BLUE, GREY, INK, canvas, labels

_MOST_IN_A_COLUMN = 120  # A taller picture could not be followed from top to bottom.
_KEPT_IN_A_COLUMN = 30  # Of a column that is summarised.
_FEW_IN_A_COLUMN = 24  # Up to this many, the boxes are large.
_MOST_FIGURES = 80  # Links. Beyond it, their quantities would hide each other.
_SWEEPS = 6  # Of ordering each column by its neighbours' places. More seldom remove a crossing.
_WIDEST = 40.0  # Inches.
_LANE = "Lane"  # No item, but the room for a link to pass through a column.
_FILLS = {"Bought": "#ffffff", "Made": "#dbe8f5", "Second source": "#fbeed9", "Product": BLUE, "Several": "#e3e7eb"}


class _Graph(NamedTuple):
    """Items by `column`, counted from the products, which are 0. `links[a, b]` is the units of a in one b."""

    names: list[str]
    kinds: list[str]
    column: Array
    links: sparse.csr_array


def bom_graph(instance: Source, ax: Axes | None = None, *, products: Sequence[str] | str | None = None) -> Figure:
    """What goes into what, from the bought components on the left to the products on the right.

    A link shows its quantity where that is not 1, and a second source's is dashed. A column of over 120 items keeps the
    30 through which the most money flows, and one box stands for the others. `products` draws the bills of those alone.
    """
    plant = load(instance)
    graph = _summarised(*_graph(plant, [products] if isinstance(products, str) else products))
    graph = _with_lanes(graph)
    tallest = int(np.bincount(graph.column).max())
    is_small = tallest <= _FEW_IN_A_COLUMN
    size = 9.0 if is_small else 6.5
    names = labels(graph.names)

    # In inches: each column is as wide as its longest name, with room for the links between.
    columns = int(graph.column.max()) + 1
    longest = np.zeros(columns)
    np.maximum.at(longest, graph.column, [len(name) for name in names])
    widths = 0.2 + longest * size * 0.62 / 72
    gap = max(0.7, (8.2 - widths.sum()) / max(columns - 1, 1))
    right = -np.concatenate([[0], np.cumsum(widths + gap)[:-1]])
    row = 0.42 if is_small else 0.145
    height = row * max(tallest, 2)
    y = -_heights(graph) * height
    x = (right - widths / 2)[graph.column]
    half = widths[graph.column] / 2

    is_own = ax is None
    figure, ax = canvas(ax, height + 0.6, grid=None)
    width = widths.sum() + gap * (columns - 1) + 0.2
    if is_own:
        figure.set_figwidth(min(width, _WIDEST))
        size *= min(_WIDEST / width, 1)
    ax.set(xlim=(0.1 - width, 0.1), ylim=(-height, 0))
    ax.set_axis_off()
    _draw_links(ax, graph, x + half, x - half, y, size)
    is_box = np.array(graph.kinds) != _LANE
    fills = [_FILLS[kind] for kind in graph.kinds if kind != _LANE]
    thickness = row * (0.62 if is_small else 0.85)
    ax.barh(y[is_box], 2 * half[is_box], thickness, (x - half)[is_box], color=fills, edgecolor=GREY, lw=0.6, zorder=2)
    ax.hlines(y[~is_box], (x - half)[~is_box], (x + half)[~is_box], GREY, **_line_style(graph))
    for name, kind, across, up in zip(names, graph.kinds, x, y, strict=True):
        colour = "white" if kind == "Product" else INK
        ax.text(across, up, name, ha="center", va="center_baseline", fontsize=size, color=colour, **AS_TEXT)
    keys = [Patch(facecolor=fill, edgecolor=GREY, label=kind) for kind, fill in _FILLS.items() if kind in graph.kinds]
    ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(keys), frameon=False, fontsize=9)
    return figure


def _graph(instance: Instance, products: Sequence[str] | None) -> tuple[_Graph, Array]:
    """The graph of what goes into the products, and the money that flows through each of its items in a period."""
    count = len(instance.components)
    is_source = instance.stock_index != np.arange(count)
    sources = sparse.csr_array((1.0 * is_source, (np.arange(count), instance.stock_index)), shape=(count, count))
    links = sparse.hstack([instance.sparse_component_bom + sources, instance.sparse_bom], format="csr")
    links.resize((links.shape[1], links.shape[1]))
    links.eliminate_zeros()

    column = np.full(links.shape[0], -1)
    chosen = (
        instance.products if products is None else [choice("products", name, instance.products) for name in products]
    )
    column[count:] = np.where(np.isin(instance.products, chosen), 0, -1)
    for component in instance.build_order[::-1].tolist():
        users = column[links.indices[links.indptr[component] : links.indptr[component + 1]]]
        if users.max(initial=-1) >= 0:
            column[component] = users.max() + 1
        elif products is None:
            column[component] = 1

    is_made = (instance.sparse_component_bom.sum(axis=0) > 0) | instance.processing_time.any(axis=0)
    kinds = np.where(is_source, "Second source", np.where(is_made, "Made", "Bought")).tolist()
    kinds += ["Product"] * len(instance.products)
    names = [*instance.components, *instance.products]
    demand = instance.mean_demand.mean(axis=0)
    money = np.concatenate([instance.requirements_of(demand) * instance.cumulative_cost[0], demand * instance.price[0]])
    kept = np.flatnonzero(column >= 0)
    graph = _Graph([names[item] for item in kept], [kinds[item] for item in kept], column[kept], links[kept][:, kept])
    return graph, money[kept]


def _summarised(graph: _Graph, money: Array) -> _Graph:
    """If any column is too tall, each tall one is folded."""
    sizes = np.bincount(graph.column)
    if sizes.max() <= _MOST_IN_A_COLUMN:
        return graph
    box = np.arange(len(money))
    names = graph.names.copy()
    kinds = graph.kinds.copy()
    for column in np.flatnonzero(sizes > _KEPT_IN_A_COLUMN + 1):
        items = np.flatnonzero(graph.column == column)
        others = items[np.argsort(-money[items], kind="stable")][_KEPT_IN_A_COLUMN:]
        box[others] = others[0]
        names[others[0]] = f"{len(others):,} more"
        kinds[others[0]] = "Several"
    kept, box = np.unique(box, return_inverse=True)
    folding = sparse.csr_array((np.ones(len(box)), (box, np.arange(len(box)))))
    links = ((folding @ graph.links @ folding.T) > 0).astype(float)
    return _Graph([names[item] for item in kept], [kinds[item] for item in kept], graph.column[kept], links)


def _with_lanes(graph: _Graph) -> _Graph:
    """A link that passed behind a box would seem to end there. All the long links of an item share its lanes."""
    column = graph.column.tolist()
    lanes: dict[tuple[int, int], int] = {}
    links: dict[tuple[int, int], float] = {}
    entries = graph.links.tocoo()
    for part, user, units in zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True):
        last = part
        for passed in range(column[part] - 1, column[user], -1):
            if (part, passed) not in lanes:
                lanes[part, passed] = len(column)
                links[last, len(column)] = 1.0
                column.append(passed)
            last = lanes[part, passed]
        links[last, user] = units
    if not lanes or np.bincount(column).max() > 2 * _MOST_IN_A_COLUMN:
        return graph
    table = sparse.csr_array((list(links.values()), tuple(zip(*links, strict=True))), shape=(len(column),) * 2)
    return _Graph(graph.names + [""] * len(lanes), graph.kinds + [_LANE] * len(lanes), np.array(column), table)


def _line_style(graph: _Graph) -> dict[str, Any]:
    return {"linewidth": 0.9} if graph.links.nnz <= _MOST_FIGURES else {"linewidth": 0.5, "alpha": 0.55}


def _heights(graph: _Graph) -> Array:
    """Each item's place from the top, from 0 to 1: as near to the mean of its neighbours' as the others allow."""
    neighbours = ((graph.links + graph.links.T) > 0).astype(float)
    counts = neighbours.sum(axis=1)
    columns = [np.flatnonzero(graph.column == column) for column in range(graph.column.max() + 1)]
    row = 1 / max(2, *map(len, columns))
    place = np.full(len(counts), np.nan)
    for sweep in range(_SWEEPS + 1):
        for items in columns if sweep % 2 == 0 else columns[::-1]:
            is_placed = 1.0 * np.isfinite(place)
            known = neighbours[items] @ is_placed
            evenly = (np.arange(len(items)) + 0.5) / max(len(items), 1)
            wanted = np.where(known > 0, neighbours[items] @ np.nan_to_num(place) / known.clip(1), evenly)
            order = np.argsort(wanted, kind="stable")
            # Half of the way to even spacing keeps a column from bunching up, and leaves room for the links that pass.
            steps = row * np.arange(len(items))
            slack = np.maximum.accumulate((wanted[order] + evenly) / 2 - steps)
            place[items[order]] = slack.clip(row / 2, 1 - row * (len(items) - 0.5)) + steps
    return place


def _draw_links(ax: Axes, graph: _Graph, leaves: Array, enters: Array, y: Array, size: float) -> None:
    links = graph.links.tocoo()
    along = np.linspace(0, 1, 17)
    eased = along**2 * (3 - 2 * along)
    xs = leaves[links.row, None] + along * (enters[links.col] - leaves[links.row])[:, None]
    ys = y[links.row, None] + eased * (y[links.col] - y[links.row])[:, None]
    is_few = links.nnz <= _MOST_FIGURES
    styles = ["dashed" if graph.kinds[item] == "Second source" else "solid" for item in links.row]
    lines = LineCollection(list(np.stack([xs, ys], axis=-1)), colors=GREY, linestyles=styles or "solid", zorder=1)
    lines.set(**_line_style(graph))
    ax.add_collection(lines, autolim=False)
    backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.6}
    for link in np.flatnonzero(links.data != 1) if is_few else ():
        # Links fan out from a shared part and meet in an assembly, so they are furthest apart off their middle.
        at = 6 if (links.row == links.row[link]).sum() <= (links.col == links.col[link]).sum() else 10
        figure = amount(links.data[link])
        ax.text(
            xs[link, at], ys[link, at], figure, ha="center", va="center", fontsize=size - 1, color=INK, bbox=backing
        )
