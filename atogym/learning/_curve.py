"""The learning curve, as a table or a picture."""

import io
from pathlib import Path

import pandas as pd

from atogym._io.files import write_atomically


def write_curve(rows: list[dict[str, float]], path: Path) -> None:
    curve = pd.DataFrame(rows)
    write_atomically(path, curve.to_csv(index=False) if path.suffix == ".csv" else _picture(curve))


def _picture(curve: pd.DataFrame) -> bytes:
    from matplotlib.figure import Figure  # Slow to import.

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes = figure.subplots()
    best = curve.loc[curve["validation_profit"].idxmax()]
    axes.plot(curve["steps"], curve["validation_profit"], marker=".")
    axes.plot(best["steps"], best["validation_profit"], "o", label="the policy kept")
    axes.set(xlabel="Steps", ylabel="Mean profit on validation demand")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=120)
    return buffer.getvalue()
