"""From the orders that a rule or a model wants to orders in whole lots that the plant can start."""

import numpy as np
from scipy import special

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._lots.sizes import decides_lots, lot_sizes
from atogym.simulation import Episodes, State, feasible_orders, lot_above, lot_below

_LEAST_SPREAD = 1e-3  # Of the mean. Certain demand is given this much, so that one formula serves.
_DUST = 1e-6  # Of a period's use, or of an order: a solver's tolerance, and no amount worth a set-up.
_NEARLY = 0.99  # A multiple that is cut by less than this leaves is kept whole, at the others' expense.
_FITS = 1e-9  # By this share, an order may pass the time or the stock that is left for it.


def feasible_order(instance: Instance, state: State, wanted: Array) -> Array:
    """(N, I): what to order where a rule or a model wants `wanted`, within capacity and inputs, and in whole lots.

    Orders that can be placed as they are stay as they are. Otherwise each component takes the lot above where that
    earns more than the lot below, as long as its machines and inputs allow. Nothing is ordered for a kit that another
    component can no longer complete.
    """
    if not decides_lots(instance):
        return feasible_orders(instance, state, wanted)[0]
    cut = feasible_orders(instance, state, wanted, lots=False)[0]  # It checks the arrays, too.
    is_in_time = state.period + instance.lead_time < instance.horizon
    wanted = np.where(is_in_time & (wanted > _DUST * lot_sizes(instance).use), wanted, 0.0)
    nearest = lot_below(instance, wanted * (1 + _DUST))
    wanted = np.where((nearest > wanted) & (lot_below(instance, wanted) < wanted * (1 - _DUST)), nearest, wanted)
    orders = feasible_orders(instance, state, wanted)[0]
    rows = np.flatnonzero((orders < wanted * (1 - _DUST)).any(axis=1))
    if not len(rows):
        return orders
    state = state[rows]
    wanted = wanted[rows]
    rounded = _rounded(instance, state, wanted, cut[rows] * (wanted > 0))
    useful = _useful(instance, state, wanted, rounded)
    if (rounded > useful * (1 + _DUST)).any():
        wanted = np.where(rounded > useful * (1 + _DUST), np.minimum(wanted, useful), wanted)
        rounded = _rounded(instance, state, wanted, feasible_orders(instance, state, wanted, lots=False)[0])
    orders[rows] = rounded
    return orders


def schedule_in_lots(instance: Instance, schedule: Array, *, is_open: Array | None = None) -> Array:
    """(periods, I): orders in whole lots whose running total follows that of `schedule`, under mean demand.

    They are placed only where `is_open` (periods, I). By default, an order with a set-up stays in its periods.
    """
    episodes = Episodes(instance.replace(integer=False) if instance.integer else instance, instance.mean_demand[None])
    if is_open is None:
        is_open = (schedule > 0) | (not instance.has_setups)
    behind = np.zeros_like(schedule[:1])
    rows = []
    for wanted, may_order in zip(schedule, is_open, strict=True):
        order = feasible_order(instance, episodes.state, (behind + wanted) * may_order)
        behind = behind + wanted - order
        rows.append(order[0])
        if len(rows) < len(schedule):
            episodes.step(order)
    return np.array(rows)


