"""What the plots share. A user's names are text, never mathtext or TeX."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

BLUE = "#2a6fb0"
GREY = "#8a929b"
RED = "#c8452f"
INK = "#1f2933"
COLOURS = (BLUE, "#e08a1e", "#2e9468", RED, "#8461b5", "#8c5a44", "#d673b0", "#9a9c1f", "#22aec2", "#12355b")
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONGEST = 44


def canvas(ax: Axes | None, height: float, grid: Any = "x") -> tuple[Figure, Axes]:
    if ax is None:
        ax = Figure((8.6, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if grid:
        ax.grid(axis=grid, color="#e3e7eb")
    ax.set_axisbelow(True)
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def rows_canvas(ax: Axes | None, names: Sequence[str], extra: float = 0.0) -> tuple[Figure, Axes]:
    """Axes with one row a name, from the top down."""
    figure, ax = canvas(ax, 0.9 + extra + 0.32 * max(len(names), 2))
    ax.set_yticks(range(len(names)), labels(names), **AS_TEXT)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    return figure, ax


def labels(names: Iterable[str]) -> list[str]:
    """Names on one short line each. The middle is cut, since SPECs tend to differ at their ends."""
    clean = ["".join(sign if sign.isprintable() else " " for sign in name) for name in names]
    half = _LONGEST // 2
    return [name if len(name) <= _LONGEST else f"{name[:half]}…{name[1 - half :]}" for name in clean]


def thousands() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 9):z,.12g}")
