"""The policy that orders up to tuned levels."""

from typing import Unpack

from atogym._core.validation import Array
from atogym.instance import Source
from atogym.models import BaseStockModel
from atogym.models.keywords import BaseStockOptions, documented
from atogym.policies._base import BatchPolicy
from atogym.simulation import State


@documented
class BaseStock(BatchPolicy):
    """Orders each part up to a level, and rations by reserve prices.

    The levels come from the upper bound's linear program, and are then tuned by simulation, on first use. Under lead
    times they are levels of position, orders are capped, and quick parts wait for slower ones that are short.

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

    @property
    def levels(self) -> Array:
        """(T, I): the stock to reach in each period, where capacity allows."""
        return self._model.levels

    @property
    def reserve_prices(self) -> Array:
        """(T, I): what a unit kept for the next period is worth."""
        return self._model.reserve_prices

    def decide_from(self, state: State) -> Array:
        return self._model.action(state)
