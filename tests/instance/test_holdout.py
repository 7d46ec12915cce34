"""Splitting a history for a backtest."""

import numpy as np
import pytest

from atogym import InputError, Instance
from atogym.demand import History
from atogym.instance import holdout

VALUES = np.random.default_rng(0).poisson(20, (20, 2)).astype(float)


def plant(values=VALUES, season_length=1, **changes):
    arguments = {"bom": [[1, 2]], "cost": 1, "price": 5, "horizon": 3, "demand": History(values, season_length)}
    return Instance(**arguments | changes)


def test_the_last_periods_are_one_episode():
    fitted, paths = holdout(plant(), 5)
    assert fitted == plant(VALUES[:15], horizon=5)
    np.testing.assert_array_equal(paths, [VALUES[15:]])


def test_nothing_leaks():
    other = np.vstack([VALUES[:15], 1000 * VALUES[15:]])
    one, two = (holdout(plant(values, 4), 5)[0] for values in (VALUES, other))
    assert one == two
    np.testing.assert_array_equal(one.sample_demand(8), two.sample_demand(8))
    assert not np.shares_memory(one.demand.values, VALUES)


@pytest.mark.parametrize("periods", [1, 3, 4, 6])
def test_seasons_stay_aligned(periods):
    fitted, paths = holdout(plant(np.tile([[10, 1], [20, 2], [30, 3], [80, 8]], (5, 1)), 4), periods)
    np.testing.assert_allclose(fitted.mean_demand, paths[0])


def test_data_by_period_must_fit():
    varying = plant(cost=[[1], [2], [3]])
    assert holdout(varying, 3)[0].cost.tolist() == [[1], [2], [3]]
    with pytest.raises(InputError, match=r"cost .* hold out 3"):
        holdout(varying, 4)


@pytest.mark.parametrize(
    ("instance", "periods", "message"),
    [
        (plant(demand={"kind": "poisson", "mean": 3}), 2, "of kind 'poisson'"),
        (plant(), 19, "at most 18"),
        (plant(season_length=8), 5, "at most 4, or lower season_length"),
        (plant(), 0, "whole number"),
    ],
)
def test_what_cannot_be_held_out(instance, periods, message):
    with pytest.raises(InputError, match=message):
        holdout(instance, periods)
