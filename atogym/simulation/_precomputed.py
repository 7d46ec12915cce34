"""What the dynamics need of an instance, worked out once for each."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from atogym._core.identity_cache import cached_by_identity
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._outcome import info_keys
from atogym.solvers import Assembler

_TIE = 1e-7  # Of the largest priority: what breaks a tie under backorders. It changes nothing else.
_LESSER = 1e-3  # The weight of one way to break a tie, against the way before it.


class Levels(NamedTuple):
    """For compiled loops: each component's `inputs` and their `amounts`, which begin at `starts[k]`."""

    starts: Array
    inputs: Array
    amounts: Array
    build_order: Array
    stock_index: Array


class Precomputed:
    """
    Attributes
    ----------
    bom
        Its rows in compressed form, for compiled loops: where each starts, its products, and their amounts.
    kits
        The same by product.
    multiple, smallest_lot
        (I,): what an order is a multiple of, or 0; and the least that it can be, other than nothing.
    supplied
        (S, I), sparse: the components of each supplier.
    rates
        By period: cost, holding cost, salvage and inventory limit, each (I,); and price, lost-sale cost and backorder
        cost, each (J,).
    unmet_cost
        (T, J): what a unit that is due and not delivered pays in that period.
    priority
        (T, J): what assembly maximises, before any reserve prices.
    """

    def __init__(self, instance: Instance) -> None:
        self.info_keys = info_keys(instance)
        self._set_bills(instance)
        self._set_orders(instance)
        self._set_rates(instance)

    def _set_bills(self, instance: Instance) -> None:
        bom = instance.sparse_bom
        self.assembler = Assembler(bom)
        self.bom = _compressed(bom, np.uint64)
        self.kits = _compressed(bom.tocsc(), np.int64)
        indices = (np.array(each, np.int64) for each in (instance.build_order, instance.stock_index))
        self.levels = Levels(*_compressed(instance.sparse_component_bom.tocsc(), np.uint64), *indices)

    def _set_orders(self, instance: Instance) -> None:
        self.longest_lead_time = int(instance.lead_time.max())
        self.is_immediate = 1.0 * (instance.lead_time == 0)
        self.lead_time = np.array(instance.lead_time, np.int64)

        self.processing_time = np.array(instance.processing_time, order="C")
        self.capacity = np.array(instance.capacity, order="C")
        self.setup_time = np.array(instance.setup_time, order="C") if instance.setup_time.any() else None
        self.needs_machine = 1.0 * (instance.processing_time + instance.setup_time > 0)

        self.has_lots = instance.has_lots
        self.multiple = np.maximum(instance.order_multiple, float(instance.integer))
        steps = np.ceil(instance.min_order / np.where(self.multiple > 0, self.multiple, 1) - 1e-9).clip(1)
        self.smallest_lot = np.where(self.multiple > 0, steps * self.multiple, instance.min_order)

        bought = np.flatnonzero(instance.supplier_index >= 0)
        shape = len(instance.suppliers), len(instance.components)
        self.supplied = sparse.csr_array((np.ones(len(bought)), (instance.supplier_index[bought], bought)), shape=shape)

    def _set_rates(self, instance: Instance) -> None:
        is_last = np.arange(instance.horizon)[:, None] == instance.horizon - 1
        self.salvage = instance.salvage_value * is_last
        self.lost_sale_cost = instance.lost_sale_cost * (is_last | (not instance.backorders))
        self.backorder_cost = instance.backorder_cost * instance.backorders
        self.unmet_cost = self.lost_sale_cost + self.backorder_cost
        self.priority = instance.net_price + self.unmet_cost - instance.kit_value(self.salvage)
        if instance.backorders:  # A waiting order earns its price sooner or later, so the price only breaks ties.
            self.priority[:-1] = instance.backorder_cost[:-1] + instance.kit_value(instance.holding_cost[1:])
            largest = np.abs(self.priority).max(axis=1, keepdims=True)
            self.priority += _TIE * np.where(largest > 0, largest, 1.0) * _tie_breakers(instance)

        limit = np.broadcast_to(instance.inventory_limit, instance.cost.shape)
        of_components = np.stack([instance.cost, instance.holding_cost, self.salvage, limit], axis=1)
        of_products = np.stack([instance.net_price, self.lost_sale_cost, self.backorder_cost], axis=1)
        self.rates = [(*first, *second) for first, second in zip(of_components, of_products, strict=True)]


def _compressed(table: sparse.csr_array | sparse.csc_array, index: type) -> tuple[Array, Array, Array]:
    """A compiled loop need not test an unsigned index for counting from the end."""
    return table.indptr.astype(index), table.indices.astype(index), np.array(table.data, float)


def _tie_breakers(instance: Instance) -> Array:
    """(T, J), up to 1. A tie goes to the higher margin, then to the higher price, and then to delivering now."""
    at_stake = (instance.net_price + instance.lost_sale_cost[-1]).clip(0)
    margin = (at_stake - instance.kit_value(instance.cumulative_cost)).clip(0)
    highest = at_stake.max(axis=1, keepdims=True)
    weights = margin + _LESSER * at_stake + _LESSER**2 * np.where(highest > 0, highest, 1.0)
    return weights / weights.max(axis=1, keepdims=True)


@cached_by_identity
def precomputed(instance: Instance) -> Precomputed:
    """They are kept for as long as the instance lives."""
    return Precomputed(instance)


def highest_reserve(instance: Instance) -> Array:
    """(I,): the reserve price of each component at which no product that uses it is worth assembling."""
    best = (instance.net_price + instance.lost_sale_cost).max(axis=0)
    if instance.backorders:
        best = np.maximum(best, precomputed(instance).priority.max(axis=0) * (1 + _TIE))
    links = instance.sparse_bom.tocoo()
    highest = np.zeros(len(instance.components))
    np.maximum.at(highest, links.row, best[links.col] / links.data)
    return highest
