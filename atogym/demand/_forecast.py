"""Demand that follows a forecast."""

import dataclasses
from typing import Any

import numpy as np
from scipy import special

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, flag, whole
from atogym.demand._process import BuiltIn

_EDGE = 1e-12  # Keeps uniform numbers off 0 and 1, where quantiles are infinite.
_ROUNDING = 1e-12  # A relative variance below this is what arithmetic left of zero.


@dataclasses.dataclass(frozen=True, eq=False)
class Forecast(BuiltIn):
    """A mean for each period and product, its errors, and firm orders. `fit_forecast` makes one from a history.

    A product sells in a period with probability `chance`, and then a lognormal amount. Periods are independent.
    Past the last row of `mean`, its last `season_length` rows repeat.

    Parameters
    ----------
    mean
        (periods, J): the expected demand, before firm orders.
    std, chance
        The standard deviation of demand, and the probability of any. Each is a number, one a product, or shaped like
        `mean`. Where `std` is too small for so rare a sale, the chance is raised to fit it.
    loadings
        (factors, J): the products' weights on common normal factors, in a Gaussian copula. Two products' scores have
        the correlation ``loadings[:, a] @ loadings[:, b]``.
    firm
        (any number of periods, J): orders in hand. They consume the forecast of their own period, so demand is the
        larger of the two.
    values
        (past periods, J): the history, oldest first. It is kept for backtests and plots, and is not drawn from.
    gap
        The whole periods between the history's end and period 0.
    skipped, keeps_peaks
        The arguments of `fit_forecast` that a backtest needs to fit again. `skipped` is shaped like `values`.
    salvage_floor
        (I,): the components' own salvage values, where the instance's are raised to what later demand will use.
        A backtest derives those again.
    """

    kind = "forecast"
    mean: Any
    std: Any = 0.0
    chance: Any = 1.0
    loadings: Any = None
    firm: Any = None
    values: Any = None
    season_length: int = 1
    gap: int = 0
    skipped: Any = None
    keeps_peaks: bool | None = None
    salvage_floor: Any = None

    def __post_init__(self) -> None:
        self._set("mean", array("demand.mean", self.mean, ("periods", "products")))
        periods, products = self.mean.shape
        for name in ("std", "chance"):
            self._set(name, array(f"demand.{name}", getattr(self, name)))
            if getattr(self, name).shape not in ((), (products,), (periods, products)):
                raise InputError(
                    f"demand.{name} has shape {getattr(self, name).shape}; give one number, {products} of them, or "
                    f"the shape of demand.mean, {self.mean.shape}."
                )
        if (self.chance > 1).any() or ((self.chance == 0) & (self.mean > 0)).any():
            raise InputError("demand.chance is a probability; give at most 1, and above 0 wherever the mean is.")
        for name, rows, low in (("loadings", "factors", -1), ("firm", "periods", 0), ("values", "past periods", 0)):
            if getattr(self, name) is not None:
                self._set(name, array(f"demand.{name}", getattr(self, name), (rows, products), low=low))
        if self.skipped is not None:
            past = 0 if self.values is None else len(self.values)
            self._set("skipped", array("demand.skipped", self.skipped, (past, products)))
        if self.keeps_peaks is not None:
            self._set("keeps_peaks", flag("demand.keeps_peaks", self.keeps_peaks) or None)
        if self.salvage_floor is not None:
            self._set("salvage_floor", array("demand.salvage_floor", self.salvage_floor, ("components",)))
        if self.loadings is not None and ((self.loadings**2).sum(axis=0) > 1 + 1e-9).any():
            raise InputError("demand.loadings: a product's squared loadings sum to more than 1; scale them down.")
        self._set("season_length", whole("demand.season_length", self.season_length))
        self._set("gap", whole("demand.gap", self.gap, 0))
        if periods < self.season_length:
            raise InputError(
                f"demand.mean has {periods} rows, and demand.season_length is {self.season_length}; give a whole "
                "season of rows, as the last season is what repeats."
            )

    def quantile(self, period: int, level: Any) -> Array:
        """(J,): the demand of a period that is not exceeded with probability `level`. Levels (N, J) give (N, J)."""
        chance, size, spread = self._sales(period)
        within = (level - (1 - chance)) / chance
        score = special.ndtri(within.clip(_EDGE, 1 - _EDGE))
        amount = np.where(within >= 0, size * np.exp(spread * score - spread**2 / 2), 0.0)
        return np.maximum(amount, self._firm(period))

    def _sales(self, period: int) -> tuple[Array, Array, Array]:
        """By product: the chance of a sale, its mean size, and the standard deviation of the size's logarithm."""
        rows = len(self.mean)
        row = period if period < rows else rows - self.season_length + (period - rows) % self.season_length
        mean, std, chance = (np.broadcast_to(x, self.mean.shape)[row] for x in (self.mean, self.std, self.chance))
        sells = mean > 0
        second_moment = 1 + np.divide(std, mean, out=np.zeros(len(mean)), where=sells) ** 2
        chance = np.maximum(chance, 1 / second_moment)
        variance = np.log(chance * second_moment)
        return chance, mean / chance, np.sqrt(np.where(variance > _ROUNDING, variance, 0.0))

    def _firm(self, period: int) -> Array:
        if self.firm is None or period >= len(self.firm):
            return np.zeros(self.mean.shape[1])
        return self.firm[period]

    def _dimension(self, products: int) -> int:
        return products if self.loadings is None else len(self.loadings) + products

    def _transform(self, uniform: Array, past: Array, rng: np.random.Generator) -> Array:
        if self.loadings is not None:
            # The factors come first, as the first coordinates of a Sobol point are the most evenly spread.
            common, own = np.split(special.ndtri(uniform.clip(_EDGE, 1 - _EDGE)), [len(self.loadings)], axis=1)
            own_weight = np.sqrt((1 - (self.loadings**2).sum(axis=0)).clip(0))
            uniform = special.ndtr(common @ self.loadings + own * own_weight)
        return self.quantile(past.shape[1], uniform)

    def _moments(self, period: int) -> tuple[Array, Array]:
        chance, size, spread = self._sales(period)
        firm = self._firm(period)
        # The first two moments of a sale's excess over the firm orders, from the lognormal's partial moments.
        varies = (spread > 0) & (size > 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            score = np.where(varies, np.log(size / firm) / spread - spread / 2, np.where(size > firm, np.inf, -np.inf))
        above, first, second = (special.ndtr(score + power * spread) for power in range(3))
        excess = chance * (size * first - firm * above)
        square = chance * (size**2 * np.exp(spread**2) * second - 2 * firm * size * first + firm**2 * above)
        certain = ~varies & (chance == 1)
        return firm + excess.clip(0), np.where(certain, 0.0, np.sqrt((square - excess**2).clip(0)))

    def _widths(self) -> dict[str, int]:
        return {"mean": self.mean.shape[1]}
