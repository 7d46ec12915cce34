"""What a suite or a study has stored is neither stale nor lost."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.policies import SafetyStock
from atogym.studies import run_study, run_suite, to_latex

TASK = "classic/poisson-p4-L1"
AGENT = """
from pathlib import Path
import numpy as np

class Agent:
    def __init__(self, instance):
        self.level = np.load(max(Path(__file__).parent.glob("weights/" + "w*")))

    def act_batch(self, obs):
        return (self.level - obs["inventory"] - obs["on_order"].sum(axis=1)).clip(0)
"""
STUDY = 'episodes = 3\nbound = false\npolicies = ["agent.py:Agent"]\n[[plants]]\nname = "a"\ninstance = "plant.json"'


@pytest.fixture(autouse=True)
def agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("agent.py").write_text(AGENT)
    Path("weights").mkdir()
    np.save("weights/w1.npy", 12)


def test_a_study_plays_again_only_after_a_file_that_was_read_has_changed():
    Path("study.toml").write_text(STUDY)
    atogym.load(TASK).save("plant.json")
    first = run_study("study.toml", "out")
    assert run_study("study.toml", "out").equals(first)  # The times too, so nothing was played.
    np.save("weights/w1.npy", 0)
    assert run_study("study.toml", "out")["mean_profit"].item() < 3 * first["mean_profit"].item() < 0


def test_a_suite_keeps_other_rows_and_marks_those_of_older_weights(caplog):
    both = run_suite([TASK, "classic/poisson-p9-L1"], ["agent.py:Agent", "safety-stock"], "out", episodes=2)
    np.save("weights/w2.npy", 0)  # A later checkpoint, which only the folder's listing shows.
    again = run_suite(TASK, ["agent.py:Agent"], "out", episodes=2)
    stored = pd.read_csv("out/results.csv")
    assert again["score"].item() > 3 * both["score"][0]
    assert stored["score"].tolist() == pytest.approx([again["score"].item(), *both["score"][1:]])
    assert stored["is_outdated"].tolist() == [False, False, True, False]
    assert "agent.py:Agent" in caplog.text and "Outdated" in Path("out/report.html").read_text()


def test_objects_and_factories_enter_a_suite_and_its_table_is_set_for_a_paper():
    policies = {
        "spec": "safety-stock:k=1",
        "partial": partial(SafetyStock, k=1),
        "lambda": lambda p: SafetyStock(p, k=1),
        "object": SafetyStock(atogym.load(TASK), k=1),
        "of_obs": lambda seen: (13.17 - seen["inventory"] - seen["on_order"].sum(axis=0)).clip(0),
    }
    results = run_suite([TASK], policies, episodes=2)
    assert results["score"].tolist() == pytest.approx([results["score"][0]] * 5)
    table = results.to_latex(caption="Gaps at $p_1 = 4$, from $5 to $6")
    assert table == to_latex(results, "Gaps at $p_1 = 4$, from $5 to $6")
    assert r"Gaps at $p_1 = 4$, from \$5 to \$6" in table and r"of\_obs" in table and "$4.04^*$" in table
    assert "classic, version 2" in table and "score_low" in results.to_latex(index=False)
    assert "$4.04^*$" in results[results["policy"] == "spec"].to_latex()
    assert "score" in results[["policy", "score"]].to_latex()
    with pytest.raises(atogym.InputError, match="versions 1 and 2"):
        pd.concat([results, results.assign(version=1)]).to_latex()


def test_too_many_episodes_and_unwritable_files_are_refused_before_the_work():
    with pytest.raises(atogym.InputError, match="too large"):
        run_suite(TASK, ["safety-stock"], "out", episodes=10**9)
    Path("study.toml").write_text(STUDY.replace("= 3", "= 1000000000").replace("plant.json", "w-system"))
    with pytest.raises(atogym.InputError, match="too large"):
        run_study("study.toml", "out")
    assert not Path("out").exists()
    Path("out/report.html").mkdir(parents=True)
    with pytest.raises(atogym.InputError, match=r"report\.html"):
        run_suite(TASK, ["safety-stock"], "out")
