"""Adam's steps (Kingma and Ba, 2015), uphill."""

from dataclasses import dataclass, field

import numpy as np

from atogym._core.validation import Array


@dataclass
class Adam:
    """What is remembered of one array's slopes: their running `mean` and mean `square`, after `count` steps."""

    momentum: float
    memory: float
    mean: Array = field(default_factory=lambda: np.zeros(()))
    square: Array = field(default_factory=lambda: np.zeros(()))
    count: int = 0

    def direction(self, slope: Array) -> Array:
        """Take in a slope, and give a step of about one in each entry whose slope keeps its sign."""
        self.count += 1
        self.mean = self.momentum * self.mean + (1 - self.momentum) * slope
        self.square = self.memory * self.square + (1 - self.memory) * slope**2
        mean = self.mean / (1 - self.momentum**self.count)
        square = self.square / (1 - self.memory**self.count)
        return mean / (np.sqrt(square) + 1e-300)
