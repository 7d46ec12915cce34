"""The thesis' experiments, beside its own figures in thesis-tables.csv (A. Gennaro, 2020, Tables 1 to 16)."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from atogym.analysis import stability, value_of_information
from atogym.runner import mean
from benchmarks._common import FIGURES, HERE, arguments, publish, study

_NAMES = {
    "perc_low_margin_item": "low_margin_share",
    "n_common_components": "common",
    "n_specific_components": "specific",
}
_CELL = ["demand", "low_margin_share", "common", "specific"]
_BEST = "perfect-information"
_ROBUST = ["recourse", "robust", "dldr", "robust-dldr", "ldr", "robust-ldr"]
_ROLLING = ["dldr", "sensitivity", "replacement", "multi-period", "multistage", "base-stock"]


def _episodes(name: str, jobs: int) -> pd.DataFrame:
    """A study's episodes, with each profit as a percentage of its plant's mean under perfect information."""
    table = study(name, jobs)[1].rename(columns=_NAMES)
    plant = [table[key] for key in ("plant", *_CELL, "tightness", "seed") if key in table]
    best = table["profit"].where(table["policy"] == _BEST).groupby(plant).transform("mean")
    return table.assign(percent=100 * table["profit"] / best, roi=100 * table["roi"])


def _beside_the_thesis(episodes: pd.DataFrame) -> pd.DataFrame:
    """Each row of its tables: ROI, or profit as a ratio to perfect information, as its seeds are lost."""
    theirs = pd.read_csv(HERE / "thesis-tables.csv")
    cell = [*_CELL, "tightness"]
    best = (
        theirs["mean"].where(theirs["model"] == _BEST).groupby([theirs[k] for k in ("table", *cell)]).transform("max")
    )
    theirs["thesis"] = theirs["mean"].where(theirs["metric"] == "roi", theirs["mean"] / best)
    plants = (
        episodes.groupby([*cell, "policy", "seed"])[["roi", "percent"]].mean().rename(columns={"percent": "profit"})
    )
    ours = (plants / 100).melt(var_name="metric", ignore_index=False).groupby([*cell, "policy", "metric"])["value"]
    found = ours.agg(ours="mean", lowest="min", highest="max").reset_index().rename(columns={"policy": "model"})
    table = (
        theirs[["table", "metric", *cell, "model", "thesis"]].merge(found).query("metric == 'roi' or model != @_BEST")
    )
    return table.assign(difference=table["ours"] - table["thesis"])


def _differences(episodes: pd.DataFrame, pairs: list[tuple[str, str]], by: list[str]) -> pd.DataFrame:
    """Paired over episodes. Cells of one seed and demand share their paths, so they are averaged first."""
    rows = []
    for group, part in episodes.groupby(by):
        for measure in ("percent", "roi"):
            wide = part.pivot_table(measure, ["seed", "episode"], "policy")
            for one, other in pairs:
                gap = mean((wide[one] - wide[other]).dropna().to_numpy())
                rows.append((*group, measure, one, other, gap.value, *gap.interval))
    return pd.DataFrame(rows, columns=[*by, "measure", "policy", "less", "points", "low", "high"])


def _boxes(episodes: pd.DataFrame, policies: list[str], name: str) -> None:
    """A panel for each demand and margin mix, and in it a group of boxes for each kind of bill of materials."""
    for measure, label in (("percent", "profit, % of perfect inf."), ("roi", "ROI, %")):
        figure = Figure((12, 11), layout="constrained")
        panels = episodes.groupby(["demand", "low_margin_share"])
        for axes, ((demand, share), panel) in zip(figure.subplots(4, 2).flat, panels, strict=True):
            groups = dict(list(panel.groupby(["common", "specific"])))
            for index, policy in enumerate(policies):
                values = [group.loc[group["policy"] == policy, measure].dropna() for group in groups.values()]
                places = np.arange(len(groups)) + 0.14 * (index - (len(policies) - 1) / 2)
                style = {"facecolor": f"C{index}", "linewidth": 0.6}
                axes.boxplot(
                    values,
                    positions=places,
                    widths=0.11,
                    patch_artist=True,
                    boxprops=style,
                    label=policy,
                    medianprops={"color": "black"},
                    flierprops={"markersize": 2},
                    manage_ticks=False,
                )
            axes.set_xticks(range(len(groups)), [f"{common} common,\n{own} specific" for common, own in groups])
            axes.set(title=f"{demand} demand, {'low' if share == 1 else 'mixed'} margins", ylabel=label)
            axes.grid(axis="y", alpha=0.3)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(policies), frameon=False)
        figure.savefig(FIGURES / f"{name}-{'profit' if measure == 'percent' else measure}.png", dpi=80)


def main() -> None:
    jobs = arguments(__doc__).jobs
    one = _episodes("thesis-two-stage", jobs)
    publish("thesis-tables", _beside_the_thesis(one))
    pairs = [("recourse", other) for other in ("expected-value", "dldr", "ldr")] + [(_BEST, "recourse")]
    publish(
        "thesis-one-period",
        _differences(one.query("tightness == 0.8"), pairs, ["demand", "low_margin_share", "common"]),
    )
    robust = one.query("plant == 'specific'")
    _boxes(robust, _ROBUST, "thesis-robust")
    plants = robust.groupby(["demand", "low_margin_share", "policy", "seed"])["percent"].agg(["mean", "std", "min"])
    publish("thesis-robust", plants.groupby(["demand", "low_margin_share", "policy"]).mean().reset_index())
    pairs = [("robust", "recourse"), ("robust-dldr", "dldr"), ("robust-dldr", "ldr")]
    publish("thesis-robust-gaps", _differences(robust, pairs, ["demand", "low_margin_share"]))
    publish("thesis-value", value_of_information("thesis-two-stage"))
    publish("thesis-stability", stability("thesis-two-stage", samples=12, sampling="random"))

    several = _episodes("thesis-multistage", jobs)
    _boxes(several, _ROLLING, "thesis-multistage")
    publish("thesis-multistage", several.groupby([*_CELL, "policy"])[["percent", "roi"]].mean().reset_index())
    pairs = [("dldr", other) for other in ("multi-period", "sensitivity", "replacement")]
    pairs += [("multistage", other) for other in ("dldr", "multi-period", "base-stock")]
    publish("thesis-multistage-gaps", _differences(several, pairs, ["demand"]))


if __name__ == "__main__":
    main()
