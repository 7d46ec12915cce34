"""Which items are counted, and which are measured."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.tables._master_data.instance_arguments import Plant
from atogym.tables._parsing.units import PIECE, factor, is_known

_ROUNDING = 1e-6  # What converting dozens or batches may leave of a whole number.


def has_fraction(values: Array) -> Array:
    return abs(values - np.rint(values)) > _ROUNDING


def counted_by(units: Sequence[str] | Array, has_fractions: Array) -> Array:
    """Pieces are counted, and mass, length or time is not. Where the unit does not tell, the item's numbers do."""
    is_piece = np.array([unit == PIECE for unit in units], bool)
    is_measured = np.array([is_known(unit) and not factor(unit, PIECE) for unit in units], bool)
    return is_piece | ~(is_measured | has_fractions)


def counted_components(plant: Plant, is_counted_product: Array) -> Array:
    """(I,). A finished good is counted only if its product is, and a second source only if what it supplies is."""
    arguments = plant.arguments
    bills = sparse.coo_array(sparse.hstack([arguments["bom"], arguments["component_bom"]]))
    quantities = np.vstack([arguments["initial_inventory"], arguments["min_order"], arguments["on_order"]])
    has_fractions = has_fraction(quantities).sum(axis=0) > 0
    has_fractions[bills.row[has_fraction(bills.data)]] = True
    has_fractions[plant.finished_good[(plant.finished_good >= 0) & ~is_counted_product]] = True
    return counted_by(plant.columns["unit"], has_fractions)[plant.stock_index] & ~has_fraction(
        arguments["order_multiple"]
    )
