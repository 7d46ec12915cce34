"""`train` and `atogym train`, briefly and for real."""

import dataclasses
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO

import atogym
from atogym.cli import main
from atogym.gradient import gradient_recipe_for
from atogym.learning import train
from atogym.learning._config import recipe_for
from atogym.learning._sb3_trainer import Run
from atogym.policies import Learned

PLANT = atogym.load("w-system")
BRIEF = {"steps": 600, "validations": 3, "validation_episodes": 50, "layers": [16], "batch_size": 64}
STATES = {"inventory": np.arange(12.0).reshape(4, 3) * 20, "last_demand": np.ones((4, 2)), "period": np.ones(4, int)}


def profit(plant, policy):
    return atogym.evaluate(plant, {"it": policy}, 1000, bound=False).summary["mean_profit"][0]


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["train", "w-system", *map(str, arguments)])
    return ended.value.code


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 10_000), ("sac", 12_000), ("td3", 12_000)])
def test_the_policy_improves(algo, steps):
    plant = atogym.load("thesis-multistage")
    done = train(plant, algo, steps=steps, validations=4, validation_episodes=200)
    assert profit(plant, done.policy) > 1.01 * profit(plant, "safety-stock:k=0")  # That is where it starts.
    assert done.policy.recipe["validation_profit"] == done.curve["validation_profit"].max()


def test_it_learns_to_prebuild_for_a_season():
    demand = {"kind": "gamma", "mean": 100, "std": 10, "seasonality": [0, 0, 3]}
    plant = atogym.Instance(bom=[[1]], cost=1, price=3, demand=demand, horizon=3, processing_time=[[1]], capacity=110)
    assert profit(plant, train(plant, steps=20_000, validations=4).policy) > 500  # Without it, 220 at most.


def test_it_learns_to_follow_autocorrelated_demand():
    demand = {"kind": "gamma", "mean": 100, "std": 50, "autocorrelation": 0.9}
    plant = atogym.Instance(bom=[[1]], cost=1, price=2, demand=demand, horizon=3, inventory_limit=0)
    policy = train(plant, steps=20_000, validations=4).policy
    low, high = (policy.act({"inventory": [0], "last_demand": [last], "period": 1})[0] for last in (50, 150))
    assert high > low + 50


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_the_network_that_is_saved_acts_as_the_trained_one(algo, tmp_path):
    run = Run(PLANT, recipe_for(PLANT, algo, BRIEF | {"rationing": True, "action": "production"}))
    while not run.finished:
        run.advance(None)
    run._candidates()[0].save(tmp_path / "last.npz")
    saved, live = Learned(PLANT, tmp_path / "last.npz"), Learned(PLANT, run.model)
    assert saved.act_batch(STATES) == pytest.approx(live.act_batch(STATES), rel=1e-5)


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_a_resumed_run_ends_exactly_as_an_unbroken_one(algo, tmp_path, monkeypatch):
    settings = BRIEF | ({} if algo == "ppo" else {"buffer_size": 300})
    unbroken, advance = train(PLANT, algo, **settings), Run.advance

    def interrupted(run, callback):
        if len(run.curve) == 3:
            raise KeyboardInterrupt
        advance(run, callback)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Run, "advance", interrupted)
        train(PLANT, algo, out=tmp_path / "p.npz", **settings)
    assert Learned(PLANT, tmp_path / "p.npz").recipe["steps_done"] < 600
    with np.load(tmp_path / "p.checkpoint", allow_pickle=False) as archive:
        assert all(archive[name].dtype != object for name in archive)
    resumed = train(PLANT, out=tmp_path / "p.npz", resume=True)
    assert resumed.curve["validation_profit"].tolist() == unbroken.curve["validation_profit"].tolist()
    assert np.array_equal(resumed.policy.act_batch(STATES), unbroken.policy.act_batch(STATES))


def test_a_run_can_be_extended_but_not_changed(tmp_path):
    out = tmp_path / "p.npz"
    first = train(PLANT, out=out, **BRIEF)
    longer = train(PLANT, out=out, resume=True, **BRIEF | {"steps": 1200})
    assert longer.curve["steps"].iloc[-1] > 1000
    assert longer.curve[: len(first.curve)].equals(first.curve)
    with pytest.raises(atogym.InputError, match="seed is 1"):
        train(PLANT, out=out, resume=True, seed=1)
    with pytest.raises(atogym.InputError, match="algo is 'sac'"):
        train(PLANT, "sac", out=out, resume=True)
    with pytest.raises(atogym.InputError, match="other cost"):
        train(PLANT.replace(cost=1), out=out, resume=True)
    out.with_suffix(".checkpoint").write_bytes(out.with_suffix(".checkpoint").read_bytes()[:5000])
    with pytest.raises(atogym.InputError, match="damaged"):
        train(PLANT, out=out, resume=True)


