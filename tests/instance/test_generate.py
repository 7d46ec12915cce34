import json

import numpy as np
import pytest

import atogym

THESIS = {
    "n_items": 35,
    "n_components": 50,
    "n_machines": 5,
    "n_scenarios": 1000,
    "n_common_components": 2,
    "n_specific_components": 10,
    "components_per_item": [5, 10],
    "dict_stoch": {
        "dependency": {"copula": "ind"},
        "marginal": {"distr": "beta", "a": 2, "b": 4, "low": 100, "high": 500},
    },
    "profit_margin_low": [0.05, 0.2],
    "profit_margin_medium": [0.2, 0.4],
    "profit_margin_high": [0.4, 0.6],
    "perc_low_margin_item": 0.4,
    "perc_medium_margin_item": 0.3,
    "processing_time_interval": [0, 6],
    "gozinto_factor": [0, 6],
    "component_cost": [1, 5],
    "tightness": 0.8,
}


@pytest.mark.parametrize("seed", range(5))
def test_a_plant_follows_the_thesis_settings(seed):
    plant = atogym.generate(THESIS | {"perc_inventory": 0.1}, seed, horizon=3)
    uses, margin = plant.bom > 0, plant.price[0] / (plant.cost[0] @ plant.bom) - 1
    assert uses[:2].all() and (uses[2:12].sum(axis=1) == 1).all()
    assert set(uses.sum(axis=0)) <= set(range(5, 11)) and set(plant.bom.ravel()) == set(range(6))
    assert np.histogram(margin, [0.05, 0.2, 0.4, 0.6])[0].tolist() == [14, 10, 11]
    assert plant.capacity[2] == pytest.approx(0.8 * plant.processing_time @ plant.bom.sum(axis=1) * (100 + 400 / 3))
    assert plant.holding_cost == pytest.approx(0.1 * plant.cost)


def test_a_settings_file_loads_as_it_is(tmp_path):
    (tmp_path / "settings.json").write_text(json.dumps(THESIS))
    assert (
        atogym.load(tmp_path / "settings.json")
        == atogym.generate(tmp_path / "settings.json")
        == atogym.generate(THESIS)
    )
    assert atogym.generate(THESIS, seed=1) != atogym.generate(THESIS)


@pytest.mark.parametrize(
    ("shape", "uses"),
    [
        ("w", [[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]]),
        ("m", [[1, 1, 0], [1, 0, 1]]),
        ("nested", [[1, 1, 1], [0, 1, 1], [0, 0, 1]]),
    ],
)
def test_named_shapes(shape, uses):
    assert np.array_equal(atogym.generate({"shape": shape, "n_items": 3}).bom > 0, uses)


def test_families_keep_to_their_own_components():
    settings = {"shape": "families", "n_items": 6, "n_components": 12, "n_families": 2, "n_common_components": 2}
    uses = atogym.generate(settings | {"components_per_item": [3, 4]}).bom > 0
    assert uses[:2, :3].all() and uses[6:8, 3:].all()
    assert not uses[:6, 3:].any() and not uses[6:, :3].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_item": 3}, "did you mean 'n_items'"),
        ({"n_items": 0}, "n_items"),
        ({"n_common_components": 45}, "exceed n_components"),
        ({"component_cost": [5, 1]}, "swap"),
        ({"perc_low_margin_item": 0.9}, "sum to over 1"),
        ({"gozinto_factor": [0, 1]}, "raise the top"),
        ({"tightness": -1}, "tightness"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(atogym.InputError, match=message):
        atogym.generate(THESIS | settings)


def test_an_empty_settings_file_is_refused(tmp_path):
    (tmp_path / "settings.toml").write_text("")
    with pytest.raises(atogym.InputError, match="is empty"):
        atogym.generate(tmp_path / "settings.toml")
