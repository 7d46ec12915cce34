"""The order book as a MILP, for where netting leaves an order late that another schedule might deliver.

It minimises the late units first, then the periods that they wait, and breaks ties toward small and late orders.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, sparse

from atogym._core.validation import Array
from atogym.planning._netting.network import Network
from atogym.planning._terms import FirmOrder

_MOST_VARIABLES = 3000  # Orders and deliveries. HiGHS seldom improves on netting within its limits beyond this.
_LIMITS = {"node_limit": 500, "time_limit": 5.0, "mip_rel_gap": 1e-4}  # The nodes end it first, so that plans repeat.
_TIE = 0.1  # All the orders together weigh at most this many late periods of a unit.


def best_deliveries(network: Network, orders: Sequence[FirmOrder]) -> tuple[Array, Array] | None:
    """What is delivered (orders, periods) and ordered (periods, I), or None if the program is too large or too hard."""
    instance = network.instance
    periods = network.periods
    products = [order.product for order in orders]
    quantity = np.array([order.quantity for order in orders])
    direct = instance.parts_of(np.bincount(products, quantity, len(instance.products)))
    used = np.flatnonzero(network.with_all_inputs(direct > 0))
    if (len(used) + len(orders)) * periods > _MOST_VARIABLES:
        return None

    # Each block of variables runs by item, and within an item by period.
    def each_period(table: Array) -> sparse.csr_array:
        return sparse.kron(sparse.csr_array(table), sparse.eye_array(periods), format="csr")

    def diagonal(values: Array) -> sparse.csr_array:
        return each_period(np.diag(values))

    step = np.array(network.step)[used]
    size = np.where(step > 0, step, 1.0)  # Orders are counted in steps, which makes them integers.
    most = _largest_orders(network, direct)[used]
    joins = (instance.stock_index[used] == used[:, None]) * instance.yield_mean[used]
    delay = sparse.block_diag([sparse.eye_array(periods, k=-min(network.lead_time[index], periods)) for index in used])
    inputs = instance.sparse_component_bom[used][:, used].toarray()
    net_output = each_period(joins * size) @ delay - each_period(inputs * size)
    carried = sparse.kron(sparse.eye_array(len(used)), sparse.eye_array(periods, k=-1) - sparse.eye_array(periods))
    supply = network.receipts()
    supply[0] += instance.initial_inventory
    one = np.ones(len(used))
    rows = [
        # Columns: orders, set-ups, stock and deliveries. Each block of rows is at most its right-hand side.
        ([-net_output, None, -carried, each_period(instance.sparse_bom[used][:, products])], supply[:, used].T),
        ([diagonal(size), diagonal(-most), None, None], np.zeros((len(used), periods))),
        ([diagonal(-size), diagonal(np.array(network.smallest)[used]), None, None], np.zeros((len(used), periods))),
        ([None, None, None, sparse.kron(sparse.eye_array(len(orders)), np.ones((1, periods)))], quantity),
    ]
    if instance.machines:
        times = [each_period(instance.processing_time[:, used] * size), each_period(instance.setup_time[:, used])]
        rows.append(([*times, None, None], network.extended(instance.capacity).T))

    period = np.arange(periods)
    waited = period - np.array([order.ready_by for order in orders])[:, None]
    can_be_on_time = waited == 0
    gain = (periods - period) + can_be_on_time * 10.0 * periods
    tie = _TIE * (size / most)[:, None] * (periods - period) / (periods**2 * len(used))
    can_arrive = period + instance.lead_time[used, None] < periods
    needs_setup = (np.array(network.smallest)[used] > step) | instance.setup_time[:, used].any(axis=0)
    is_whole = np.array([order.unit == 1 and order.quantity % 1 == 0 for order in orders])
    columns = [
        # Cost, upper limit and whether they are integers.
        (tie, can_arrive * (most / size)[:, None], step >= 1),
        (0 * one, one, needs_setup),
        (0 * one, instance.inventory_limit[used], 0 * one),
        (-gain, (waited >= 0) * quantity[:, None], is_whole),
    ]
    cost, upper, is_integer = (
        np.concatenate(
            [np.broadcast_to(block.reshape(len(block), -1), (len(block), periods)).ravel() for block in blocks]
        )
        for blocks in zip(*columns, strict=True)
    )
    matrix = sparse.block_array([blocks for blocks, _ in rows], format="csr")
    limits = optimize.LinearConstraint(matrix, ub=np.concatenate([side.ravel() for _, side in rows]))
    found = optimize.milp(
        cost, constraints=limits, integrality=is_integer, bounds=optimize.Bounds(0, upper), options=dict(_LIMITS)
    )
    if found.x is None:
        return None
    values = np.where(is_integer, found.x.round(), found.x).reshape(-1, periods)
    schedule = np.zeros((periods, len(instance.components)))
    for index, amounts in zip(used.tolist(), values[: len(used)] * size[:, None], strict=True):
        schedule[:, index] = [network.lot_above(index, x) if x > network.tolerance[index] else 0.0 for x in amounts]
    return values[3 * len(used) :], schedule


def _largest_orders(network: Network, direct: Array) -> Array:
    """(I,): no order needs to be larger than all that the book uses of a component, with lots at every level."""
    use = direct.copy()
    most = np.zeros_like(use)
    for index in reversed(network.bottom_up):
        most[index] = network.lot_above(index, use[network.stock_index[index]] / network.good_share[index])
        for part, units in network.inputs[index]:
            use[part] += units * (most[index] + network.smallest[index])
    return most
