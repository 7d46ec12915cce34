"""The bill of materials as a heat map."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Source, load
from atogym.reports.plots._style import AS_TEXT, INK, canvas, labels

_MOST_NAMES = 60  # Along one axis. Beyond it, only every so many are written.
_MOST_FIGURES = 32
_MOST_CELLS = 300  # Along one axis. A smaller cell would be less than two pixels wide.


def bom(instance: Source, ax: Axes | None = None) -> Figure:
    """The units of each component in each product. A component that a product does not use stays blank.

    On a large plant, each cell stands for a block of items, and shows its largest entry.
    """
    plant = load(instance)
    units = _blocks(plant.sparse_bom.T.tocoo())
    (rows, columns) = plant.sparse_bom.T.shape
    height = 1.0 + 0.06 * max(map(len, labels(plant.components))) + min(0.24 * max(len(units), 5), 8)
    figure, ax = canvas(ax, height, grid=None)
    ax.set_axisbelow(False)
    shades = ListedColormap(colormaps["Blues"](np.linspace(0.2, 0.9, 64)))
    extent = -0.5, columns - 0.5, rows - 0.5, -0.5
    image = ax.imshow(np.ma.masked_equal(units, 0), shades, vmin=0, aspect="auto", interpolation="none", extent=extent)
    for axis, names, turn in ((ax.xaxis, plant.components, 90), (ax.yaxis, plant.products, 0)):
        if len(names) <= _MOST_NAMES:
            axis.set_ticks(np.arange(1, len(names)) - 0.5, minor=True)
            axis.set_tick_params(which="minor", length=0)
            axis.grid(True, "minor", color="#e3e7eb")
        step = -(-len(names) // _MOST_NAMES)
        size = 9 if len(names) <= _MOST_FIGURES else 7
        axis.set_ticks(range(0, len(names), step), labels(names[::step]), rotation=turn, fontsize=size, **AS_TEXT)
    if max(units.shape) <= _MOST_FIGURES:
        for row, column in np.argwhere(units):
            colour = "white" if units[row, column] > units.max() * 0.5 else INK
            ax.text(column, row, f"{units[row, column]:.3g}", ha="center", va="center", color=colour, fontsize=8)
    ticks = MaxNLocator(6, integer=bool((units % 1 == 0).all()))
    figure.colorbar(image, ax=ax, label="Units", ticks=ticks, fraction=0.03, pad=0.02)
    ax.set(xlabel="Component", ylabel="Product")
    return figure


def _blocks(entries: sparse.coo_array) -> Array:
    shape = np.minimum(entries.shape, _MOST_CELLS)
    cells = np.zeros(shape)
    places = (
        index.astype(int) * count // size
        for index, count, size in zip(entries.coords, shape, entries.shape, strict=True)
    )
    np.maximum.at(cells, tuple(places), entries.data)
    return cells
