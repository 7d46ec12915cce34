"""An episode's latest period as text or as a picture."""

import numpy as np

from atogym._core.validation import Array
from atogym.simulation import ContinuingEpisodes, Episodes

MODES = ["ansi", "rgb_array"]


def render(episodes: Episodes | None, mode: str | None, row: int = 0) -> str | Array | None:
    if mode is None or episodes is None:
        return None
    instance = episodes.instance
    last = episodes.last
    inventory = episodes.state.inventory[row]
    nothing = np.zeros(len(instance.products))
    made, demand, sold = (
        (last.production[row], last.demand[row], last.sales[row]) if last else (0 * inventory, nothing, nothing)
    )
    out_of = "" if isinstance(episodes, ContinuingEpisodes) else f" of {instance.horizon}"
    title = f"After period {episodes.elapsed}{out_of}: reward {last.reward[row]:,.0f}" if last else "Start"
    panels: _Panels = [
        ("component", instance.components, {"made": made, "inventory": inventory}),
        ("product", instance.products, {"demand": demand, "sold": sold}),
    ]
    if len(instance.on_order):
        panels[0][2]["on order"] = episodes.state.on_order[row].sum(axis=0)
    if instance.has_failures:
        panels[0][2]["scrapped"] = last.scrapped[row] if last else 0 * inventory
    if instance.backorders:
        panels[1][2]["backlog"] = episodes.state.backlog[row]
    return _text(title, panels) if mode == "ansi" else _picture(title, panels)


_Panels = list[tuple[str, tuple[str, ...], dict[str, Array]]]


def _text(title: str, panels: _Panels) -> str:
    lines = [title]
    for heading, names, series in panels:
        width = max(map(len, (heading, *names)))
        lines += ["", heading.ljust(width) + "".join(f"{label:>14}" for label in series)]
        for index, name in enumerate(names):
            name = "".join(letter if letter.isprintable() else " " for letter in name)
            lines.append(name.ljust(width) + "".join(f"{values[index]:14,.1f}" for values in series.values()))
    return "\n".join(lines) + "\n"


def _picture(title: str, panels: _Panels) -> Array:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((8, 5.6), dpi=100, layout="constrained")
    figure.suptitle(title)
    for axes, (heading, names, series) in zip(figure.subplots(2), panels, strict=True):
        places = np.arange(len(names))
        every = 1 + len(names) // 60
        width = 0.8 / len(series)
        for bar, (label, values) in enumerate(series.items()):
            axes.bar(places - 0.4 + (bar + 0.5) * width, values, width, label=label)
        labels = [name[:16] for name in names[::every]]
        axes.set_xticks(places[::every], labels, rotation=90 if len(names) > 8 else 0, fontsize=8, parse_math=False)
        axes.set(ylabel=f"units by {heading}", ylim=(0, None))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()
