"""Second sources and failing suppliers: classic systems against their optima, and what each matters on `unreliable`."""

import numpy as np
import pandas as pd
from scipy import stats

import atogym
from atogym.policies import BaseStock
from atogym.simulation import Episodes, Scenario
from benchmarks._classic_gaps import publish_gaps
from benchmarks._common import arguments, publish

_EPISODES = 4096
_PROHIBITIVE = 100  # Times the highest price. A source that costs so much stays in the lists, and is never used.


def _profits(plant: atogym.Instance, believed: atogym.Instance, scenario: Scenario) -> np.ndarray:
    """Of the base stock that was fitted to the `believed` plant, on the true one."""
    policy = BaseStock(believed)
    episodes = Episodes(plant, scenario)
    is_barred = believed.cost[0] > plant.cost[0]
    profits = np.zeros(len(scenario))
    while not episodes.ended:
        outcome = episodes.step(policy.decide_from(episodes.state))
        assert not outcome.production[:, is_barred].any()
        profits += outcome.reward
    return profits


def what_matters() -> pd.DataFrame:
    """What each simpler plan loses against base stock, on the same demand and failures, with the 95% interval."""
    plant = atogym.load("unreliable")
    scenario = Scenario.seeded(plant, plant.sample_demand(_EPISODES))
    no_chance = {"yield_std": 0.0, "delay_probability": 0.0, "breakdown_probability": 0.0}
    is_source = plant.stock_index != np.arange(len(plant.components))
    beliefs = {
        "as it is": plant,
        "mean yields, nothing random": plant.replace(**no_chance),
        "as if supply were sure": plant.replace(**no_chance, yield_mean=1.0),
        "no second source": plant.replace(cost=np.where(is_source, _PROHIBITIVE * plant.price.max(), plant.cost)),
    }
    profits = {name: _profits(plant, believed, scenario) for name, believed in beliefs.items()}
    best = profits["as it is"]
    rows = []
    for name, own in profits.items():
        loss = best - own
        half_width = stats.t.ppf(0.975, _EPISODES - 1) * stats.sem(loss)
        interval = loss.mean() - half_width, loss.mean() + half_width
        rows.append((name, own.mean(), loss.mean(), *interval, 100 * loss.mean() / best.mean()))
    return pd.DataFrame(rows, columns=["planned", "mean_profit", "loss", "low", "high", "loss_percent"])


def main() -> None:
    arguments(__doc__)
    publish("unreliable-preset", what_matters())
    publish_gaps("unreliable", "base-stock", "gradient")
    publish_gaps("dual-sourcing", "base-stock", "gradient")


if __name__ == "__main__":
    main()
