"""What the dynamics need of a plant, worked out once for each."""

import weakref

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.solvers import Assembler

_TIE = 1e-7  # Of the largest value. Under backorders it tips a tie toward delivering now, and changes nothing else.


class Tables:
    """
    Attributes
    ----------
    bom
        Its rows in compressed form, for compiled loops: where each starts, its products, and their amounts.
    kits
        The same by product.
    multiple, smallest_lot
        (I,): what an order is a multiple of, or 0; and the least that it can be, other than nothing.
    unmet_cost
        (T, J): what a unit that is due and not delivered pays in that period.
    priority
        (T, J): what assembly maximises, before any reserve prices.
    """

    def __init__(self, plant: Instance) -> None:
        bom = plant.sparse_bom
        self.assembler = Assembler(bom)
        self.bom = bom.indptr.astype(np.uint64), bom.indices.astype(np.uint64), bom.data.copy()
        kits = bom.tocsc()
        self.kits = kits.indptr.astype(np.int64), kits.indices.astype(np.int64), kits.data.copy()
        self.longest_lead_time = int(plant.lead_time.max())
        self.has_lots = plant.has_lots
        self.multiple = np.maximum(plant.order_multiple, float(plant.integer))
        steps = np.ceil(plant.min_order / np.where(self.multiple > 0, self.multiple, 1) - 1e-9).clip(1)
        self.smallest_lot = np.where(self.multiple > 0, steps * self.multiple, plant.min_order)

        is_last = np.arange(plant.horizon)[:, None] == plant.horizon - 1
        self.salvage = plant.salvage_value * is_last
        self.lost_sale_cost = plant.lost_sale_cost * (is_last | (not plant.backorders))
        self.backorder_cost = plant.backorder_cost * plant.backorders
        self.unmet_cost = self.lost_sale_cost + self.backorder_cost
        self.priority = plant.net_price + self.unmet_cost - plant.kit_value(self.salvage)
        if plant.backorders:  # A waiting order earns its price sooner or later, so the price sets no priority.
            self.priority[:-1] = plant.backorder_cost[:-1] + plant.kit_value(plant.holding_cost[1:])
            largest = np.abs(self.priority).max(axis=1, keepdims=True)
            self.priority += _TIE * np.where(largest > 0, largest, 1.0)

        limit = np.broadcast_to(plant.inventory_limit, plant.cost.shape)
        self._by_component = np.stack([plant.cost, plant.holding_cost, self.salvage, limit], axis=1)
        self._by_product = np.stack([plant.net_price, self.lost_sale_cost, self.backorder_cost], axis=1)

    def rates(self, period: int) -> tuple[Array, Array]:
        """Cost, holding cost, salvage and inventory limit (4, I); and price, lost-sale and backorder cost (3, J)."""
        return self._by_component[period], self._by_product[period]


_BY_PLANT: dict[int, Tables] = {}


def tables_of(instance: Instance) -> Tables:
    """They are kept for as long as the instance lives, and by its identity, as comparing two plants is slow."""
    key = id(instance)
    if key not in _BY_PLANT:
        _BY_PLANT[key] = Tables(instance)
        weakref.finalize(instance, _BY_PLANT.pop, key, None)
    return _BY_PLANT[key]


def highest_reserve(instance: Instance) -> Array:
    """(I,): the reserve price of each component at which no product that uses it is worth assembling."""
    best = (instance.net_price + instance.lost_sale_cost).max(axis=0)
    if instance.backorders:
        best = np.maximum(best, tables_of(instance).priority.max(axis=0) * (1 + _TIE))
    links = instance.sparse_bom.tocoo()
    highest = np.zeros(len(instance.components))
    np.maximum.at(highest, links.row, best[links.col] / links.data)
    return highest
