"""What an `EchelonRule` needs to know of its plant, worked out once for each."""

import weakref

import numpy as np
from scipy import sparse

from atogym._core.identity_cache import cached_by_identity
from atogym.instance import Instance
from atogym.models._base_stock.lot_sizes import LotSizes, fixed_costs
from atogym.models._base_stock.lots_ahead import bill_of
from atogym.models._base_stock.positions import Positions


class SupplyLayout:
    """
    Attributes
    ----------
    has_trigger
        (I,): whether a component has a set-up, an order cost, a minimum or a multiple.
    is_made, is_input
        (I,): whether it has inputs, and whether it is one.
    supplied, shares_supplier
        (S, I), sparse: each supplier's components. (I,): whether a component shares an order cost with another.
    turns
        The most ways that there are to get one component.
    """

    def __init__(self, instance: Instance) -> None:
        instance = weakref.proxy(instance)  # Or else the table below would keep it alive.
        self.has_trigger = (fixed_costs(instance) > 0) | instance.setup_time.any(axis=0)
        self.has_trigger |= (instance.min_order > 0) | (instance.order_multiple > 0)
        ones = np.ones(len(instance.components))
        self.is_made = instance.input_value(ones) > 0
        self.is_input = instance.inputs_of(ones) > 0
        self.positions = Positions(instance)
        self.turns = int(self.positions.turn.max()) + 1
        self.lots = LotSizes(instance)
        self.bill = bill_of(instance, self.has_trigger)

        bought = np.flatnonzero(instance.supplier_index >= 0)
        shape = len(instance.suppliers), len(instance.components)
        self.supplied = sparse.csr_array((np.ones(len(bought)), (instance.supplier_index[bought], bought)), shape=shape)
        is_joint = (instance.order_cost > 0) & (self.supplied.sum(axis=1) > 1)
        self.shares_supplier = np.append(is_joint, False)[instance.supplier_index]


@cached_by_identity
def layout_of(instance: Instance) -> SupplyLayout:
    """It is kept for as long as the instance lives, since tuning makes a new rule at every step."""
    return SupplyLayout(instance)
