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
        ({"order_cycle": 3}, "no effect without a positive perc_inventory"),
        ({"delay_probability": [0.1, 2]}, "delay_probability"),
        ({"yield_mean": 0}, "above 0"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(atogym.InputError, match=message):
        atogym.generate(THESIS | settings)


def test_an_empty_settings_file_is_refused(tmp_path):
    (tmp_path / "settings.toml").write_text("")
    with pytest.raises(atogym.InputError, match="is empty"):
        atogym.generate(tmp_path / "settings.toml")


SMALL = {"n_items": 4, "n_components": 8, "n_machines": 2, "perc_inventory": 0.05, "lead_time": [0, 1]}


@pytest.mark.parametrize("seed", range(3))
def test_levels_go_under_the_same_plant(seed):
    flat = atogym.generate(SMALL, seed, 6)
    plant = atogym.generate(SMALL | {"n_levels": 3, "n_inputs": 5, "yield_mean": [0.8, 1]}, seed, 6)
    assert (len(plant.components), plant.level.max()) == (18, 2) and plant.component_bom[8:].any(axis=1).all()
    for name in ("cost", "processing_time", "lead_time"):
        assert np.array_equal(getattr(plant, name)[..., :8], getattr(flat, name))
    markups = [each.price / each.kit_value(each.cumulative_cost) for each in (flat, plant)]
    assert markups[0] == pytest.approx(markups[1])
    orders = np.linalg.solve(np.diag(plant.yield_mean) - plant.component_bom, plant.bom @ plant.mean_demand[0])
    assert plant.on_order[0] == pytest.approx(orders * plant.lead_time)
    assert plant.capacity[0] == pytest.approx(0.8 * plant.processing_time @ orders)


def test_lots_and_setups_are_scaled_to_mean_use():
    more = {"order_cycle": 3, "perc_setup_time": 0.1, "min_order": 2, "n_suppliers": 3, "perc_order_cost": 0.2}
    plant = atogym.generate(SMALL | more, 1, 6)
    use = plant.bom @ plant.mean_demand[0]
    assert np.sqrt(2 * plant.setup_cost[0] * use / plant.holding_cost[0]) == pytest.approx(3 * use)
    assert plant.setup_time.sum(axis=1) == pytest.approx(0.1 * plant.processing_time @ use)
    assert plant.min_order == pytest.approx(2 * use, abs=1)
    assert set(plant.supplier) == {"s1", "s2", "s3"}
    assert plant.order_cost.sum() == pytest.approx(0.2 * plant.cost[0] @ use)
    assert plant.replace(setup_cost=0, setup_time=0, min_order=0, suppliers=None) == atogym.generate(SMALL, 1, 6)


def test_failures_and_second_sources():
    more = {"perc_unreliable": 0.5, "yield_mean": 0.9, "perc_yield_std": 1, "delay_probability": [0.1, 0.3]}
    plant = atogym.generate(SMALL | more | {"breakdown_probability": 0.1, "perc_second_source": 0.25}, 1, 6)
    assert plant.is_all_or_nothing.sum() == 4 and np.array_equal(plant.is_all_or_nothing, plant.delay_probability > 0)
    assert plant.breakdown_probability.tolist() == [0.1, 0.1] and plant.yield_mean[8:].tolist() == [1, 1]
    assert plant.cost[0, 8:] == pytest.approx(1.25 * plant.cost[0, plant.stock_index[8:]])
