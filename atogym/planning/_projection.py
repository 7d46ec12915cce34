"""Playing a schedule along fresh demand and failures, to see what it will deliver and what it will leave in stock."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.planning._draft import Draft
from atogym.simulation import Assembly, Episodes, FixedPriority, Proportional, Scenario, State

_MOST_PATHS = 4096
_FEWEST_PATHS = 64
_WORK = 2**22  # Paths x periods x entries of the bill of materials: about a second, and tens of megabytes.
_USED_UP = 1e-6  # A part has run out when less than this share of one product's use is left.


@dataclass(frozen=True)
class Sample:
    """Demand over the whole horizon with its failures, and each path's probability (N,)."""

    scenario: Scenario
    probability: Array


@dataclass(frozen=True)
class Projection:
    """Means over a sample. Arrays have one row for each period of the horizon.

    Attributes
    ----------
    due, delivered
        (T, J): demand, and the part of it that is met in its own period. Period 0 includes the opening backlog.
    stock
        (T, I): what is left at the end of each period.
    held_back
        (T, entries): for each entry of the bill of materials, in COO order, the product's undelivered units while the
        part had run out.
    profit
        (T,).
    demand, sales, on_time
        (J,), of period 0 alone. `on_time` is the part of the sales that meets the period's own demand.
    """

    due: Array
    delivered: Array
    stock: Array
    held_back: Array
    profit: Array
    demand: Array
    sales: Array
    on_time: Array


