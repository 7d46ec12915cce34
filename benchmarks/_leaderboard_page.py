"""The tables of docs/leaderboard.md, from the stored results."""

import pandas as pd

from atogym._io.files import write_atomically
from atogym._io.spreadsheet_export import read_csv
from atogym.instance import SUITES, suite_file
from atogym.reports import suite_gaps, suite_standings
from atogym.studies import list_tasks
from atogym.studies._suite import COLUMNS
from benchmarks._common import HERE

PAGE = HERE.parent / "docs" / "leaderboard.md"
MARK = "<!-- What follows is written by `python -m benchmarks.leaderboard write`. -->"
_LEADERS = 8  # Policies whose gaps fit beside each other.


def stored(name: str, others: bool = True) -> pd.DataFrame:
    """The rows of one version of a suite: the built-in policies', and those that others have added."""
    suite = name.partition("@")[0]
    files = sorted((HERE / "results").glob(f"suite-{suite}{'*' if others else ''}.csv"))
    rows = [row for file in files for row in read_csv(file, ("policy", "error", "solver")).to_dict("records")]
    version = suite_file(name)["version"]
    rows = [row for row in rows if row["version"] == version and row.get("is_outdated") is not True]
    return pd.DataFrame(rows, columns=COLUMNS)


def tables() -> str:
    parts = []
    for suite in SUITES:
        results = stored(suite)
        if results.empty:
            continue
        standings = suite_standings(results)
        parts += [f"## `{suite}`, version {results['version'].max()}", _markdown(standings)]
        if suite == "ato":
            parts += ["### On the twelve tasks of `ato@1`, against its best known values", _markdown(_as_then(results))]
        gaps = suite_gaps(results[results["policy"].isin(standings["policy"].head(_LEADERS))])
        if (tasks := list_tasks(suite).set_index("task"))["is_published"].any():
            gaps.insert(2, "value", gaps["task"].map(tasks["is_published"]).map({True: "published", False: "ours"}))
        parts += [f"### The leaders' gaps on each `{suite}` task, %", _markdown(gaps)]
    return "\n\n".join(parts) + "\n"


def write_page() -> None:
    write_atomically(PAGE, f"{PAGE.read_text().partition(MARK)[0]}{MARK}\n\n{tables()}")


def _as_then(results: pd.DataFrame) -> pd.DataFrame:
    """These plants and their paths are the same in both versions, so only the best known values differ."""
    best = results["task"].map(list_tasks("ato@1").set_index("task")["best_known"])
    scores = {"gap_percent": "score", "gap_low": "score_high", "gap_high": "score_low"}
    gaps = {gap: 100 * (1 - results[score] / best) for gap, score in scores.items()}
    return suite_standings(results.assign(**gaps)[best.notna()]).drop(columns=["training", "a decision"])


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.astype(str).to_numpy().tolist()]
    return "\n".join("| " + " | ".join(cell.replace("*", "\\*") for cell in row) + " |" for row in rows)