def test_training_validation_and_benchmark_demand_are_distinct():
    drawn = []

    class Recorded:
        independent = True

        def sample(self, past, rng):
            drawn.append(rng.uniform(100, 300, (len(past), 2)))
            return drawn[-1]

    plant = PLANT.replace(demand=Recorded())
    train(plant, **BRIEF)
    plant.sample_demand(500, seed=0)
    assert len(np.unique(np.concatenate(drawn))) == np.concatenate(drawn).size


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": 1},
        {"integer": True, "demand": {"kind": "poisson", "mean": 2}},
        {"demand": {"kind": "poisson", "mean": 0}},
        {"bom": [[1, 1], [0, 0], [0, 1]], "price": [0, 110]},
    ],
)
def test_odd_plants_train(changes):
    plant = PLANT.replace(**changes)
    assert np.isfinite(profit(plant, train(plant, **BRIEF | {"steps": 1}).policy))


def test_the_librarys_own_file_still_works(tmp_path):
    model = train(PLANT, **BRIEF).model
    model.save(tmp_path / "model.zip")
    loaded = Learned(PLANT, PPO.load(tmp_path / "model.zip"))
    assert np.array_equal(loaded.act_batch(STATES), Learned(PLANT, model).act_batch(STATES))


def test_the_command_writes_the_policy_and_its_curve(tmp_path, capsys):
    out = tmp_path / "new" / "p.npz"
    assert command("--out", out, "--steps", 300, "--rationing", "--set", "layers=[8,8],epochs=2", "--json") == 0
    assert json.loads(capsys.readouterr().out)["recipe"] == Learned(PLANT, out).recipe
    assert Learned(PLANT, out).recipe["layers"] == [8, 8]
    assert Learned(PLANT, out).rationing
    assert {path.name for path in out.parent.iterdir()} == {"p.npz", "p.checkpoint", "p.curve.csv", "p.curve.png"}
    assert command("--out", out, "--steps", 600, "--resume") == 0
    assert "atogym bench w-system --policy" in capsys.readouterr().out
    assert pd.read_csv(out.with_suffix(".curve.csv"))["steps"].iloc[-1] > 500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--algo", "dqn"], "algo: 'dqn' is unknown"),
        (["--steps", "0"], "steps is 0"),
        (["--seed", "-1"], "seed is -1"),
        (["--set", "epoch=3"], "did you mean 'epochs'"),
        (["--set", "epochs"], "key=value"),
        (["--set", "layers=[0]"], "layers is 0"),
        (["--set", "buffer_size=5"], "does not apply to ppo"),
        (["--set", "rollout=1e12"], "too large"),
        (["--set", "seed=1", "--seed", "2"], "given twice"),
        (["--resume"], "there is no"),
        (["--out", "p.zip"], "ends in .npz"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(arguments, message, tmp_path, capsys):
    assert command("--out", tmp_path / "p.npz", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_without_the_extra_it_says_how_to_install_it_and_files_still_play(tmp_path):
    script = """
import sys
sys.modules.update(stable_baselines3=None, torch=None)
import atogym, atogym.cli
assert not atogym.evaluate("w-system", ["ppo"], 2, bound=False).errors
atogym.cli.main(["train", "w-system", "--out", "p.npz"])
"""
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert ended.returncode == 2
    assert 'pip install ".[rl]"' in ended.stderr


def test_each_shipped_file_was_made_by_its_recipe():
    root = Path(__file__).parents[2]
    recipes = runpy.run_path(root / "policies/recipes/shipped.py")["RECIPES"]
    assert {path.stem for path in (root / "atogym/policies/trained").iterdir()} == recipes.keys()
    for settings in recipes.values():
        plant = atogym.load(settings.pop("instance"))
        is_gradient = settings["algo"] == "gradient"
        made = gradient_recipe_for(plant, settings) if is_gradient else recipe_for(plant, settings["algo"], settings)
        recipe = json.loads(json.dumps(dataclasses.asdict(made)))
        assert recipe.items() <= Learned(plant, settings["algo"]).recipe.items()
