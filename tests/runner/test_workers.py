"""`evaluate` on several workers, and where it says that a policy failed."""

import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

import atogym
from atogym._core.threads import cores
from atogym.policies import BatchPolicy, make_policy
from atogym.runner import Workers, _parallel

PLUG_IN = """
import numpy as np

class Drifting:
    def __init__(self, instance):
        self.rng = np.random.default_rng(0)

    def act(self, obs):
        return self.rng.uniform(0, 400, 3)

class Numbered:
    def __init__(self, instance, log):
        with open(log, "a") as file:
            file.write("built ")

    def set_episodes(self, numbers):
        self.number = numbers[0]

    def act(self, obs):
        return np.full(3, 100 + self.number)
"""


class Picky(BatchPolicy):
    def __init__(self, instance, dislikes):
        super().__init__(instance)
        self.dislikes = dislikes

    def decide(self, period, inventory, past):
        if period == 2 and self.dislikes(past):
            raise RuntimeError("no")
        return inventory


def test_results_do_not_depend_on_jobs(tmp_path):
    file, log = tmp_path / "mine.py", tmp_path / "log"
    file.write_text(PLUG_IN)
    unlucky = atogym.load("w-system").sample_demand(110)[61, 0, 0]

    def run(jobs):
        policies = {name: name for name in ("multistage", "dldr", "perfect-information")} | {
            "object": make_policy(f"{file}:Drifting", "w-system"),
            "spec": f"{file}:Drifting",
            "numbered": f"{file}:Numbered:log={log}",
            "function": lambda obs: 200 - obs["inventory"],
            "picky": Picky("w-system", lambda past: unlucky in past),
        }
        return atogym.evaluate("w-system", policies, 110, jobs=jobs)

    one, two = run(1), run(2)
    assert one.errors["picky"].startswith(f"episode 61, period 2: RuntimeError: no ({__file__}, line ")
    pd.testing.assert_frame_equal(one.episodes, two.episodes, check_exact=True)
    tables = (each.summary.drop(columns="seconds_per_decision") for each in (one, two))
    pd.testing.assert_frame_equal(*tables, check_exact=True)
    assert one.bound == two.bound
    assert len(log.read_text().split()) <= 4  # Once in each call and each worker, for five pieces.


def test_a_failure_of_the_whole_batch_names_its_range():
    result = atogym.evaluate("w-system", {"picky": Picky("w-system", lambda past: len(past) > 6)}, 10, bound=False)
    assert result.errors["picky"].startswith("episodes 0 to 9, period 2")


def test_a_policy_that_cannot_travel():
    lock = threading.Lock()
    with pytest.raises(atogym.InputError, match=r"'mine' cannot be sent.*jobs=1"):
        atogym.evaluate("w-system", {"mine": lambda obs: lock and np.zeros(3)}, 2, jobs=2)


def test_a_worker_has_one_thread_and_survives_an_error():
    calls = {"exit": lambda: sys.exit(3), "threads": lambda: {cores(), *(p["num_threads"] for p in threadpool_info())}}
    with closing(Workers(1)) as workers:
        results = dict(workers.run(calls.items()))
    assert results["threads"] == {1}
    assert results["exit"].message.startswith(f"SystemExit: 3 ({__file__}, line ")


def test_workers_are_chosen_only_for_slow_runs(monkeypatch):
    monkeypatch.setattr(_parallel, "cores", lambda: 3)
    small, large = atogym.load("w-system"), atogym.load("thesis-multistage")
    assert _parallel.useful_jobs(large, ["multistage", "base-stock"], 100, "auto") == 3
    assert _parallel.useful_jobs(large, ["multistage"], 20, "auto") == 1
    assert _parallel.useful_jobs(large, ["dldr", "base-stock"], 100, "auto") == 1
    assert _parallel.useful_jobs(small, ["multistage"], 100, "auto") == 1


def test_the_import_stays_light():
    code = "import sys, atogym.evaluation; sys.exit(bool({'matplotlib', 'dask', 'torch'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
