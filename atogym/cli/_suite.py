"""`atogym suite`: fixed tasks, on which results can be compared between papers."""

import json
from pathlib import Path
from typing import Annotated

import typer

from atogym.cli._arguments import Json, Solver, records
from atogym.cli._terminal import console, errors, plain, print_table, prints_to_stderr

_MOST_FAILURES = 20


def suite(
    name: Annotated[
        list[str] | None,
        typer.Argument(
            help="ato (the default) or classic; or some tasks, as in ato/peak 'classic/poisson-*'. ato@1 is version 1."
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(metavar="SPEC", help="Repeat it for several. By default, base-stock and safety-stock."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the results here, and resume from them.")
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", help="Local worker processes, of one thread each.")] = 1,
    listing: Annotated[bool, typer.Option("--list", help="List the tasks, and play none.")] = False,
    episodes: Annotated[int | None, typer.Option(metavar="N", help="In place of each task's own number.")] = None,
    solver: Solver = "auto",
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    as_json: Json = False,
) -> None:
    """Build or train policies for each task of a suite, and score them against the best known results."""
    from atogym.reports import suite_gaps, suite_setting, suite_standings
    from atogym.studies import run_suite

    if listing:
        _list(name or None, as_json)
        return
    policies = policy or ["base-stock", "safety-stock"]
    try:
        with prints_to_stderr():
            results = run_suite(
                name or "ato", policies, out, jobs, episodes=episodes, solver=solver, scheduler=scheduler, progress=True
            )
    except KeyboardInterrupt:
        errors().print("Interrupted. The same command resumes." if out else "Interrupted. With --out, a run resumes.")
        raise typer.Exit(130) from None
    if as_json:
        print(json.dumps({"results": records(results)}))
    else:
        for table, title in ((suite_gaps(results), "Gap on each task, %"), (suite_standings(results), "Standings")):
            print_table(table, title, dict.fromkeys(table.columns[1:], ""))
        console().print(f"Suite {suite_setting(results)}.")
        console().print("* is a proven optimum. ± is a 95% interval. Times are medians over the tasks.")
    failures = results[results["error"] != ""]
    for row in failures.head(_MOST_FAILURES).itertuples():
        errors().print(plain(f"Failed: {row.task}, {row.policy}: {row.error}"))
    if len(failures):
        raise typer.Exit(1)


def _list(name: list[str] | None, as_json: bool) -> None:
    from atogym.studies import list_tasks

    tasks = list_tasks(name)
    if as_json:
        print(json.dumps({"tasks": records(tasks)}))
        return
    for (suite_name, version), own in tasks.groupby(["suite", "version"], sort=False):
        table = own[["description", "best_known"]].rename(columns={"best_known": f"best {own['measure'].iloc[0]}"})
        table.insert(0, "task", own["suite"] + "/" + own["task"])
        table["is"] = own["is_optimum"].map({True: "an optimum", False: "the best known"})
        table["published"] = own["is_published"].map({True: "yes", False: "no"})
        print_table(
            table.join(own["bound"]) if own["bound"].notna().any() else table, f"{suite_name}, version {version}"
        )
