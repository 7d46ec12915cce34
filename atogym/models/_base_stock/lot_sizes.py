"""Sizing orders in lots, and choosing among lots that do not all fit the machines or the stock of their inputs."""

import numpy as np
from scipy import sparse

from atogym._core.jit import for_kernel, inner_kernel, kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import State

_SLACK = 1e-9  # Of a lot or of a resource: rounding errors decide nothing.
_WORTH_A_SETUP = 0.2  # An order that is cut to less than this share of itself waits, and saves its set-up.


class LotSizes:
    """The lots of a plant's components.

    Attributes
    ----------
    multiple, smallest
        (I,): what an order is a multiple of, or 0; and the least that it can be, other than nothing.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self.multiple = np.maximum(instance.order_multiple, float(instance.integer))
        self.smallest = np.maximum(instance.min_order, self.multiple)
        unit = np.where(self.multiple > 0, self.multiple, 1.0)
        self.smallest = np.where(self.multiple > 0, np.ceil(self.smallest / unit - _SLACK) * unit, self.smallest)
        self._unit = unit
        self._has_multiple = bool(self.multiple.any())
        self._least_share = _WORTH_A_SETUP * (fixed_costs(instance) + instance.setup_time.sum(axis=0) > 0)
        # The resources are the machines, and then the components as inputs.
        use = sparse.vstack([sparse.csr_array(instance.processing_time), instance.sparse_component_bom])
        setup = sparse.vstack([sparse.csr_array(instance.setup_time), 0 * instance.sparse_component_bom])
        links = sparse.csc_array(use + 1j * setup)
        self._links = (
            links.indptr.astype(np.int64),
            links.indices.astype(np.int64),
            links.data.real.copy(),
            links.data.imag.copy(),
        )
        self._can_be_short = links.nnz > 0 and (instance.has_lots or instance.has_setups)

    def nearest(self, amounts: Array) -> Array:
        """The nearest multiple, and at least the smallest lot."""
        if self._has_multiple:
            unit = self._unit
            amounts = np.where(self.multiple > 0, np.ceil(amounts / unit - 0.5 - _SLACK) * unit, amounts)
        return np.maximum(amounts, self.smallest)

    def fitted(self, state: State, orders: Array, urgency: Array) -> Array:
        """(N, I): lots that fit the machines and their inputs.

        The plant's own repair cuts all orders alike, which can leave each below its minimum. Here the most urgent get
        their smallest lots first, and then all share what is left.
        """
        if not self._can_be_short:
            return orders
        instance = self._instance
        arriving = orders * (instance.lead_time == 0) + state.on_order[:, :1].sum(axis=1)
        capacity = np.broadcast_to(instance.capacity[state.period], (len(state), len(instance.machines)))
        available = np.hstack([capacity, state.inventory + instance.pooled(arriving)]) * (1 + _SLACK)
        arrays = map(for_kernel, (orders, urgency, available, self.multiple, self.smallest, self._least_share))
        return _fit(*self._links, *arrays)


def fixed_costs(instance: Instance) -> Array:
    """(I,): the most that an order pays whatever its size: its set-up, and its supplier's order cost."""
    return instance.setup_cost.max(axis=0) + np.append(instance.order_cost, 0.0)[instance.supplier_index]


@kernel
def _fit(
    starts: Array,
    resources: Array,
    use: Array,
    setup: Array,
    orders: Array,
    urgency: Array,
    available: Array,
    multiple: Array,
    smallest: Array,
    least_share: Array,
) -> Array:
    """Uses up `available`."""
    fitted = orders.copy()
    for n in range(len(orders)):
        left = available[n]
        need = np.zeros(len(left))
        is_short = False
        for k in range(orders.shape[1]):
            if orders[n, k] > 0:
                for entry in range(starts[k], starts[k + 1]):
                    need[resources[entry]] += setup[entry] + use[entry] * orders[n, k]
                    is_short |= need[resources[entry]] > left[resources[entry]]
        if not is_short:
            continue

        # Admit the least of each order, the most urgent first.
        by_urgency = _by_urgency(orders[n], urgency[n])
        is_admitted = np.zeros(orders.shape[1], np.bool_)
        need = np.zeros(len(left))
        for k in by_urgency:
            least = max(_whole_lots(least_share[k] * orders[n, k], multiple[k]), smallest[k])
            fits = True
            for entry in range(starts[k], starts[k + 1]):
                fits &= setup[entry] + use[entry] * least <= left[resources[entry]]
            is_admitted[k] = fits
            fitted[n, k] = least if fits else 0.0
            for entry in range(starts[k], starts[k + 1] if fits else 0):
                left[resources[entry]] -= setup[entry] + use[entry] * least
                need[resources[entry]] += use[entry] * (orders[n, k] - least)

        # Share what is left in proportion, and then give the remainders to the most urgent.
        to_share = left.copy()
        for is_shared in (True, False):
            for k in by_urgency:
                rest = orders[n, k] - fitted[n, k] if is_admitted[k] else 0.0
                more = rest
                for entry in range(starts[k], starts[k + 1]):
                    resource = resources[entry]
                    if use[entry] > 0 and rest > 0:
                        fair = rest * to_share[resource] / need[resource] if is_shared else rest
                        more = min(more, fair, max(left[resource], 0.0) / use[entry])
                more = _whole_lots(more, multiple[k])
                fitted[n, k] += more
                for entry in range(starts[k], starts[k + 1]):
                    left[resources[entry]] -= use[entry] * more
    return fitted


@kernel
def _by_urgency(orders: Array, urgency: Array) -> Array:
    """The components that are ordered, the most urgent first. An insertion sort compiles far sooner than argsort."""
    ranked = np.empty(len(orders), np.int64)
    count = 0
    for k in range(len(orders)):
        if orders[k] > 0:
            place = count
            while place > 0 and urgency[ranked[place - 1]] < urgency[k]:
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = k
            count += 1
    return ranked[:count]


@inner_kernel
def _whole_lots(amount: float, multiple: float) -> float:
    return np.floor(amount / multiple + _SLACK) * multiple if multiple > 0 else amount
