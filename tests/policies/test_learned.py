"""Playing trained files, shipped or given."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import atogym
from atogym.instance import PRESETS
from atogym.policies import Learned, make_policy

SAMPLE = Path(__file__).parents[1] / "formats/policy-1.npz"
PLANT = atogym.Instance(
    bom=[[1, 2], [1, 0]],
    cost=[2, 3],
    price=[9, 7],
    holding_cost=0.1,
    horizon=3,
    demand={"kind": "gamma", "mean": [20, 30], "std": [5, 9], "seasonality": [1, 2, 0.5], "autocorrelation": 0.6},
)
STATE = {"inventory": [12.0, 3.0], "last_demand": [25.0, 21.0], "period": 1}


def changed(folder, header=None, **arrays):
    """The sample with other header entries and arrays. None removes an array."""
    with np.load(SAMPLE) as archive:
        content = dict(archive) | arrays
    content["header"] = json.dumps(json.loads(content["header"].item()) | (header or {})).encode()
    np.savez(folder / "changed.npz", **{name: value for name, value in content.items() if value is not None})
    return folder / "changed.npz"


def test_format_1_acts_as_it_always_has(tmp_path):
    policy = make_policy(str(SAMPLE), PLANT)
    assert policy.rationing
    assert policy.recipe["algo"] == "ppo"
    assert policy.act(STATE) == pytest.approx([141.62074, 41.407048, 1.6339768, 2.7554012], rel=1e-6)
    assert policy.act({"inventory": [0, 40], "last_demand": [90, 5], "period": 2}) == pytest.approx(
        [35.697997, 0.0, 0.0, 0.0], rel=1e-6
    )
    for bias, expected in [
        (-0.7, [65.721431, 28.321975, 0.0, 1.6052383]),
        (0.7, [227.18926, 72.041633, 2.1385345, 3.7740688]),
    ]:
        far = Learned(PLANT, changed(tmp_path, {"action": "production"}, bias_1=np.full(4, bias)))
        assert far.act(STATE) == pytest.approx(expected, rel=1e-6)


def test_saving_and_copying_change_nothing(tmp_path):
    policy = Learned(PLANT, SAMPLE)
    policy.save(tmp_path / "again.npz")
    for other in (Learned(PLANT, tmp_path / "again.npz"), copy.deepcopy(policy), pickle.loads(pickle.dumps(policy))):
        assert np.array_equal(other.act(STATE), policy.act(STATE))
        assert other.recipe == policy.recipe


@pytest.mark.parametrize("algo", ["ppo", "sac"])
def test_an_action_does_not_depend_on_the_batch(algo):
    policy, inventory = Learned("thesis-multistage", algo), np.random.default_rng(0).uniform(0, 900, (37, 30))
    together = policy.act_batch({"inventory": inventory, "last_demand": np.ones((37, 10)), "period": np.full(37, 2)})
    singly = [policy.act({"inventory": row, "last_demand": np.ones(10), "period": 2}) for row in inventory]
    assert np.array_equal(together, singly)


@pytest.mark.parametrize("preset", PRESETS)
def test_every_shipped_policy_beats_the_planners_rule(preset):
    algorithms = Learned.shipped(atogym.load(preset))
    assert algorithms == ["gradient", "ppo", "sac"][: 2 + (preset == "thesis-multistage")]
    rule, *learned = atogym.evaluate(preset, ["safety-stock", *algorithms], 500, bound=False).summary["mean_profit"]
    assert min(learned) > rule


def test_shipped_policies_are_matched_by_content(tmp_path):
    plant = atogym.load("w-system")
    plant.replace(name="mine", products=["a", "b"]).save(tmp_path / "mine.toml")
    assert Learned.shipped(atogym.load(tmp_path / "mine.toml")) == ["gradient", "ppo"]
    assert Learned.shipped(plant.replace(price=100)) == []
    with pytest.raises(atogym.InputError, match="other values of price"):
        Learned(plant.replace(price=100))
    with pytest.raises(atogym.InputError, match="atogym train INSTANCE --algo ppo"):
        Learned(PLANT.replace(name="w-system"))
    with pytest.raises(atogym.InputError, match="only for thesis-multistage"):
        Learned(plant, "sac")


@pytest.mark.parametrize(
    ("changes", "reason"),
    [({"horizon": 4}, "3 periods, not 4 periods"), ({"bom": [[1, 0], [1, 2]]}, "bill of materials")],
)
def test_another_structure_is_always_refused(changes, reason):
    with pytest.raises(atogym.InputError, match=reason):
        Learned(PLANT.replace(**changes), SAMPLE, transfer=True)


def test_other_data_is_played_only_on_request():
    other = PLANT.replace(cost=1, demand={"kind": "poisson", "mean": 5})
    with pytest.raises(atogym.InputError, match=r"other values of cost, demand.*transfer=true"):
        Learned(other, SAMPLE)
    assert np.array_equal(make_policy(f"{SAMPLE}:transfer=true", other).act(STATE), Learned(PLANT, SAMPLE).act(STATE))


@pytest.mark.parametrize(
    ("header", "arrays", "reason"),
    [
        ({"format": 99}, {}, "upgrade atogym"),
        ({"kind": "atogym checkpoint"}, {}, "not a policy file"),
        ({"activations": ["tanh", "exp"]}, {}, "damaged.*activations"),
        ({"activations": []}, {}, "damaged.*layers"),
        ({"plant": 3}, {}, "damaged"),
        ({}, {"top": None}, "lacks 'top'"),
        ({}, {"bias_1": np.full(4, np.nan)}, "damaged.*nan"),
        ({}, {"weight_0": np.ones((2, 2))}, "damaged.*shape"),
        ({}, {"inventory_unit": np.zeros(2)}, "damaged.*inventory_unit"),
        ({}, {"top": np.array([{}])}, "damaged.*allow_pickle"),
    ],
)
def test_a_bad_file_is_refused_with_the_reason(header, arrays, reason, tmp_path):
    with pytest.raises(atogym.InputError, match=reason):
        Learned(PLANT, changed(tmp_path, header, **arrays))


def test_foreign_and_missing_files_are_refused(tmp_path):
    np.savez(tmp_path / "arrays.npz", weights=np.ones(3))
    (tmp_path / "text.npz").write_text("weights")
    (tmp_path / "empty.npz").touch()
    for name in ("arrays", "text", "empty", "missing"):
        with pytest.raises(atogym.InputError, match="no such file" if name == "missing" else "not a policy file"):
            Learned(PLANT, tmp_path / f"{name}.npz")
    with pytest.raises(atogym.InputError, match="model is 3"):
        Learned(PLANT, 3)


def test_a_cut_or_a_changed_byte_is_refused_or_harmless(tmp_path):
    data, expected, path = SAMPLE.read_bytes(), Learned(PLANT, SAMPLE).act(STATE), tmp_path / "p.npz"
    for place in range(0, len(data), 23):
        for content in (data[:place], data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]):
            path.write_bytes(content)
            try:
                assert np.array_equal(Learned(PLANT, path).act(STATE), expected)
            except atogym.InputError as error:
                assert str(path) in str(error)
