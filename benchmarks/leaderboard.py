"""Play the built-in policies on both suites, and write docs/leaderboard.md from the stored results.

python -m benchmarks.leaderboard play [TASKS] [--policy P] [--jobs N] [--again]
                                              keeps each row in runs/leaderboard, resumes, and then stores
python -m benchmarks.leaderboard store        writes results/suite-*.csv from the rows that are kept
python -m benchmarks.leaderboard write        writes the page from what is stored

These three make a new version of `ato`, once its quick policies are played. Store again afterwards.

python -m benchmarks.leaderboard bounds [TASKS]   gives each task its upper bound
python -m benchmarks.leaderboard references       gives it its control variates
python -m benchmarks.leaderboard best-known       raises its best known value to what is stored
"""

import argparse
import json
import time
from contextlib import closing
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import atogym
from atogym._io.files import write_atomically
from atogym.instance import SUITES, suite_file
from atogym.models import control_variates
from atogym.policies import Learned
from atogym.runner import Failure
from atogym.studies._cluster import open_pool
from atogym.studies._entry import play_task, score_figures
from atogym.studies._sources import find_source
from atogym.studies._suite import COLUMNS, result_row
from atogym.studies._suite_scores import mean_profit
from atogym.studies._tasks import Task, tasks_of
from benchmarks._common import HERE, publish
from benchmarks._leaderboard_page import stored, write_page
from benchmarks.bounds import EFFORTS

RULES = ["base-stock", "mrp", "safety-stock"]
RESOLVERS = ["multistage", "multi-period", "continuation-value"]
ENTRANTS = {
    "ato": [*RULES, "gradient", *RESOLVERS, "dldr", "ldr", "two-stage", "expected-value", "ppo"],
    "classic": [*RULES, "gradient"],
}
_STRIDE = 8  # Training `gradient` on all of `classic` takes an hour, so it plays every eighth task, from the first.
REFERENCES = ["gradient", "base-stock"]  # The stronger comes first, as a few episodes use only that.
_KEPT_EPISODES = 200  # Of the references' profits.
_ROWS = HERE.parent / "runs" / "leaderboard"


def _entrants(task: Task) -> list[str]:
    """PPO plays only the tasks for which a trained one is shipped."""
    entrants = set(ENTRANTS[task.suite])
    if task.suite == "classic" and list(suite_file("classic")["tasks"]).index(task.name) % _STRIDE:
        entrants.remove("gradient")
    if "ppo" in entrants and "ppo" not in Learned.shipped(task.instance()):
        entrants.remove("ppo")
    return [policy for policy in ENTRANTS[task.suite] if policy in entrants]


def _row_file(task: Task, policy: str) -> Path:
    return _ROWS / f"{task.suite}-{task.version}" / f"{task.name}--{policy}.json"


def _kept(task: Task, policy: str) -> dict[str, Any] | None:
    file = _row_file(task, policy)
    return json.loads(file.read_text()) if file.exists() else None


def _played(task: Task, policy: str) -> dict[str, Any]:
    """A row as `atogym suite` plays it, but timed by the processor's clock, which other work does not move."""
    started = time.process_time()
    with mock.patch("atogym.runner._rollout.time", SimpleNamespace(perf_counter=time.process_time)):
        figures, profits = play_task(task, find_source(policy, HERE), "auto", None)
    figures |= {"profits": None if profits is None else profits.tolist()}
    return figures | {"processor_seconds": time.process_time() - started}


def _play(tasks: list[Task], policies: list[str] | None, jobs: int, again: bool) -> None:
    entrants = {task.address: _entrants(task) for task in tasks}
    calls = [
        ((task, policy), partial(_played, task, policy))
        for policy in policies or ENTRANTS["ato"]
        for task in tasks
        if policy in entrants[task.address] and (again or _kept(task, policy) is None)
    ]
    with closing(open_pool(jobs, None)) as pool:
        for (task, policy), figures in pool.run(iter(calls)):
            if error := figures.message if isinstance(figures, Failure) else figures["error"]:
                print(f"{task.address} {policy} FAILED: {error}", flush=True)
                continue
            write_atomically(_row_file(task, policy), json.dumps(figures))
            gap = task.gap(figures["score"])
            print(f"{task.address} {policy}: gap {gap:.2f}%, in {figures['processor_seconds']:.1f} s", flush=True)


