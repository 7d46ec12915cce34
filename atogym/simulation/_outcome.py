"""What happened in a period, and which parts of that a plant reports."""

from typing import Any, NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._profit import PROFIT_TERMS
from atogym.simulation._scenario import Failures
from atogym.simulation._state import State

# The keys of `info`. A plant has the later ones only if it needs them, so that a simple plant's stay few.
_BASIC_INFO = (
    *("production", "demand", "sales", "discarded"),
    *("revenue", "production_cost", "holding_cost", "lost_sale_cost", "salvage", "repaired"),
)
_DELAY_INFO = (*_BASIC_INFO, "arrivals", "backlog", "backorder_cost")
_SUPPLY_INFO = (*_DELAY_INFO, "setup_cost", "scrapped")
_FAILURE_INFO = (*_SUPPLY_INFO, "delayed", "broken")

_NOT_GIVEN = np.zeros(0)


def info_keys(instance: Instance) -> tuple[str, ...]:
    """The keys of this instance's `info`."""
    if instance.has_failures:
        return _FAILURE_INFO
    if instance.has_levels or instance.has_setups or instance.has_sources:
        return _SUPPLY_INFO
    return _DELAY_INFO if instance.has_delays else _BASIC_INFO


class Outcome(NamedTuple):
    """What happened in one period, with one row an episode: the reward, the next `state`, and the parts of `info`.

    `production` is what was started, and `production_cost` what was paid for the `arrivals`, good or not. `revenue` is
    net of assembly costs, and `setup_cost` includes the suppliers' order costs.

    Attributes
    ----------
    production, arrivals, discarded
        (N, I), in units.
    scrapped, delayed
        (N, I): the arrivals that were not good, and what was due but slipped.
    demand, sales
        (N, J), in units.
    reward, revenue, production_cost, holding_cost, lost_sale_cost, backorder_cost, salvage, setup_cost
        (N,), in money.
    repaired
        (N,): whether the order had to be made feasible. A breakdown is no repair.
    failures
        The period's `Failures`, or None where supply is sure.
    reported
        The keys of `info`.
    """

    reward: Array
    state: State
    production: Array
    arrivals: Array
    demand: Array
    sales: Array
    discarded: Array
    repaired: Array
    revenue: Array
    production_cost: Array
    holding_cost: Array
    lost_sale_cost: Array
    backorder_cost: Array
    salvage: Array
    setup_cost: Array = _NOT_GIVEN
    scrapped: Array = _NOT_GIVEN
    delayed: Array = _NOT_GIVEN
    failures: Failures | None = None
    reported: tuple[str, ...] = ()

    @classmethod
    def nothing(cls, state: State, instance: Instance | None = None) -> "Outcome":
        """Zeros, for the time before the first period. With the `instance`, its `info` has that one's keys."""
        count = len(state)
        fields: dict[str, Any] = {term.name: np.zeros(count) for term in PROFIT_TERMS}
        fields |= {name: np.zeros(state.backlog.shape) for name in ("demand", "sales")}
        for name in ("production", "arrivals", "discarded", "scrapped", "delayed"):
            fields[name] = np.zeros(state.inventory.shape)
        if instance is not None:
            fields["reported"] = info_keys(instance)
            fields["failures"] = Failures.average(instance, count, 1)[:, 0] if instance.has_failures else None
        return cls(reward=np.zeros(count), state=state, repaired=np.zeros(count, bool), **fields)

    @property
    def backlog(self) -> Array:
        """(N, J): what waits at the period's end."""
        return self.state.backlog.copy()

    @property
    def on_time(self) -> Array:
        """(N, J): the period's own demand that was delivered. Older orders are served first."""
        return (self.demand - self.state.backlog).clip(0) if self.state.backorders else self.sales

    @property
    def broken(self) -> Array:
        """(N, M): the machines that did nothing. It has no columns where supply is sure."""
        return np.zeros((len(self.reward), 0), bool) if self.failures is None else self.failures.is_broken.copy()

    def info(self) -> dict[str, Array]:
        """The environments' `info`."""
        has_delays = self.state.backorders or self.state.on_order.shape[1]
        return {key: getattr(self, key) for key in self.reported or (_DELAY_INFO if has_delays else _BASIC_INFO)}

    def rows(self, episodes: Any) -> "Outcome":
        """Some of the episodes, chosen by a slice, a list of rows or a mask."""
        parts: list[Any] = [part if part is None or part is self.reported else part[episodes] for part in self]  # type: ignore[index]
        return Outcome(*parts)
