"""The policy that is trained through the simulator."""

from functools import cached_property
from typing import Any

from atogym._core.validation import Array
from atogym._io.files import PathLike
from atogym.gradient import GradientRun, gradient_recipe_for
from atogym.instance import Source
from atogym.models import BaseStockModel
from atogym.policies._base import BatchPolicy
from atogym.policies._learned import Learned
from atogym.simulation import State


class Gradient(BatchPolicy):
    """Base stock, with orders that a small network corrects. It is trained on the exact derivative of simulated profit.

    A preset's is shipped. On any other plant, or with any setting, it trains on first use, which takes about
    half a minute and needs no torch. Like base stock, it rations.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    settings
        Any attribute of `atogym.learning.GradientRecipe`, such as `steps`, `seed` or `rationing`.
    """

    def __init__(self, instance: Source, **settings: Any) -> None:
        super().__init__(instance)
        self._recipe = gradient_recipe_for(self.instance, settings)
        self._is_default = not settings.keys() - {"solver"}
        self.rationing = self._recipe.rationing
        allocation = BaseStockModel(self.instance, rationing=self.rationing, solver=self._recipe.solver).allocation
        if allocation is not None:
            self.allocate = allocation

    @property
    def allocation(self) -> Any:
        """What to pass as an environment's `allocation`, so that the sales there are those of a benchmark."""
        return getattr(self, "allocate", "optimal")

    @property
    def recipe(self) -> dict[str, Any]:
        """How it was trained, and what it earned on validation demand."""
        return self._learned.recipe

    def decide_from(self, state: State) -> Array:
        """Production (N, I), and then the reserve prices if it rations."""
        return self._learned.decide_from(state)

    def save(self, path: PathLike) -> None:
        """Write it as one .npz file, which `Learned` opens."""
        self._learned.save(path)

    @cached_property
    def _learned(self) -> Learned:
        if self._is_default and "gradient" in Learned.shipped(self.instance):
            return Learned(self.instance, "gradient")
        run = GradientRun(self.instance, self._recipe)
        while not run.finished:
            run.advance()
        self.solve_record.merge(run.solve_record)
        return Learned(self.instance, run.best)