def _rounded(instance: Instance, state: State, wanted: Array, cut: Array) -> Array:
    """`cut` is what the machines and the inputs leave of `wanted`, in any amounts."""
    cut = _keeping_minimums(instance, state, wanted, cut)
    below = feasible_orders(instance, state, lot_below(instance, cut))[0]
    # An order whose set-up was crowded out gets another chance, at the time that the others leave.
    above = lot_above(instance, np.where(cut > 0, cut, np.minimum(wanted, lot_sizes(instance).smallest)))
    gain = np.where(above > below, _gain_from_rounding_up(instance, state, below, above), 0.0)
    if not instance.machines and not instance.has_levels:
        return np.where(gain > 0, above, below)

    links = instance.sparse_component_bom.tocsc()
    at_once = instance.lead_time == 0
    due = state.on_order[:, 0] if state.on_order.shape[1] else 0.0
    stocks = state.inventory + instance.pooled(due + below * at_once) - instance.inputs_of(below)
    capacity = instance.capacity[state.period]
    for own, more, gains, stock in zip(below, above, gain, stocks, strict=True):
        spare = capacity * (1 + _FITS) - instance.processing_time @ own - instance.setup_time @ (own > 0)
        # Lowest level first, since an input without a lead time serves its users at once.
        for component in np.lexsort((-gains, instance.level * at_once, gains <= 0))[: np.count_nonzero(gains > 0)]:
            extra = more[component] - own[component]
            time = instance.processing_time[:, component] * extra + instance.setup_time[:, component] * (
                own[component] == 0
            )
            span = slice(links.indptr[component], links.indptr[component + 1])
            inputs = links.indices[span]
            if (time <= spare).all() and (links.data[span] * extra * (1 - _FITS) <= stock[inputs]).all():
                own[component] = more[component]
                spare = spare - time
                stock[inputs] -= links.data[span] * extra
                stock[instance.stock_index[component]] += extra * at_once[component]
    return feasible_orders(instance, state, below)[0]


def _keeping_minimums(instance: Instance, state: State, wanted: Array, cut: Array) -> Array:
    """Where a machine has time for the minimum of every order that wants one, only what is above it gives way."""
    smallest = lot_sizes(instance).smallest
    base = smallest * (wanted >= smallest)
    is_nearly_met = (lot_sizes(instance).multiple > 0) & (cut > _NEARLY * wanted)
    base = np.where(is_nearly_met, lot_below(instance, wanted), base)
    time = instance.processing_time
    room = instance.capacity[state.period] - base @ time.T - (wanted > 0) @ instance.setup_time.T
    rows = (room >= 0).all(axis=1) & (cut < base).any(axis=1)
    if not rows.any():
        return cut
    load = (wanted - base) @ time.T
    share = np.divide(room.clip(0), load, out=np.ones_like(load), where=load > room.clip(0))
    kept = np.where(time > 0, share[:, :, None], 1.0).min(axis=1, initial=1.0)
    other = feasible_orders(instance, state, base + (wanted - base) * kept, lots=False)[0]
    return np.where(rows[:, None], other, cut)


def _useful(instance: Instance, state: State, wanted: Array, orders: Array) -> Array:
    """(N, I): the most of each order that can go into a product, if the others that fell short are the last of theirs.

    An order is the last where no later one fits its machines, or arrives in time.
    """
    sizes = lot_sizes(instance)
    later = np.arange(state.period + 1, instance.horizon)
    needed = instance.processing_time * sizes.smallest + instance.setup_time
    fits = (needed <= instance.capacity[later][:, :, None] * (1 + _FITS)).all(axis=1)
    has_later = (fits & (later[:, None] + instance.shortest_time_to_product < instance.horizon)).any(axis=0)
    has_later = instance.pooled(1.0 * has_later) > 0
    is_limiting = ~has_later & (instance.pooled(orders) < instance.pooled(wanted) * (1 - _DUST))
    useful = np.full(orders.shape, np.inf)
    needs = sizes.requirements.tocoo()
    position = state.position(instance) + instance.requirements_of(state.backlog)
    for row in np.flatnonzero(is_limiting.any(axis=1)):
        supply = np.where(is_limiting[row], position[row] + instance.pooled(orders[row]), np.inf)
        sales = np.full(len(instance.products), np.inf)
        np.minimum.at(sales, needs.col, supply[needs.row] / needs.data)
        use = sizes.requirements @ sales
        is_held_back = (use > 0) | ((sizes.requirements > 0) @ (sales == 0))
        most = (use - position[row, instance.stock_index]).clip(0) / instance.yield_mean
        useful[row] = np.where(is_held_back & ~is_limiting[row, instance.stock_index], most, np.inf)
    return useful


