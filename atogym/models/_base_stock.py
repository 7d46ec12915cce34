"""Fitting the base-stock rule to a plant, from the upper bound's LP."""

from dataclasses import replace

import numpy as np

from atogym._checks import Array
from atogym._random import stream
from atogym.env._episodes import Episodes, highest_reserve
from atogym.instance import Instance
from atogym.models._bound_model import Outcomes, solve_bound
from atogym.models._levels import Levels
from atogym.models._options import Options
from atogym.models._samples import paths_for
from atogym.solvers._session import Solution


def fit_base_stock(plant: Instance, options: Options, rationing: bool) -> tuple[Levels, Solution, Outcomes]:
    outcomes = _outcomes(plant, options)
    solution = solve_bound(plant, outcomes, options)
    T = range(plant.horizon)
    stock = np.array([solution[f"stock {t}"][0] for t in T])
    reserve = np.array([solution.marginal_value(f"gift {t}") for t in T[:-1]] + [plant.salvage_value]).clip(0)
    price = np.array([solution.prices(f"capacity {t}") for t in T])
    response = np.zeros((plant.horizon, *plant.processing_time.shape))
    return Levels(plant, stock, reserve, price, response, plant.mean_demand, None), solution, outcomes


def _outcomes(plant: Instance, options: Options) -> Outcomes:
    sampler = plant._sampler
    if sampler.outcomes(0):
        return [sampler.outcomes(t) for t in range(plant.horizon)]
    paths = sampler.paths(
        sampler.start, plant.horizon, options.scenarios or 256, stream(options.seed, "model", 0), "sobol"
    )
    return [(d, np.full(len(d), 1 / len(d))) for d in paths.swapaxes(0, 1)]
