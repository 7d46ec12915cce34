"""A study's results, and whose folder it writes to."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import atogym
from atogym import InputError
from atogym.evaluation import load_study, run_study
from atogym.studies._grid import read_study

SETTINGS = {"n_items": 2, "n_components": 4, "components_per_item": [2, 3]}
EVEN = {"kind": "uniform", "low": 10, "high": 50}
STUDY = """
episodes = 30
seeds = [0, 1]
solver = "highs"
policies = { "=mine" = "rules/mine.py:Mine:level=30", tree = "multistage:branching=[2]", NA = "perfect-information" }

[[plants]]
name = "007"
instance = "plant.json"

[[plants]]
name = "made"
horizon = 2
settings = { n_items = 2, n_components = 4, components_per_item = [2, 3] }
vary = { tightness = [0.8, 1.3] }
policies = ["safety-stock", "expected-value"]

[demands]
even = { kind = "uniform", low = 10, high = 50 }
"""
PLUG_IN = """
import numpy as np
from study_neighbour import CALLS

class Mine:
    def __init__(self, instance, level):
        self.level = level

    def act(self, obs):
        CALLS.append(1)
        return np.maximum(self.level + np.random.random() + len(CALLS) % 7 - obs["inventory"], 0)
"""


def untimed(results):
    return results.drop(columns="seconds_per_decision")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    home = tmp_path_factory.mktemp("study")
    (home / "rules").mkdir()
    (home / "rules/mine.py").write_text(PLUG_IN)
    (home / "rules/study_neighbour.py").write_text("CALLS = []\n")
    (home / "study.toml").write_text(STUDY)
    atogym.load("w-system").replace(horizon=2).save(home / "plant.json")
    return home, run_study(home / "study.toml", home / "out")


@pytest.fixture
def home(finished, tmp_path):
    return Path(shutil.copytree(finished[0], tmp_path / "moved"))


def test_a_row_for_each_cell_and_policy(finished):
    home, results = finished
    assert list(results)[:5] == ["plant", "tightness", "demand", "seed", "policy"]
    assert len(results) == 2 * 3 + 4 * 2
    assert (results["error"] == "").all()
    assert (results.groupby(["plant", "tightness", "seed"], dropna=False)["gap_to_best"].min() == 0).all()
    pd.testing.assert_frame_equal(load_study(home / "out"), results, check_exact=True)
    episodes = pd.read_csv(home / "out/episodes.csv", keep_default_na=False)
    assert episodes["policy"][0] == "'=mine"
    assert episodes["profit"].to_numpy().reshape(-1, 30).mean(axis=1) == pytest.approx(results["mean_profit"])


def test_a_cell_equals_its_benchmark(finished):
    home, results = finished
    plant = atogym.generate(SETTINGS | {"tightness": 1.3, "demand": EVEN}, seed=1, horizon=2)
    alone = atogym.evaluate(plant, ["safety-stock", "expected-value"], 30, 1, solver="highs")
    rows = results.tail(2).reset_index(drop=True)
    pd.testing.assert_frame_equal(untimed(rows[list(alone.summary)]), untimed(alone.summary), check_exact=True)
    assert rows["bound"][0] == alone.bound.value
    run = json.loads((home / "out/run.json").read_text())
    assert run["definition"]["cells"][-1]["instance_hash"] == plant.fingerprint
    assert (run["format"], run["solvers"], run["versions"]["atogym"]) == (1, ["highs"], atogym.__version__)


def test_workers_order_and_other_policies_change_nothing(finished, home):
    changed = STUDY.replace("[0, 1]", "[1, 0]").replace('["safety-stock", "expected-value"]', '["expected-value"]')
    (home / "study.toml").write_text(changed.replace("policies = { ", 'policies = { first = "two-stage", '))
    keys, figures = ["plant", "tightness", "seed", "policy"], ["mean_profit", "roi", "percent_of_bound", "percent_low"]
    both = finished[1].merge(run_study(home / "study.toml", home / "other", jobs=2), on=keys)
    assert len(both) == 10
    for name in figures:
        assert both[f"{name}_x"].equals(both[f"{name}_y"])


def test_only_a_damaged_piece_is_made_again(finished, home):
    pieces = home / "out/pieces"
    (pieces / "1-0.npz").write_bytes(b"PK")
    (pieces / f".{'0' * 32}.tmp").write_bytes(b"half")
    before = {path.name: path.stat().st_mtime_ns for path in pieces.glob("[!.]*")}
    pd.testing.assert_frame_equal(untimed(run_study(home / "study.toml", home / "out")), untimed(finished[1]))
    written = {path.name for path in pieces.iterdir() if path.stat().st_mtime_ns != before.get(path.name)}
    assert written == {"1-0.npz", "1-bound.json"}  # The second holds the shares of the bound, which follow the profits.


@pytest.mark.parametrize(
    ("file", "old", "new", "word"),
    [
        ("study.toml", "episodes = 30", "episodes = 31", "episodes"),
        ("study.toml", "high = 50", "high = 51", "plants or demands"),
        ("plant.json", '"horizon": 2', '"horizon": 3', "plants or demands"),
        ("rules/mine.py", "% 7", "% 8", "policies or their files"),
        ("rules/study_neighbour.py", "[]", "[1]", "policies or their files"),
        ("out/run.json", f'"atogym": "{atogym.__version__}"', '"atogym": "0.0.1"', "atogym 0.0.1"),
        ("out/run.json", '"format": 1', '"format": 2', "upgrade"),
    ],
)
def test_a_different_study_is_refused(home, file, old, new, word):
    (home / file).write_text((home / file).read_text().replace(old, new))
    before = (home / "out/run.json").read_bytes()
    with pytest.raises(InputError, match=word):
        run_study(home / "study.toml", home / "out")
    assert (home / "out/run.json").read_bytes() == before


def test_a_foreign_folder_is_refused_untouched(home):
    before = sorted((home / "rules").iterdir())
    with pytest.raises(InputError, match="new or empty folder"):
        run_study(home / "study.toml", home / "rules")
    assert sorted((home / "rules").iterdir()) == before
    with pytest.raises(InputError, match="is a file"):
        run_study(home / "study.toml", home / "plant.json")
    with pytest.raises(InputError, match="results of a study"):
        atogym.evaluate("w-system", ["safety-stock"], 2, bound=False).save(home / "out")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("episodes", "episods", "did you mean 'episodes'"),
        ("episodes = 30", "episodes = 0", "episodes: should be greater"),
        ("episodes = 30", "format = 2", "upgrade atogym"),
        ("[0, 1]", "[1, 1]", "seeds: 1 is a duplicate"),
        ('"highs"', '"hihgs"', "did you mean 'highs'"),
        ('"safety-stock"', '"safty-stock"', "did you mean 'safety-stock'"),
        ('"safety-stock"', '"safety-stock:kk=1"', "policy 'safety-stock:kk=1' on plant 'made'"),
        ('["safety-stock", "expected-value"]', "[]", "give a list of SPECs"),
        ("mine.py:Mine", "mine.py:Mien", "did you mean 'Mine'"),
        ("rules/mine.py", "mine.py", "relative to the study's file"),
        ("plant.json", "plants.json", "no file, folder or preset"),
        ('instance = "plant.json"', "", "either instance"),
        ('"made"', '"007"', "'007' is a duplicate"),
        ("tightness", "tigthness", "did you mean 'tightness'"),
        ("1.3]", "-1]", "plant 'made', tightness = -1, demand 'even'"),
        ("[0.8, 1.3]", "[]", "is empty"),
        ("tightness", "demand", r"under \[demands\]"),
        ("horizon = 2", 'demands = ["odd"]', "'odd' is unknown"),
    ],
)
def test_a_bad_file_is_refused_before_anything_runs(home, old, new, message):
    (home / "study.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        run_study(home / "study.toml", home / "new")
    assert not (home / "new").exists()


def test_an_instance_can_be_varied(home):
    (home / "study.toml").write_text(STUDY.replace('"plant.json"', '"w-system"\nvary = { horizon = [1, 4] }'))
    study = read_study(home / "study.toml")
    assert [label["horizon"] for label in study.labels] == [1, 1, 4, 4, 2, 2, 2, 2]
    assert study.cells[2].instance().horizon == 4


def test_format_1_still_opens_and_resumes(tmp_path, monkeypatch):
    home = Path(shutil.copytree(Path(__file__).parents[1] / "formats/study-1", tmp_path / "study"))
    stored = load_study(home / "out")
    assert list(stored["policy"].unique()) == ["safety-stock", "expected-value"]
    monkeypatch.setattr(atogym, "__version__", "0.1.0")
    # Equal times show that the stored pieces were read, and not made again.
    pd.testing.assert_frame_equal(run_study(home / "study.toml", home / "out")[list(stored)], stored)
