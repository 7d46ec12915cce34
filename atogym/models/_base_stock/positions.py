"""The position that each component's order is measured against, on plants with levels, sources or yields."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import State


class Positions:
    """Echelon positions (Clark and Scarf, 1960), with a dual index for sources (Veeraraghavan and Scheller-Wolf, 2008).

    The ways to get one component order in turn: the quickest first, and of equally quick ones the cheapest. The slowest
    sees all that is under way. A quicker one sees only what arrives within its own lead time.

    Attributes
    ----------
    turn
        (I,): each component's place among the ways to get its stock. It is 0 where there is only one.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        count = len(instance.components)
        rows = len(instance.on_order)
        self.turn = np.zeros(count, int)
        earlier = sparse.lil_array((count, count))
        late = sparse.lil_array((count, rows * count))
        price = instance.cumulative_cost.mean(axis=0) / instance.yield_mean
        for stock in np.flatnonzero(np.bincount(instance.stock_index) > 1):
            ways = np.flatnonzero(instance.stock_index == stock)
            ways = ways[np.lexsort((price[ways], instance.lead_time[ways]))]
            self.turn[ways] = np.arange(len(ways))
            for turn, way in enumerate(ways):
                earlier[way, ways[:turn]] = instance.yield_mean[ways[:turn]]
                if instance.lead_time[way] < instance.lead_time[ways[-1]]:
                    slips = (instance.lead_time[way] + 1 - np.arange(rows)).clip(0)  # That make each row too late.
                    columns = np.arange(rows)[:, None] * count + ways
                    late[way, columns.ravel()] = (instance.delay_probability[ways] ** slips[:, None]).ravel()
        self._earlier = earlier.tocsr()
        self._earlier_back = earlier.T.tocsr()
        self._late = late.tocsr()
        self._late_back = late.T.tocsr()

    def of(self, state: State) -> Array:
        """(N, I), where what is under way counts at its mean yield."""
        instance = self._instance
        under_way = state.on_order * instance.yield_mean
        own = state.inventory + under_way.sum(axis=1)
        if instance.backorders:
            own -= instance.parts_of(state.backlog)
        if not instance.has_sources:
            return instance.echelon(own) if instance.has_levels else own
        too_late = (self._late @ under_way.reshape(len(state), -1).T).T
        return instance.echelon(instance.pooled(own))[:, instance.stock_index] - too_late

    def differentiate(self, state: State, grad_position: Array) -> tuple[Array, Array]:
        """The derivatives by the inventory (N, I), and by the orders under way (N, K, I)."""
        instance = self._instance
        grad_own = instance.pooled(grad_position) if instance.has_sources else grad_position
        grad_own = instance.rolled_up(grad_own) if instance.has_levels else grad_own
        grad_under_way = np.repeat(grad_own[:, None, instance.stock_index], state.on_order.shape[1], axis=1)
        if instance.has_sources:
            grad_under_way -= (self._late_back @ grad_position.T).T.reshape(state.on_order.shape)
        return grad_own, grad_under_way * instance.yield_mean

    def ordered_before(self, orders: Array) -> Array:
        """(N, I): the good units that the earlier ways to each component's stock have just ordered."""
        return (self._earlier @ orders.T).T

    def differentiate_ordered_before(self, grad: Array) -> Array:
        """(N, I): the derivative by the orders."""
        return (self._earlier_back @ grad.T).T
