"""The policy that orders up to tuned levels."""

from typing import Any, Unpack

from atogym._core.validation import Array
from atogym.instance import Source
from atogym.models import BaseStockModel
from atogym.models.keywords import BaseStockOptions, documented
from atogym.policies._base import BatchPolicy
from atogym.simulation import State


@documented
class BaseStock(BatchPolicy):
    """Orders each part up to a level, and rations by reserve prices.

    The levels come from a linear program, and are then tuned by simulation, on first use. Under lead times they are
    levels of position, orders are capped, and quick parts wait for slower ones that are short. With several levels the
    positions are echelon ones, a part with set-ups or lots gets an (s, S) rule, and second sources a capped dual index.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    rationing
        Whether the action ends in reserve prices.
    """

    def __init__(self, instance: Source, *, rationing: bool = True, **options: Unpack[BaseStockOptions]) -> None:
        super().__init__(instance, rationing=rationing)
        self._model = BaseStockModel(self.instance, rationing=self.rationing, **options)
        self.solve_record = self._model.solve_record
        if self._model.allocation is not None:
            self.allocate = self._model.allocation

    @property
    def allocation(self) -> Any:
        """What to pass as an environment's `allocation`, so that the sales there are those of a benchmark."""
        return getattr(self, "allocate", "optimal")

    @property
    def levels(self) -> Array:
        """(T, I): the stock or the position to reach in each period, where capacity allows."""
        return self._model.levels

    @property
    def reserve_prices(self) -> Array:
        """(T, I): what a unit kept for the next period is worth."""
        return self._model.reserve_prices

    def decide_from(self, state: State) -> Array:
        return self._model.action(state)
