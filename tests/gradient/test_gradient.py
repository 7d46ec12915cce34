"""The `gradient` policy: its derivative, its training and its file."""

import json
import subprocess
import sys

import numpy as np
import pytest

import atogym
from atogym.cli import main
from atogym.gradient import GradientRun, gradient_recipe_for
from atogym.instance import PRESETS
from atogym.learning import train
from atogym.policies import Gradient, Learned
from atogym.simulation import Episodes
from tests.plants import CASES, ROOT

PLANT = atogym.load(CASES / "lead-small.json")
# Levels, set-ups, a second source and delays.
SUPPLY = atogym.Instance(
    components=["tube", "tube by air", "frame"],
    bom=[[0], [0], [1]],
    component_bom=[[0, 0, 3], [0, 0, 0], [0, 0, 0]],
    supplies={"tube by air": "tube"},
    cost=[4, 7, 9],
    price=60,
    holding_cost=[0.2, 0, 1],
    setup_cost=[40, 0, 50],
    lead_time=[1, 0, 0],
    delay_probability=[0.1, 0, 0],
    horizon=4,
    demand={"kind": "poisson", "mean": 20},
)
QUICK = {"steps": 4000, "validations": 2, "layers": [8], "solver": "highs"}


@pytest.mark.parametrize("backorders", [False, True])
def test_the_written_out_derivative_matches_finite_differences(backorders):
    plant = PLANT.replace(backorders=True, backorder_cost=8) if backorders else PLANT
    run, rng = GradientRun(plant, gradient_recipe_for(plant, QUICK)), np.random.default_rng(0)
    weights, demand = run._correction.weights, plant.sample_demand(200)
    for table in weights.values():
        table += rng.normal(0, 0.05, table.shape)
    slopes = run.gradient(demand)[1]

    def profit(name, change):
        weights[name] += change
        episodes, action = Episodes(plant, demand), run._current().on(plant)
        weights[name] -= change
        return sum(episodes.step(action(episodes.state)).reward.sum() for _ in range(plant.horizon))

    for name, slope in slopes.items():
        change = 1e-3 * slope / np.linalg.norm(slope)
        assert profit(name, change) - profit(name, -change) == pytest.approx(2 * (slope * change).sum(), rel=0.03), name


def test_it_starts_as_base_stock_and_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    whole = train(PLANT, "gradient", **QUICK)
    run = GradientRun(PLANT, whole.recipe)
    base = atogym.evaluate(
        PLANT, {"start": Learned(PLANT, run.best), "base": "base-stock:solver=highs"}, 9, bound=False
    )
    assert base.summary["mean_profit"][0] == base.summary["mean_profit"][1]

    run.advance()
    run.save(tmp_path / "mine.checkpoint")
    resumed = train(PLANT, out=tmp_path / "mine.npz", resume=True)
    assert resumed.curve["validation_profit"].equals(whole.curve["validation_profit"])
    assert resumed.policy.recipe["validation_profit"] == whole.curve["validation_profit"].max()
    assert (tmp_path / "mine.curve.png").exists()
    with pytest.raises(atogym.InputError, match="began with 'gradient'"):
        train(PLANT, "ppo", out=tmp_path / "mine.npz", resume=True)


def test_a_run_that_diverges_starts_again_more_slowly_also_after_a_resume(tmp_path):
    whole = train(PLANT, "gradient", steps=12_000, learning_rate=1, layers=[256, 256])
    start, first, *_, last = whole.curve["validation_profit"]
    assert first < 0.75 * start and last > 0.95 * start

    run = GradientRun(PLANT, whole.recipe)
    run.advance()
    run.save(tmp_path / "mine.checkpoint")
    resumed = train(PLANT, out=tmp_path / "mine.npz", resume=True)
    assert resumed.curve["validation_profit"].equals(whole.curve["validation_profit"])


