"""What a demand process is, and what the built-in ones offer beyond that."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order, is_labelled
from atogym._core.validation import Array, array, restore_frozen


class DemandProcess(Protocol):
    """Draws the next period's demand.

    Set ``independent = True`` on a process that reads only the shape of `past`: it earns the tight upper bound.
    """

    def sample(self, past: Array, rng: np.random.Generator) -> Array:
        """One draw (N, J) after each of the histories in `past` (N, period, J)."""
        ...


@dataclasses.dataclass(frozen=True, eq=False)
class BuiltIn(ABC):
    """A process that is a function of uniform numbers, so that it can be stratified, and that can be saved."""

    kind: ClassVar[str]

    @property
    def independent(self) -> bool:
        """Whether a period's demand is independent of the earlier ones."""
        return True

    def sample(self, past: Array, rng: np.random.Generator) -> Array:
        """One draw (N, J) after each of the histories in `past` (N, period, J)."""
        return self._transform(rng.random((len(past), self._dimension(past.shape[2]))), past, rng)

    @abstractmethod
    def _dimension(self, products: int) -> int:
        """How many uniform numbers one draw takes."""

    @abstractmethod
    def _transform(self, uniform: Array, past: Array, rng: np.random.Generator) -> Array:
        """Demand (N, J) from uniform numbers (N, dimension)."""

    @abstractmethod
    def _moments(self, period: int) -> tuple[Array, Array]:
        """The unconditional mean and standard deviation, each a number or one a product."""

    @abstractmethod
    def _widths(self) -> dict[str, int]:
        """For each parameter that is given by product, how many products it describes."""

    def _set(self, name: str, value: Any) -> None:
        given: Any = getattr(self, name, None)
        if is_labelled(given):  # The plant's names are not known yet.
            vars(self).setdefault("_labelled", {})[name] = given.copy()
        object.__setattr__(self, name, value)

    def _for_products(self, names: Sequence[str]) -> Self:
        """The process, with the parameters that came with labels put in the order of `names`."""
        ordered = {
            name: in_order(f"demand.{name}", given, *([names, names] if name == "correlation" else [names]))
            for name, given in vars(self).get("_labelled", {}).items()
            if name in self._widths() or given.ndim == 2
        }
        return dataclasses.replace(self, **ordered) if ordered else self

    def _document(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"kind": self.kind} | {key: np.asarray(v).tolist() for key, v in values.items() if v is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_frozen(self, state)


def seasonal_factors(value: Any) -> Array | None:
    """Checked factors: one a season, or one row a season and one column a product."""
    if value is None:
        return None
    factors = array("demand.seasonality", value)
    if factors.ndim not in (1, 2) or not factors.size:
        raise InputError("demand.seasonality must be a list of factors, or one such row a season, by product.")
    return factors


def season(factors: Array | None, period: int) -> Array:
    return np.ones(()) if factors is None else factors[period % len(factors)]
