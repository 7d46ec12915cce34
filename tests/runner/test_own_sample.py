"""A policy that was fitted on the paths that it is scored on gets a warning, and no other does."""

import numpy as np
import pytest

import atogym
from atogym.policies import TwoStage

PLANT = atogym.load("w-system")


class Fitted:
    def __init__(self, instance, seed=0, draw="sample_demand"):
        self.level = instance.parts_of(getattr(instance, draw)(20, seed).mean(axis=(0, 1)))

    def act(self, obs):
        return (self.level - obs["inventory"]).clip(0)


def up_to(level):
    return lambda obs: (level - obs["inventory"]).clip(0)


def score(policy, **options):
    return atogym.evaluate(PLANT, {"mine": policy}, 5, bound=False, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Fitted,
        lambda: Fitted(PLANT),
        lambda: TwoStage(PLANT, sample=PLANT.sample_demand(20, 0), solver="highs"),
        lambda: up_to(PLANT.parts_of(PLANT.sample_demand(20).mean(axis=(0, 1)))),
        lambda: lambda obs: PLANT.parts_of(PLANT.sample_demand(3, 0)[0, obs["period"]]),
    ],
)
def test_a_policy_that_has_seen_the_test_set_gets_a_warning(make):
    with pytest.warns(UserWarning, match="'mine' .* own sample.*sample_scenarios"):
        score(make())


@pytest.mark.filterwarnings("error")
def test_other_samples_get_none():
    score(Fitted(PLANT, seed=1))
    score(Fitted(PLANT), seed=1)
    score(Fitted(PLANT, draw="sample_scenarios"))
    score(up_to(300), demand=PLANT.sample_demand(5))
    PLANT.sample_demand(5, seed=0)  # As for a loop of one's own, to compare with.
    score(up_to(300))
    twice = TwoStage(PLANT, sample=PLANT.sample_scenarios(20), solver="highs")
    assert score(twice).episodes.equals(score(twice).episodes)


def test_no_seed_gives_scenarios_that_a_benchmark_plays():
    for seed in range(3):
        assert not np.isin(PLANT.sample_scenarios(70, seed), PLANT.sample_demand(70, seed)).any()
    assert (PLANT.sample_scenarios(70)[:3] == PLANT.sample_scenarios(3)).all()
