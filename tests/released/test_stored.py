"""What a release stored still opens, and means the same. The other formats' samples are tested with their packages."""

import json
import shutil
from unittest.mock import ANY

import pandas as pd
import pytest

import atogym
from atogym.cli import main
from atogym.learning import train
from atogym.studies import run_suite
from tests.plants import CASES, ROOT

FORMATS = ROOT / "tests" / "formats"


@pytest.mark.parametrize(
    ("algo", "steps", "profits"),
    [
        ("ppo", [0, 288, 576, 1152], [48551.352, 49354.246, 49654.893, 49932.424]),
        ("sac", [0, 252, 504, 630, 1134], [48507.377, 48507.377, 48465.145, 48434.642, 48372.968]),
    ],
)
def test_a_checkpoint_of_format_1_resumes(algo, steps, profits, tmp_path):
    shutil.copy(FORMATS / "checkpoint-1" / f"{algo}.checkpoint", tmp_path)
    curve = train("w-system", out=tmp_path / f"{algo}.npz", resume=True, steps=1200).curve
    assert curve["steps"].tolist() == steps
    assert curve["validation_profit"].tolist() == pytest.approx(profits, rel=1e-3)


def test_a_policy_and_a_checkpoint_of_format_4_still_play_and_resume(tmp_path):
    plant = FORMATS / "instance-3.json"
    profits = atogym.evaluate(plant, [str(FORMATS / "policy-4.npz")], 3, bound=False).episodes["profit"]
    assert profits.tolist() == pytest.approx([-629.35016, -228.95595, 131.04405], rel=1e-5)
    shutil.copy(FORMATS / "checkpoint-4.checkpoint", tmp_path / "p.checkpoint")
    curve = train(plant, out=tmp_path / "p.npz", resume=True, steps=1200).curve
    assert curve["steps"].tolist()[:3] == [0, 384, 768] and curve["steps"].iloc[-1] > 768


def test_a_suite_folder_of_format_1_resumes_and_its_scores_still_hold(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(shutil.copytree(FORMATS / "suite-1", tmp_path / "suite"))
    then = pd.read_csv("out/results.csv")
    arguments = "classic/poisson-p4-L[12]", ["safety-stock", "mine.py:Mine"]
    resumed = run_suite(*arguments, "out", episodes=30)
    assert resumed["seconds_per_decision"].tolist() == pytest.approx(then["seconds_per_decision"].tolist(), rel=1e-9)
    assert "holds version 1" in caplog.text
    with pytest.raises(atogym.InputError, match="holds version 1"):
        run_suite("classic@2/dual-1", ["mrp"], "out")
    afresh = run_suite("classic@1/poisson-p4-L[12]", arguments[1], episodes=30)
    for column in ("score", "score_low", "score_high", "gap_percent"):
        assert afresh[column].tolist() == pytest.approx(then[column].tolist())


def test_a_suite_folder_of_version_2_resumes(tmp_path):
    out = shutil.copytree(FORMATS / "suite-2", tmp_path / "out")
    then = pd.read_csv(out / "results.csv")
    resumed = run_suite("classic/dual-1", ["safety-stock"], out, episodes=2)
    assert resumed["seconds_per_decision"].item() == pytest.approx(then["seconds_per_decision"].item(), rel=1e-9)
    afresh = run_suite("classic@2/dual-1", ["safety-stock"], episodes=2)
    assert afresh["score"].item() == pytest.approx(then["score"].item())


def assert_holds(now, then):
    """All of `then` is in `now`, which may have gained keys."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old)
    elif then is not ANY:
        assert now == pytest.approx(then, abs=1e-6)


@pytest.mark.parametrize(
    ("version", "source", "model"),
    [(1, CASES / "furniture.json", "recourse"), (2, FORMATS / "order-book", "expected-value")],
)
def test_a_plan_still_has_all_of_each_format(tmp_path, version, source, model):
    out = tmp_path / "plan.json"
    with pytest.raises(SystemExit):
        main(["plan", str(source), "--model", model, "--solver", "highs", "--out", str(out)])
    then = json.loads((FORMATS / f"plan-{version}.json").read_text()) | {"format": 2}
    # Sentences may be reworded, and name the folder.
    then |= dict.fromkeys(then.keys() & {"warnings", "warning_groups", "notes"}, ANY)
    assert_holds(json.loads(out.read_text()), then)
