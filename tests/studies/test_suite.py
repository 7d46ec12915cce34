"""The suites: their published values, their scores, and resuming."""

import hashlib
import json

import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.cli import main
from atogym.policies import BaseStock, BatchPolicy
from atogym.studies import list_tasks, run_suite, to_latex
from atogym.studies._entry import play_entry
from atogym.studies._sources import object_source
from atogym.studies._tasks import tasks_of
from benchmarks import _leaderboard_page

# Changing a task takes a new version of its suite.
FROZEN = {
    "ato@1": "133d29e4ca99630c",
    "classic@1": "584c72e43a097913",
    "ato@2": "a3091c9b8cfbd9d4",
    "classic@2": "65bb74f88639bbda",
}
LEVELS = {
    "serial-1": [9, 15, 26],
    "serial-2": [8, 13, 18, 22],
    "serial-3": [11, 14, 18, 26],
    "w-system-1": [54, 28, 28],
    "w-system-2": [55, 30, 25],
    "echelon-4": [11, 14, 18, 23],
}
PLUG_IN = """
class Mine:
    def __init__(self, instance, level=20):
        self.level = level

    def act(self, obs):
        return (self.level - obs["inventory"] - obs["on_order"].sum(axis=0)).clip(0)
"""


class UpTo(BatchPolicy):
    """Each part's position is raised to its level, and in one product's plant to no more than the next slower has."""

    def __init__(self, instance, levels):
        super().__init__(instance)
        self.levels = np.array(levels, float)

    def decide_from(self, state):
        plant = self.instance
        target = np.tile(self.levels, (len(state), 1))
        for part in range(len(self.levels) - 1) if "serial" in plant.name else ():
            slower = state.inventory[:, part + 1] + state.on_order[:, : plant.lead_time[part] + 1, part + 1].sum(axis=1)
            target[:, part] = np.minimum(self.levels[part], slower - state.backlog[:, 0])
        return (target - state.position(plant)).clip(0)


def scored(address, policy, episodes):
    """The score and its standard error, played in this process."""
    (task,) = tasks_of(address)
    row = play_entry(task, object_source("mine", policy), "auto", episodes)
    assert not row["error"]
    return row["score"], (row["score_high"] - row["score_low"]) / 4


def cost_under(address, levels, episodes):
    return scored(address, lambda instance: UpTo(instance, levels), episodes)


@pytest.mark.parametrize("name", LEVELS)
def test_the_optimal_levels_cost_the_optimum(name):
    (task,) = tasks_of(f"classic/{name}")
    cost, stderr = cost_under(task.address, LEVELS[name], 100)
    assert cost == pytest.approx(task.best_known, abs=3 * stderr)
    assert stderr < 0.004 * task.best_known


@pytest.mark.parametrize(
    ("name", "levels", "cost"),  # Zipkin (2008), Tables 3 and 4: the best base stock.
    [
        ("poisson-p4-L1", range(11, 14), 4.16),
        ("poisson-p19-L4", range(30, 34), 9.23),
        ("geometric-p9-L2", range(20, 25), 15.99),
        ("geometric-p39-L3", range(38, 43), 28.51),
    ],
)
def test_the_best_base_stock_costs_what_zipkin_found(name, levels, cost):
    best, stderr = min(cost_under(f"classic@1/{name}", [level], 2000) for level in levels)
    assert best == pytest.approx(cost, abs=3 * stderr + 0.005)


def test_what_reads_the_period_or_was_made_for_an_episode_still_enters_a_continuing_task():
    class Own(BaseStock):
        def decide_from(self, state):
            return (12 - state.position(self.instance)).clip(0)

    def act(obs):
        assert obs["period"] == 7  # It never tells the time.
        return (12 - obs["inventory"] - obs["on_order"].sum(axis=0)).clip(0)

    task = "classic/poisson-p4-L1"
    expected = cost_under(task, [12], 2)
    assert scored(task, act, 2) == expected
    assert scored(task, Own(task, rationing=False), 2) == expected


@pytest.mark.parametrize("suite", FROZEN)
def test_the_tasks_are_frozen(suite):
    parts = []
    for task in tasks_of(suite):
        taper = [task.taper] if task.is_continuing else []
        parts.append((task.name, task.seed, task.episodes, task.scored, task.instance().fingerprint, *taper))
    assert hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16] == FROZEN[suite]


def test_a_task_of_version_1_opens_as_the_same_plant_in_both():
    for name in ("ato/peak", "ato/lead-times", "classic/serial-1"):
        assert atogym.load(name).fingerprint == atogym.load(name.replace("/", "@1/")).fingerprint
    with pytest.raises(atogym.InputError, match="small-levels"):
        atogym.load("ato@1/small-levels")


def test_the_list_says_which_values_are_optima_and_which_are_published():
    tasks = list_tasks(["ato@1", "ato", "classic@1", "classic"]).groupby(["suite", "version"])
    assert tasks.size().tolist() == [12, 17, 61, 101]
    assert tasks["is_optimum"].sum().tolist() == [0, 2, 37, 77]
    assert tasks["is_published"].sum().tolist() == [0, 0, 58, 71]
    assert (list_tasks("ato")["best_known"] < list_tasks("ato")["bound"]).all()


def test_two_versions_are_never_mixed():
    with pytest.raises(atogym.InputError, match="versions 1 and 2"):
        run_suite(["ato@1/peak", "ato/bundle"], ["safety-stock"])
    with pytest.raises(atogym.InputError, match="versions 1 and 2"):
        to_latex(pd.concat([_leaderboard_page.stored("ato@1"), _leaderboard_page.stored("ato@1").assign(version=2)]))


def test_no_sample_of_a_policy_is_the_evaluation_demand():
    (task,) = tasks_of("ato/bundle")
    plant = atogym.load("ato/bundle")
    assert not np.isin(task.scenario(plant, 5).demand, plant.sample_demand(100, task.seed)).any()


def test_a_plug_in_enters_resumes_and_is_played_again_once_edited(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUG_IN)
    arguments = "classic/poisson-p4-L[12]", ["mine.py:Mine", "safety-stock"], "out"
    first = run_suite(*arguments, episodes=2, jobs=2)
    assert first["gap_percent"].tolist() == pytest.approx(100 * (first["score"] / [4.04, 4.04, 4.40, 4.40] - 1))
    assert (tmp_path / "out/report.html").exists()

    (tmp_path / "mine.py").write_text(PLUG_IN.replace("self.level -", "self.levle -"))
    with pytest.raises(SystemExit, match="1"):
        main(
            [
                "suite",
                arguments[0],
                "--policy",
                "mine.py:Mine",
                "--policy",
                "safety-stock",
                "--episodes",
                "2",
                "--out",
                "out",
                "--json",
            ]
        )
    rows = json.loads(capsys.readouterr().out)["results"]
    assert "mine.py, line 7" in rows[0]["error"] and rows[0]["score"] is None
    assert rows[1]["seconds_per_decision"] == first["seconds_per_decision"][1]  # So it was not played again.


@pytest.mark.parametrize(
    ("name", "policy", "words"),
    [
        ("atoo", "base-stock", "did you mean"),
        ("ato/x", "base-stock", "no such task"),
        ("ato", "dldr:k=1", "'k'"),
        ("ato@3", "mrp", "ato@1 or ato@2"),
    ],
)
def test_a_mistake_is_refused_before_the_run(name, policy, words):
    with pytest.raises(atogym.InputError, match=words):
        run_suite(name, [policy])


def test_the_leaderboard_is_that_of_the_stored_results():
    assert _leaderboard_page.PAGE.read_text().endswith(_leaderboard_page.tables())
