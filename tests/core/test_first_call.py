"""Small work runs as Python until the machine code exists, and gives the same bits."""

import os
import subprocess
import sys

import numpy as np
import pytest

from atogym._core.first_call import interpreted
from atogym.simulation import Episodes
from tests.plants import delayed_plant
from tests.simulation.test_supply import supply_plant

LOOPS = {
    "atogym._core.jit": ["_by_rows"],
    "atogym.simulation._stages.receive": ["_place"],
    "atogym.simulation._stages.assemble": ["_net_of_reserve"],
    "atogym.simulation._stages.carry_over": ["_settle"],
    "atogym.simulation._feasibility.machines": ["_scale_down", "_drop_setups"],
    "atogym.simulation._feasibility.inputs": ["_cut"],
    "atogym.solvers._assembly.assembler": ["assemble_rows"],
}


def played(plant, seed):
    rng, episodes = np.random.default_rng(seed), Episodes(plant, plant.sample_demand(3, seed))
    size = np.append(plant.requirements_of(plant.mean_demand[0]), 0.2 * plant.cost[0])
    outcomes = [episodes.step(size * rng.normal(1, 0.5, (3, len(size)))) for _ in range(plant.horizon)]
    return np.concatenate([values.ravel() for outcome in outcomes for values in outcome.info().values()])


@pytest.mark.filterwarnings("ignore")
def test_python_and_machine_code_give_the_same_bits(monkeypatch):
    plants = [make(seed) for seed in range(25) for make in (delayed_plant, supply_plant)]
    plants += [plant.replace(integer=True) for plant in plants[:6]]
    monkeypatch.setattr("atogym._core.first_call._INTERPRETED_SECONDS", 0)
    compiled = [played(plant, seed) for seed, plant in enumerate(plants)]
    for module, names in LOOPS.items():
        for name in names:
            monkeypatch.setattr(sys.modules[module], name, interpreted(getattr(sys.modules[module], name)))
    for seed, plant in enumerate(plants):
        assert np.array_equal(played(plant, seed), compiled[seed])


def test_a_first_episode_compiles_nothing(tmp_path):
    program = """
import gymnasium as gym, atogym
for preset in ("thesis-multistage", "lot-sizing", "unreliable"):
    env = gym.make("atogym/ATONormalized-v0", instance=preset)
    env.reset(seed=0)
    while not env.step(0 * env.action_space.high)[2]:
        pass
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", program], env=settings, capture_output=True, text=True)
    assert (done.returncode, done.stderr, list(tmp_path.rglob("*.nbc"))) == (0, "", [])