def _gain_from_rounding_up(instance: Instance, state: State, below: Array, above: Array) -> Array:
    """Each component is judged alone, on a gamma distribution of its use, with all its products' margin at stake.

    The larger lot must pay twice over. Against ordering it a period later, it saves shortage in the period of its
    arrival and costs holding there: the optimal rule for ordering in batches (Veinott, 1965). A sale that is not lost
    also shortens the lot's stay. Against never ordering it, it saves shortage to the end, and costs its set-up, its
    holding and what it loses as leftover.
    """
    sizes = lot_sizes(instance)
    period = state.period
    last = instance.horizon - 1
    components = np.arange(len(instance.components))
    stock = instance.stock_index
    position = state.position(instance)[:, stock]
    arrival = np.minimum(period + instance.shortest_time_to_product, last)
    later_periods = last - arrival
    demand = instance.mean_demand[period:]
    mean = np.cumsum((sizes.requirements @ demand.T).T, axis=0)
    variance = np.cumsum((sizes.requirements.power(2) @ (instance.demand_std[period:] ** 2).T).T, axis=0)
    if not instance.backorders:  # Demand that finds no stock before the order arrives takes none of it.
        before = np.vstack([np.zeros(len(stock)), mean])[arrival - period, components]
        position = np.maximum(position, before)
    low = position + instance.yield_mean * below
    high = position + instance.yield_mean * above
    extra = high - low

    def used_by(step: Array | int) -> Array:
        """How much of the difference between the two lots is expected to be used by the end of `step`."""
        moments = mean[step, components], variance[step, components]
        return _shortage(low, *moments) - _shortage(high, *moments)

    def per_unit(rates: Array) -> Array:
        """The mean of a product's rate over a unit of each of its components."""
        return ((sizes.requirements > 0) @ (demand * rates).sum(axis=0)) / np.maximum(mean[-1], 1e-300)

    at_once = used_by(arrival - period)
    in_all = used_by(len(demand) - 1)
    margin = per_unit(sizes.margin[period:])
    waiting = per_unit(instance.backorder_cost[period:]) * instance.backorders
    holding = instance.holding_cost[np.minimum(arrival + 1, last), stock]
    rate = np.maximum(mean[-1] / len(demand), 1e-100)
    stay = np.minimum((high - mean[arrival - period, components]).clip(0) / rate, later_periods)
    fixed = instance.setup_cost[period] * (below == 0)

    urgency = waiting if instance.backorders else margin + holding * stay / 2
    against_later = urgency * at_once - holding * (extra - at_once)
    held = stay * (extra - (at_once + in_all) / 2) + (later_periods - stay) * (extra - in_all)
    cost = instance.cumulative_cost[np.minimum(period + instance.lead_time, last), components] / instance.yield_mean
    lost_on_leftover = (cost - instance.salvage_value[stock]) * (extra - in_all)
    waits_saved = waiting * (at_once + later_periods * (at_once + in_all) / 2)
    against_never = margin * in_all + waits_saved - holding * held - lost_on_leftover - fixed
    # Free waiting is no reason to wait until the lot no longer pays.
    is_last_chance = (later_periods == 0) | (instance.backorders & (at_once > 0.99 * extra))
    return np.where(is_last_chance, against_never, np.minimum(against_later, against_never))


def _shortage(supply: Array, mean: Array, variance: Array) -> Array:
    """E max(use - supply, 0), for a gamma distribution of use."""
    mean = np.maximum(mean, 1e-100)
    scale = np.maximum(variance, (_LEAST_SPREAD * mean) ** 2) / mean
    shape = mean / scale
    standard = supply.clip(0) / scale
    return mean * special.gammaincc(shape + 1, standard) - supply * special.gammaincc(shape, standard)
