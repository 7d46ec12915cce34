"""Play the built-in policies on both suites, and write docs/leaderboard.md from the stored results.

python -m benchmarks.leaderboard play [--jobs N]   resumes in runs/, and stores results/suite-*.csv
python -m benchmarks.leaderboard write             writes the page from what is stored
python -m benchmarks.leaderboard references        gives a new `ato` task its bound and its control variate
python -m benchmarks.leaderboard best-known        sets those of `ato` from what is stored; then play again
"""

import argparse
import json
from typing import Any

import pandas as pd

import atogym
from atogym._io.files import write_atomically
from atogym.instance import SUITES, suite_file
from atogym.models import control_variates
from atogym.reports import suite_gaps, suite_standings
from atogym.runner import controlled_mean
from atogym.studies import run_suite
from atogym.studies._tasks import tasks_of
from benchmarks._common import HERE, publish

QUICK = ["gradient", "base-stock", "safety-stock"]
SOLVING = ["continuation-value", "multi-period", "multistage", "two-stage", "expected-value", "dldr", "ldr"]
ENTRANTS = {"classic": QUICK, "ato": [*QUICK, *SOLVING, "ppo"]}
PAGE = HERE.parent / "docs" / "leaderboard.md"
MARK = "<!-- What follows is written by `python -m benchmarks.leaderboard write`. -->"
_KEPT_EPISODES = 200  # Of base stock's profits.


def stored(suite: str) -> pd.DataFrame:
    """The built-in policies' rows, and those that others have added."""
    files = sorted((HERE / "results").glob(f"suite-{suite}*.csv"))
    rows = [pd.read_csv(file, dtype={"error": str, "solver": str}) for file in files]
    return pd.concat(rows, ignore_index=True).fillna({"error": "", "solver": ""})


def tables() -> str:
    parts = []
    for suite in SUITES:
        results = stored(suite)
        parts += [f"## `{suite}`, version {results['version'].max()}", _markdown(suite_standings(results))]
        leaders = results[results["policy"].isin(suite_standings(results)["policy"].head(6))]
        parts += [f"### The leaders' gaps on each `{suite}` task, %", _markdown(suite_gaps(leaders))]
    return "\n\n".join(parts) + "\n"


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(str).to_numpy().tolist()]
    return "\n".join("| " + " | ".join(cell.replace("*", "\\*") for cell in row) + " |" for row in rows)


def _save(suite: str, file: dict[str, Any]) -> None:
    """One task a line."""
    tasks = ",\n".join(f"{json.dumps(name)}: {json.dumps(task)}" for name, task in file["tasks"].items())
    head = json.dumps({key: value for key, value in file.items() if key != "tasks"})[:-1]
    write_atomically(HERE.parent / "atogym/instance/suites" / f"{suite}.json", f'{head}, "tasks": {{\n{tasks}\n}}}}\n')


def _add_references() -> None:
    file = suite_file("ato")
    for task in tasks_of("ato"):
        if task.reference is None:
            plant = task.instance()
            demand = task.demand(plant, task.episodes)
            profits = atogym.evaluate(plant, ["base-stock"], demand=demand, bound=False).episodes["profit"].to_numpy()
            mean = controlled_mean(profits, *control_variates(plant, demand, task.seed))
            kept = [float(f"{profit:.6g}") for profit in profits[:_KEPT_EPISODES]]
            entry = {"mean": round(mean.value, 1), "stderr": round(mean.stderr, 1), "profits": kept}
            bound = atogym.upper_bound(plant, precision=2e-3)
            file["tasks"][task.name] |= {"bound": round(bound.value), "reference": entry}
            _save("ato", file)


def _play(jobs: int) -> None:
    for suite in SUITES:
        results = run_suite(suite, ENTRANTS[suite], HERE.parent / "runs" / suite, jobs, progress=True)
        publish(f"suite-{suite}", results)


def _raise_best_known() -> None:
    """A score counts as the best known by the low end of its interval, or else noise would set the record."""
    file = suite_file("ato")
    for name, rows in stored("ato").groupby("task"):
        best = rows.loc[rows["score_low"].idxmax()]
        file["tasks"][name] |= {"best_known": round(best["score"]), "source": f"atogym's {best['policy']}"}
    _save("ato", file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["play", "write", "references", "best-known"])
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    if given.job == "write":
        write_atomically(PAGE, f"{PAGE.read_text().partition(MARK)[0]}{MARK}\n\n{tables()}")
    elif given.job == "play":
        _play(given.jobs)
    else:
        (_add_references if given.job == "references" else _raise_best_known)()


if __name__ == "__main__":
    main()
