"""A policy to copy and fill in. Run it with `atogym bench --policy policies/template.py:Template:cover=1.1`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import atogym
from atogym.simulation import lot_above


class Template:
    """Orders each component's position up to `cover` times its mean use until the order has reached a product.

    To fit a policy on sampled demand, draw it with `instance.sample_scenarios(count)`, which no benchmark plays.
    """

    def __init__(self, instance: atogym.Instance, cover: float = 1.0) -> None:
        self.instance = instance
        use = instance.requirements_of(instance.mean_demand)  # (periods, components)
        self.levels = cover * instance.over_lead_time(use, instance.longest_time_to_product)

    def reset(self) -> None:
        """Called before each episode. Clear here whatever the policy remembers."""

    def act(self, obs: Mapping[str, Any]) -> np.ndarray:
        """The order of each component. The environment scales down what the machines cannot make."""
        shortfall = np.maximum(self.levels[obs["period"]] - self.position(obs), 0)
        return lot_above(self.instance, shortfall / self.instance.yield_mean)

    def position(self, obs: Mapping[str, Any]) -> np.ndarray:
        """What is in stock or under way, less what waiting customers will take."""
        units = obs["inventory"]
        if "on_order" in obs:
            units = units + obs["on_order"].sum(axis=0)
        if "backlog" in obs:
            units = units - self.instance.parts_of(obs["backlog"])
        # A second source's orders count for the part that it supplies, and a sub-assembly counts for its inputs.
        return self.instance.echelon(self.instance.pooled(units))