def sample_for(instance: Instance) -> Sample:
    """Where period 0 has few outcomes, each is there with its exact probability."""
    sampler = instance.sampler
    rng = stream(0, "projection")
    size = instance.horizon * max(instance.sparse_bom.nnz, len(instance.components))
    count = int(np.clip(2 ** np.floor(np.log2(_WORK / size)), _FEWEST_PATHS, _MOST_PATHS))
    if not (instance.demand_std.any() or instance.has_failures or instance.integer):
        count = _FEWEST_PATHS  # As for an order book alone, all paths are the same.
    listed = sampler.outcomes(0)
    if listed is None or (len(listed[1]) > count and len(listed[1]) * size > 4 * _WORK):
        paths = sampler.paths(sampler.start, instance.horizon, count, rng, "sobol")
        return Sample(Scenario.drawn(instance, paths, rng), np.full(count, 1 / count))
    copies = max(count // len(listed[1]), 1) if instance.horizon > 1 or instance.has_failures else 1
    first, probability = (np.repeat(values, copies, axis=0) for values in listed)
    # Listed demand is independent from period to period, so any first period can lead the others.
    later = sampler.paths(first[:1], instance.horizon - 1, len(first), rng, "lhs")
    paths = np.concatenate([first[:, None], later], axis=1)
    return Sample(Scenario.drawn(instance, paths, rng), probability / copies)


def project(draft: Draft, sample: Sample, *, is_rule: bool, reserve_prices: Array | None = None) -> Projection:
    """Order today what the schedule says, and later more or less than it says, by what each path has used.

    The later orders of a model are means over the paths. Those of a rule (`is_rule`) are what it does at mean demand.
    Firm orders are played in the periods for which they are promised, and go first. `reserve_prices` ration period 0.
    """
    commitments = draft.commitments
    instance = commitments.instance
    probability = sample.probability
    bom = instance.sparse_bom.tocoo()
    firm = _FirmFirst(draft)
    firm_due = commitments.due[: instance.horizon]
    waiting = np.minimum(instance.initial_backlog, firm_due[0])
    booked = firm_due.copy()
    booked[0] -= waiting
    paths = (sample.scenario.demand - booked).clip(0) + firm.delivered
    # Later orders are means, which are neither whole units nor whole lots.
    relaxed = instance.relaxed
    start = State.initial(relaxed, len(paths), backlog=instance.initial_backlog - waiting)
    episodes = Episodes(relaxed, Scenario(paths, sample.scenario.failures), start, firm if firm_due.any() else None)
    mean = (instance.mean_demand - booked).clip(0) + firm.delivered
    at_mean = Episodes(relaxed, Scenario.average(relaxed, mean[None]), start[:1], episodes.allocation)
    rows = []
    for period, planned in enumerate(draft.schedule.orders[: instance.horizon]):
        before = episodes.state
        positions = before.position(instance)[:, instance.stock_index]
        if is_rule:
            level = planned + at_mean.state.position(instance)[:, instance.stock_index]
            action = (level - positions).clip(0) * (planned > 0) if period else np.tile(planned, (len(paths), 1))
            at_mean.step(planned[None])
        else:
            action = _shared_out(planned, positions, probability)
        if reserve_prices is not None and period == 0:
            action = np.hstack([action, np.tile(reserve_prices, (len(paths), 1))])
        outcome = episodes.step(action)
        # Older orders are served first. Those that wait at the start count as due now, as nothing has counted them yet.
        earlier = before.backlog if period else 0.0
        due = outcome.demand + before.backlog - earlier + firm_due[period] - firm.delivered[period]
        delivered = ((outcome.sales - earlier).clip(0) + firm.credit[period]).clip(0, due)
        left = outcome.state.inventory + outcome.discarded - firm.reserved[period]
        held_back = (left[:, bom.row] <= _USED_UP * bom.data) * (due - delivered)[:, bom.col]
        profit = outcome.reward - firm.waiting[period] @ instance.backorder_cost[period]
        rows.append([probability @ values for values in (due, delivered, outcome.state.inventory, held_back, profit)])
        if period == 0:
            overdue = before.backlog + np.minimum(waiting, firm.delivered[0])
            own = (due - instance.initial_backlog, outcome.sales, (delivered - overdue).clip(0))
            first_period = [probability @ values for values in own]
    return Projection(*(np.array(column) for column in zip(*rows, strict=True)), *first_period)


class _FirmFirst:
    """An allocation rule: the firm orders, and then the other demand from what later firm orders can spare.

    Attributes
    ----------
    delivered, waiting, credit
        (T, J): the firm orders that are played in each period; those that wait at its end; and what the true dates add
        to the units that it delivers on time.
    reserved
        (T, I): the stock that must be left at the end of each period.
    """

    def __init__(self, draft: Draft) -> None:
        commitments = draft.commitments
        instance = commitments.instance
        network = commitments.network
        horizon = instance.horizon
        self.delivered = commitments.delivered[:horizon]
        self.waiting = (commitments.due - commitments.delivered).cumsum(axis=0)[:horizon] * instance.backorders
        self.credit = -commitments.delivered
        for delivery in commitments.promises.deliveries:
            order = delivery.order
            if draft.expected_day(delivery) <= order.due_day or (order.period < 0 and delivery.period == 0):
                self.credit[max(order.period, 0), order.product] += delivery.quantity
        self.reserved = np.zeros_like(draft.schedule.orders)
        if commitments.due.any():
            use = instance.parts_of(commitments.delivered) + instance.inputs_of(draft.schedule.orders)
            net_use = use - network.receipts() - network.arrivals(draft.schedule.orders)
            for period in range(network.periods - 2, -1, -1):
                self.reserved[period] = (self.reserved[period + 1] + net_use[period + 1]).clip(0)

    def allocate(self, assembly: Assembly) -> Array:
        due = np.minimum(self.delivered[assembly.period], assembly.due)
        first = Proportional().allocate(dataclasses.replace(assembly, due=due, value=np.ones_like(due)))
        stock = (assembly.stock - assembly.instance.parts_of(first) - self.reserved[assembly.period]).clip(0)
        return first + FixedPriority().allocate(dataclasses.replace(assembly, stock=stock, due=assembly.due - first))


def _shared_out(planned: Array, positions: Array, probability: Array) -> Array:
    """(N, I): orders whose mean is `planned`. As later plans will, they order more where more has been used."""
    wanted = (planned + probability @ positions - positions).clip(0)
    return wanted * planned / (probability @ wanted).clip(1e-300)
