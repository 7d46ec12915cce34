"""The figures that textbook rules plan with: means in place of failures, and one regular source for each component."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import economic_cover, lot_above

_SOMETHING = 1e-6  # An order that is rounded up to the smallest lot.


def planned_lead_time(instance: Instance) -> Array:
    """(I,): the lead time with the mean delay, in whole periods."""
    chance = instance.delay_probability
    delay = chance / np.maximum(1 - chance, 1 / instance.horizon)
    return instance.lead_time + np.rint(delay).astype(int)


def dearest_first(instance: Instance) -> Array:
    """The components, by falling cost of a good unit, and then by falling lead time."""
    return np.lexsort((planned_lead_time(instance), _cost_in_lots(instance)))[::-1]


def _cost_in_lots(instance: Instance) -> Array:
    """(I,): of a good unit, if the episode's mean use comes in economic lots. Infinite where no lot fits a machine."""
    unit_cost = instance.cumulative_cost.mean(axis=0) / instance.yield_mean
    if not (instance.has_lots or instance.has_setups):
        return unit_cost
    use = instance.requirements_of(instance.mean_demand.mean(axis=0))[instance.stock_index]
    total = use * instance.horizon
    smallest = lot_above(instance, np.full(len(use), _SOMETHING))
    lot = np.maximum(smallest * instance.yield_mean, use * economic_cover(instance).clip(1))
    bought = np.maximum(total, lot)
    fixed = instance.setup_cost.mean(axis=0) + np.append(instance.order_cost, 0.0)[instance.supplier_index]
    held = instance.holding_cost.mean(axis=0)[instance.stock_index] * (lot - use) / 2 * instance.horizon
    cost = np.divide(bought * (unit_cost + fixed / lot) + held, total, out=unit_cost.copy(), where=total > 0)
    time = instance.setup_time + instance.processing_time * smallest
    fits = (time <= instance.capacity.max(axis=0)[:, None]).all(axis=0)
    return np.where(fits, cost, np.inf)


def regular_sources(instance: Instance) -> Array:
    """(I,): for each component, whichever of itself and its sources is cheapest."""
    regular = np.arange(len(instance.components))
    for source in dearest_first(instance):
        regular[instance.stock_index[source]] = source
    return regular[instance.stock_index]


def use_deviation(instance: Instance) -> Array:
    """(T, I): the deviation of each component's use in a period, at every level. Products count as independent."""
    content = instance.sparse_bom
    if instance.has_levels:
        content = sparse.csr_array(instance.echelon(instance.bom.T).T)
    return np.sqrt((content.power(2) @ (instance.demand_std**2).T).T)