def test_it_trains_on_first_use_and_its_file_plays_without_torch(tmp_path):
    plant = atogym.load("w-system").replace(integer=True, horizon=2)
    plant.save(tmp_path / "plant.json")
    policy = Gradient(plant, **QUICK)
    result = atogym.evaluate(plant, {"mine": policy}, 20, bound=False)
    assert result.summary["repaired"][0] == 0
    policy.save(tmp_path / "mine.npz")
    script = "import sys, atogym; sys.modules['torch'] = None; "
    script += "print(atogym.evaluate('plant.json', ['mine.npz'], 20, bound=False).summary['mean_profit'][0])"
    said = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert float(said) == result.summary["mean_profit"][0]
    with pytest.raises(atogym.InputError, match="other values of price"):
        Learned(plant.replace(price=200), tmp_path / "mine.npz")


def test_the_command_trains_it(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["train", "w-system", "--algo", "gradient", "--steps", "600", "--out", str(tmp_path / "g.npz"), "--json"])
    assert json.loads(capsys.readouterr().out)["recipe"]["steps_done"] == 600


@pytest.mark.parametrize("preset", PRESETS)
def test_one_is_shipped_for_every_preset(preset):
    assert Gradient(preset).recipe == Learned(preset, "gradient").recipe


def test_the_shipped_one_beats_base_stock_under_unequal_lead_times():
    found = atogym.evaluate("lead-times", ["gradient", "base-stock"], 300, bound=False).compare(
        "gradient", "base-stock"
    )
    assert found.ci_low > 0


@pytest.mark.parametrize("name", ["policy-2", "policy-3"])
def test_a_stored_policy_acts_as_it_did(name):
    obs = {"inventory": [40, 0, 90], "on_order": [[400, 250, 0], [0, 180, 0]], "last_demand": [200, 280], "period": 1}
    expected = json.loads((ROOT / "tests/formats/actions.json").read_text())[name]
    assert Learned(PLANT, ROOT / f"tests/formats/{name}.npz").act(obs) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", ["checkpoint-2", "checkpoint-3"])
def test_a_stored_checkpoint_resumes(name, tmp_path):
    (tmp_path / "p.checkpoint").write_bytes((ROOT / f"tests/formats/{name}.checkpoint").read_bytes())
    steps = train(PLANT, out=tmp_path / "p.npz", resume=True, steps=1600).curve["steps"]
    assert steps.iloc[1] <= 800 < steps.iloc[-1]


def test_a_stored_policy_with_triggers_acts_as_it_did_and_needs_its_setups():
    path = ROOT / "tests/formats/policy-5.npz"
    obs = {"inventory": [30, 0, 2], "on_order": [[45, 0, 0]], "last_demand": [22], "period": 1}
    expected = json.loads((ROOT / "tests/formats/actions.json").read_text())["policy-5"]
    assert Learned(SUPPLY, path).act(obs) == pytest.approx(expected, rel=1e-6)
    with pytest.raises(atogym.InputError, match="train one for this plant"):
        Learned(SUPPLY.replace(setup_cost=0), path, transfer=True)


def test_a_stored_checkpoint_with_triggers_resumes_and_moves_them(tmp_path):
    (tmp_path / "p.checkpoint").write_bytes((ROOT / "tests/formats/checkpoint-5.checkpoint").read_bytes())
    assert train(SUPPLY, out=tmp_path / "p.npz", resume=True).curve["steps"].tolist() == [0, 1600, 3200]
    with np.load(ROOT / "tests/formats/checkpoint-5.checkpoint") as before, np.load(tmp_path / "p.checkpoint") as after:
        assert (before["now_trigger"] != after["now_trigger"]).any()


@pytest.mark.parametrize("name", ["rule_cap", "rule_quick", "shown", "weight_0"])
def test_a_damaged_file_is_refused(name, tmp_path):
    arrays = dict(np.load(ROOT / "tests/formats/policy-3.npz"))
    np.savez(
        tmp_path / "p.npz",
        **arrays | {name: arrays[name] + 99 if name in ("rule_quick", "shown") else arrays[name][1:]},
    )
    with pytest.raises(atogym.InputError, match=r"damaged|train one for this plant"):
        Learned(PLANT, tmp_path / "p.npz")
