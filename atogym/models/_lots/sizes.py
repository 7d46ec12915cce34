"""What a plant's lots and set-ups come to for each component: how large an order is, and how long it lasts."""

from functools import cached_property

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders, orders_that_use_up, stock_cost
from atogym.simulation import economic_cover, lot_above

_COARSE = 0.25  # Of a period's use. A smaller multiple moves a later order by less than the sample does.
_CYCLES = 2  # Lots that a model looks ahead over. With fewer, its end shapes the first one.
# Where leftover has a value, a model looks no further than this, unless a set-up needs longer to earn
# so many times its cost.
_FAR_ENOUGH = 8
_PAYBACK = 4.0
_MOST_REMEMBERED = 8


def decides_lots(instance: Instance) -> bool:
    return instance.has_lots or instance.has_setups


class LotSizes:
    """Arrays are (I,), unless they say otherwise.

    Attributes
    ----------
    smallest, multiple
        The least positive order, and the step above it. Both are 0 where any amount can be ordered.
    is_switched
        Whether ordering at all is a decision: it has a fixed cost or time, or a minimum.
    is_sized
        The same, or it has a multiple.
    supplied
        (S, I): who supplies what, among the suppliers who charge for an order. `order_cost` (S,) is theirs.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.multiple = np.where(instance.order_multiple > 0, instance.order_multiple, float(instance.integer))
        self.smallest = lot_above(instance, np.maximum(instance.min_order, self.multiple))
        charging = np.flatnonzero(instance.order_cost > 0)
        self.supplied = charging[:, None] == instance.supplier_index
        self.order_cost = instance.order_cost[charging]
        has_fixed_part = instance.setup_cost.any(axis=0) | instance.setup_time.any(axis=0) | self.supplied.any(axis=0)
        self.is_switched = has_fixed_part | (self.smallest > self.multiple)
        self.is_sized = self.is_switched | (instance.order_multiple > 0)

    @cached_property
    def requirements(self) -> sparse.csr_array:
        """(I, J): the units of each component in a product, at every level. A source has those of what it supplies."""
        instance = self._instance
        level = total = instance.sparse_bom[instance.stock_index]
        for _ in range(instance.level.max()):
            level = (instance.sparse_component_bom @ level)[instance.stock_index]
            total = total + level
        return sparse.csr_array(total)

    @cached_property
    def use(self) -> Array:
        """In a mean period."""
        return self.requirements @ self._instance.mean_demand.mean(axis=0)

    @cached_property
    def is_coarse(self) -> Array:
        return self._instance.order_multiple > _COARSE * self.use

    @cached_property
    def start_chance(self) -> Array:
        """That no breakdown keeps an order from starting, and so from paying its set-up."""
        instance = self._instance
        needs = instance.processing_time + instance.setup_time > 0
        return np.where(needs, 1 - instance.breakdown_probability[:, None], 1.0).prod(axis=0)

    @cached_property
    def margin(self) -> Array:
        """(T, J): what a sale earns, or saves, beyond the cost of its components."""
        instance = self._instance
        cost = stock_cost(instance, instance.cost.min(axis=0))
        return (instance.net_price + instance.lost_sale_cost - instance.kit_value(cost)).clip(0)

    @cached_property
    def stake(self) -> Array:
        """(J,): what is lost on a unit of demand that is never met. An order then waits for half the horizon."""
        instance = self._instance
        return self.margin.mean(axis=0) + instance.backorders * instance.backorder_cost.sum(axis=0) / 2

    @cached_property
    def cover(self) -> Array:
        """The periods that an order lasts: the most of what its costs, its minimum and its machines ask for."""
        instance = self._instance
        by_minimum = np.divide(self.smallest, self.use, out=np.zeros(len(self.use)), where=self.use > 0)
        # The common cycle in which a machine's set-ups just fit its spare time.
        setups = instance.setup_time.sum(axis=1)
        spare = instance.capacity.mean(axis=0) - instance.processing_time @ self.use
        cycle = setups / np.maximum(spare, np.maximum(setups / _FAR_ENOUGH, 1e-300))
        by_machine = (cycle[:, None] * (instance.setup_time > 0)).max(axis=0, initial=0.0)
        cover = np.maximum.reduce([economic_cover(instance), by_minimum, by_machine])
        return np.minimum(cover, instance.horizon) * (self.use > 0)

    @cached_property
    def excess(self) -> Array:
        """How much more than is needed an order may have to be, for its own lot and for those around it."""
        instance = self._instance
        forced = self.smallest + orders_that_use_up(instance, instance.pooled(self.smallest))
        return gross_orders(instance, instance.inputs_of(forced), instance.yield_mean) + forced

    def lookahead(self, values_leftover: bool) -> int:
        """The periods over which a model must plan orders, if its end is not to scare a lot off."""
        instance = self._instance
        periods = _CYCLES * self.cover
        if values_leftover:
            fixed = instance.setup_cost.mean(axis=0) + self.order_cost @ self.supplied
            earned = (self.requirements > 0) @ (self.stake * instance.mean_demand.mean(axis=0))
            payback = np.divide(_PAYBACK * fixed, earned, out=np.zeros(len(fixed)), where=earned > 0)
            periods = np.minimum(periods, np.maximum(payback, _FAR_ENOUGH))
        return int(np.clip(np.ceil(periods.max() - 1e-9), 1, instance.horizon))


_remembered: dict[int, LotSizes] = {}  # By the plant's identity, which its entry keeps from being used again.


def lot_sizes(instance: Instance) -> LotSizes:
    if (sizes := _remembered.get(id(instance))) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        sizes = _remembered[id(instance)] = LotSizes(instance)
    return sizes
