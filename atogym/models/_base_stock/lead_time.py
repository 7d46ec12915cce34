"""Base stock under lead times and backorders: order each part's position up to a level, capped and balanced."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from atogym._core.jit import for_kernel, kernel
from atogym._core.validation import Array
from atogym.models._base_stock.moves import Move, moves_of, order_units
from atogym.models._base_stock.rule import OrderingRule, Played
from atogym.simulation import Slopes, State, differentiate_period

_PERSISTENCE_UNIT = 0.5  # About as far as tuning is found to move it.


@dataclass(frozen=True)
class PositionRule(OrderingRule):
    """An order is ``clip(level - position - cut, 0, cap)``. Arrays are by period first.

    The cut balances the orders: a quick part is not ordered for products whose slower parts will be short when it
    arrives. A slower part's *cover* is what it will have had by then, over its mean use until then, and a product's is
    that of its tightest slower part. With one product this is Rosling's (1989) rule, which is optimal.

    Attributes
    ----------
    cap
        (T, I): the largest orders.
    persistence
        (T, J): the kits added to the levels for each unit of last demand above its mean.
    quick, use
        (C,) and (T, C, I): the lead times whose parts are balanced, and each part's mean use over each of them.
    full_cover, response
        (T, C, J): the cover below which a product's kits are cut, and how many are cut for each unit that it lacks.
    """

    cap: Array
    persistence: Array
    quick: Array
    use: Array
    full_cover: Array
    response: Array

    def moves(self) -> list[Move]:
        moves = moves_of("stock", self.instance, 1 + self.instance.lead_time) + moves_of("cap", self.instance)
        mean = self.instance.mean_demand.mean(axis=0).clip(1e-300)
        cover_unit = (order_units(self.instance)[0] / mean).clip(max=1) / np.sqrt(1 + self.quick[:, None])
        for shared in (True, False) if len(self.quick) else ():
            moves += [Move("full_cover", cover_unit, shared), Move("response", self.response / 2, shared)]
        return moves if self.instance.sampler.independent else [*moves, Move("persistence", _PERSISTENCE_UNIT, True)]

    def _wanted(self, state: State, shortfall: Array, shift: Array | float) -> Array:
        return np.minimum(shortfall, self.cap[state.period]) + shift

    def _shortfall(self, state: State) -> Array:
        plant = self.instance
        period = state.period
        shortfall = self.stock[period] - state.position(plant)
        if period and self.persistence.any():
            shortfall += plant.parts_of(self._surprise(state) * self.persistence[period])
        if len(self.quick):
            shortfall -= _cuts(*self._balancing(state))
        return shortfall

    def differentiate(self, played: Played, later: Slopes) -> tuple[Slopes, Array, dict[str, Array]]:
        plant = self.instance
        state = played.state
        direct, by_order = differentiate_period(plant, state, played.action, played.outcome, later)
        by_shift = by_order * (played.wanted >= 0)
        by_shortfall = by_shift * (played.shortfall <= self.cap[state.period])
        by_own = {"stock": by_shortfall.sum(axis=0)}
        by_own["cap"] = by_shift.sum(axis=0) - by_own["stock"]
        if state.period and not plant.sampler.independent:
            by_own["persistence"] = (plant.kit_value(by_shortfall) * self._surprise(state)).sum(axis=0)
        by_inventory = -by_shortfall
        by_on_order = np.repeat(-by_shortfall[:, None], state.on_order.shape[1], axis=1)
        if len(self.quick):
            by_own["full_cover"], by_own["response"] = _differentiate_cuts(
                *self._balancing(state), for_kernel(-by_shortfall), by_inventory, by_on_order
            )
        by_backlog = direct.backlog - plant.kit_value(by_inventory) if plant.backorders else direct.backlog
        return Slopes(direct.inventory + by_inventory, direct.on_order + by_on_order, by_backlog), by_shift, by_own

    def _surprise(self, state: State) -> Array:
        return state.past[:, -1] - self.instance.mean_demand[state.period - 1]

    def _balancing(self, state: State) -> tuple[Any, ...]:
        plant = self.instance
        period = state.period
        free = state.inventory - plant.parts_of(state.backlog) if plant.backorders else state.inventory
        tables = self.use[period], self.full_cover[period], self.response[period]
        return *self._links, self.quick, *tables, for_kernel(free), for_kernel(state.on_order)

    @cached_property
    def _links(self) -> tuple[Array, ...]:
        """The bill of materials by product, and the lead time of each of its entries."""
        bom = self.instance.sparse_bom.tocsc()
        return (
            bom.indptr.astype(np.int64),
            bom.indices.astype(np.int64),
            bom.data.copy(),
            self.instance.lead_time[bom.indices],
        )


@kernel
def _covers(free: Array, on_order: Array, lead_time: int, use: Array, cover: Array) -> None:
    for i in range(len(free)):
        had = free[i]
        for row in range(lead_time + 1):
            had += on_order[row, i]
        cover[i] = had / use[i] if use[i] > 0 else np.inf


@kernel
def _tightest(first: int, end: int, parts: Array, lead_times: Array, lead_time: int, cover: Array) -> int:
    """Among a product's entries, the slower part with the least cover, or -1 if it has none."""
    tightest = -1
    for entry in range(first, end):
        if lead_times[entry] > lead_time and (tightest < 0 or cover[parts[entry]] < cover[tightest]):
            tightest = parts[entry]
    return tightest


