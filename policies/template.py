"""A policy to copy and fill in. Run it with `atogym bench --policy policies/template.py:Template:cover=1.1`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import atogym


class Template:
    """Produces up to `cover` times the parts of mean demand."""

    def __init__(self, instance: atogym.Instance, cover: float = 1.0) -> None:
        self.levels = cover * instance.mean_demand @ instance.bom.T

    def reset(self) -> None:
        """Called before each episode. Clear here whatever the policy remembers."""

    def act(self, obs: Mapping[str, Any]) -> np.ndarray:
        """The production of each component. The environment scales down what the machines cannot make."""
        return np.maximum(self.levels[obs["period"]] - obs["inventory"], 0)