def _store() -> None:
    """A row that is not kept stays as it is stored. Gaps and control variates follow the suite's file."""
    for suite in SUITES:
        earlier = {(row["task"], row["policy"]): row for row in stored(suite, others=False).to_dict("records")}
        rows = []
        for task in tasks_of(suite):
            for policy in _entrants(task):
                figures = _kept(task, policy)
                if figures and task.reference and figures["episodes"] <= _KEPT_EPISODES:
                    plant = task.instance()
                    demand = task.scenario(plant, figures["episodes"]).demand
                    figures |= score_figures(mean_profit(task, plant, demand, np.array(figures["profits"])))
                if figures is None and (row := earlier.get((task.name, policy))):
                    figures = {key: value for key, value in row.items() if key not in ("best_known", "bound")}
                if figures:
                    rows.append(result_row(task, policy, figures))
        publish(f"suite-{suite}", pd.DataFrame(rows, columns=COLUMNS), is_printed=False)


def _change(task: Task, **changes: Any) -> None:
    """In the suite's file, which has one task a line."""
    path = HERE.parent / "atogym/instance/suites" / f"{task.suite}-{task.version}.json"
    file = json.loads(path.read_text())
    file["tasks"][task.name] |= changes
    tasks = ",\n".join(f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in file.pop("tasks").items())
    write_atomically(path, f'{json.dumps(file)[:-1]}, "tasks": {{\n{tasks}\n}}}}\n')


def _rounded(values: Any) -> list[Any]:
    return np.vectorize(lambda value: float(f"{value:.7g}"))(values).tolist()


def _add_reference(task: Task) -> None:
    """The policies' means come from the same episodes, so their errors go together as their profits' residuals do."""
    plant = task.instance()
    demand = task.scenario(plant, task.episodes).demand
    profits = np.array([(_kept(task, policy) or {})["profits"] for policy in REFERENCES])
    controls, doubt = control_variates(plant, demand, task.seed)
    design = np.column_stack([np.ones(len(controls)), controls])
    fit = np.linalg.lstsq(design, profits.T)[0]
    covariance = np.cov(profits - (design @ fit).T) / len(controls) + fit[1:].T @ doubt @ fit[1:]
    reference = {"policies": REFERENCES, "mean": _rounded(fit[0]), "covariance": _rounded(covariance)}
    _change(task, reference=reference | {"profits": _rounded(profits[:, :_KEPT_EPISODES])})


def _add_bound(task: Task) -> None:
    bound = atogym.upper_bound(task.instance(), precision=3e-3, effort=EFFORTS.get(task.name, 1))
    print(f"{task.address}: {bound}", flush=True)
    _change(task, bound=float(f"{bound.value:.6g}"))


def _raise_best_known(task: Task) -> None:
    """The best score is picked by the low end of its interval, or else noise would set the record."""
    rows = stored(task.suite).query("task == @task.name")
    best = rows.loc[rows["score_low"].idxmax()]
    if not task.is_optimum and best["score"] > task.best_known:
        _change(task, best_known=round(best["score"]), source=f"atogym's {best['policy']}")


def main() -> None:
    task_jobs = {"bounds": _add_bound, "references": _add_reference, "best-known": _raise_best_known}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=["play", "store", "write", *task_jobs])
    parser.add_argument("tasks", nargs="*")
    parser.add_argument("--policy", action="append")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--again", action="store_true", help="Play the rows that are kept too.")
    given = parser.parse_args()
    if given.job == "play":
        _play(tasks_of(given.tasks or SUITES), given.policy, given.jobs, given.again)
    if given.job in task_jobs:
        for task in tasks_of(given.tasks or "ato"):
            task_jobs[given.job](task)
    elif given.job == "write":
        write_page()
    else:
        _store()


if __name__ == "__main__":
    main()