@kernel
def _cuts(
    starts: Array,
    parts: Array,
    amounts: Array,
    lead_times: Array,
    quick: Array,
    use: Array,
    full_cover: Array,
    response: Array,
    free: Array,
    on_order: Array,
) -> Array:
    cuts = np.zeros_like(free)
    cover = np.empty(free.shape[1])
    for n in range(len(free)):
        for c, lead_time in enumerate(quick):
            _covers(free[n], on_order[n], lead_time, use[c], cover)
            for j in range(len(starts) - 1):
                tightest = _tightest(starts[j], starts[j + 1], parts, lead_times, lead_time, cover)
                if tightest >= 0 and cover[tightest] < full_cover[c, j]:
                    kits = response[c, j] * (full_cover[c, j] - cover[tightest])
                    for entry in range(starts[j], starts[j + 1]):
                        if lead_times[entry] == lead_time:
                            cuts[n, parts[entry]] += amounts[entry] * kits
    return cuts


@kernel
def _differentiate_cuts(
    starts: Array,
    parts: Array,
    amounts: Array,
    lead_times: Array,
    quick: Array,
    use: Array,
    full_cover: Array,
    response: Array,
    free: Array,
    on_order: Array,
    by_cut: Array,
    by_free: Array,
    by_on_order: Array,
) -> tuple[Array, Array]:
    """Add to `by_free` and `by_on_order`, and return the slopes by `full_cover` and by `response`."""
    by_full_cover = np.zeros_like(full_cover)
    by_response = np.zeros_like(response)
    cover = np.empty(free.shape[1])
    for n in range(len(free)):
        for c, lead_time in enumerate(quick):
            _covers(free[n], on_order[n], lead_time, use[c], cover)
            for j in range(len(starts) - 1):
                tightest = _tightest(starts[j], starts[j + 1], parts, lead_times, lead_time, cover)
                if tightest < 0 or cover[tightest] >= full_cover[c, j]:
                    continue
                by_kits = 0.0
                for entry in range(starts[j], starts[j + 1]):
                    if lead_times[entry] == lead_time:
                        by_kits += amounts[entry] * by_cut[n, parts[entry]]
                by_full_cover[c, j] += by_kits * response[c, j]
                by_response[c, j] += by_kits * (full_cover[c, j] - cover[tightest])
                by_had = -by_kits * response[c, j] / use[c, tightest]
                by_free[n, tightest] += by_had
                for row in range(lead_time + 1):
                    by_on_order[n, row, tightest] += by_had
    return by_full_cover, by_response
