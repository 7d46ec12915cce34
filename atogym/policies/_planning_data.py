"""The figures that textbook rules plan with: means in place of failures, and one regular source for each component."""

import numpy as np
from scipy import sparse

from atogym._core.validation import Array
from atogym.instance import Instance


def planned_lead_time(instance: Instance) -> Array:
    """(I,): the lead time with the mean delay, in whole periods."""
    chance = instance.delay_probability
    delay = chance / np.maximum(1 - chance, 1 / instance.horizon)
    return instance.lead_time + np.rint(delay).astype(int)


def dearest_first(instance: Instance) -> Array:
    """The components, by falling cost of a good unit, and then by falling lead time."""
    unit_cost = instance.cumulative_cost.mean(axis=0) / instance.yield_mean
    return np.lexsort((planned_lead_time(instance), unit_cost))[::-1]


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
