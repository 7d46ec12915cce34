"""First `EchelonRule`s for a plant: the mean plan's positions, plus what each component would hold on its own."""

from dataclasses import replace

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._base_stock.echelon import EchelonRule
from atogym.models._base_stock.layout import layout_of
from atogym.models._base_stock.lead_time_start import first_balancing, first_reserve
from atogym.models._base_stock.lots_ahead import is_projected
from atogym.models._base_stock.mean_plan import MeanPlan, gross_use
from atogym.models._base_stock.single_item import Grid, Items, Offsets, best_offsets
from atogym.models._options import Options
from atogym.simulation import economic_cover

# A shortage costs a product's whole margin where one component is short alone, and its share where all are short
# together. These weights of the whole, in a geometric mean, give the starts. Shang and Song (2003) use the middle.
_WEIGHTS = (0.5, 0.1, 0.9)
_CAP = 3.0  # Deviations of a period's use by which an order may at first exceed the usual one.
_LEAST_UNIT = 0.1  # Of mean use: the step of tuning where demand is nearly certain.
_LEAST_HOLDING = 1e-3  # Of a component's cost, or of its shortage: free holding would make every order early.
_LONGEST_DELAY = 5.0  # Periods. No start allows for a longer mean wait.


def first_echelon_rules(
    instance: Instance, options: Options, rationing: bool, plan: MeanPlan, demand: Array, paths: Array
) -> list[EchelonRule]:
    """The likeliest is first. `demand` (T, J) is what the plan was made for, and `paths` (S, T, J) a sample of it."""
    sold = _share_sold(instance, plan, demand)
    made = plan.orders.sum(axis=0) * instance.yield_mean
    total = instance.pooled(made)[instance.stock_index]
    share = np.divide(made, total, out=1.0 * (instance.stock_index == np.arange(len(made))), where=total > 0)
    use = gross_use(instance, instance.parts_of(demand * sold), share)[:, instance.stock_index]
    noise = gross_use(instance, instance.parts_of((paths - demand) * sold), share)[..., instance.stock_index]
    spread = np.sqrt(noise.var(axis=0).mean(axis=0))

    needed = plan.position - plan.unneeded
    centre = np.rint(needed) if instance.integer else needed
    items = _items(instance, plan, centre)
    until_sale = _until_sale(instance, noise, use, np.random.default_rng(options.seed)) + needed - centre
    grid = Grid(items, noise, until_sale, instance.backorders, instance.integer)

    blank = blank_rule(instance, options, rationing, plan, spread)
    rules = []
    costs = _ShortageCosts(instance, plan, demand * sold, share)
    for weight in _WEIGHTS if len(instance.components) > 1 and options.tune else _WEIGHTS[:1]:
        overage, underage = costs.weighted(weight)
        offsets = best_offsets(items._replace(overage=overage, underage=underage), grid)
        rules.append(_with_offsets(blank, plan, centre, offsets, items, options))
    if not options.tune:
        return rules
    return rules + [_nearly_constant(rule, plan, items) for rule in rules if not instance.backorders]


def _nearly_constant(rule: EchelonRule, plan: MeanPlan, items: Items) -> EchelonRule:
    """With what is bought capped at its mean. Under lost sales and long lead times, constant orders are nearly best."""
    layout = layout_of(rule.instance)
    mean_order = np.maximum(plan.orders, np.roll(items.need, 1, axis=0) / rule.instance.yield_mean)
    is_capped = ~layout.is_made & ~layout.has_trigger & (rule.instance.longest_time_to_product > 0)
    return replace(rule, cap=np.where(is_capped, np.minimum(rule.cap, mean_order), rule.cap))


def blank_rule(instance: Instance, options: Options, rationing: bool, plan: MeanPlan, spread: Array) -> EchelonRule:
    """It follows the plan's positions, and holds nothing against chance."""
    use = gross_use(instance, instance.parts_of(instance.mean_demand.mean(axis=0)))[instance.stock_index]
    unit = np.maximum(spread, _LEAST_UNIT * use)
    # This inflation makes the stock vary least. A lot is simply divided by its mean yield.
    variance = instance.yield_std**2 * ~layout_of(instance).has_trigger
    inflation = instance.yield_mean / (instance.yield_mean**2 + variance)
    quick, cover_use, full_cover, response = first_balancing(instance, replace(options, balance=False), plan.position)
    return EchelonRule(
        instance,
        stock=plan.position,
        reserve=first_reserve(instance) * rationing,
        cap=plan.orders,
        persistence=np.zeros_like(instance.price),
        quick=quick,
        use=cover_use,
        full_cover=full_cover,
        response=response,
        trigger=plan.position,
        can_order=plan.position,
        inflation=np.ones_like(plan.position) * inflation,
        base=plan.position,
        flow=plan.flow,
        spread=spread,
        unit=np.where(unit > 0, unit, max(unit.max(), 1.0) * _LEAST_UNIT),
    )


def _share_sold(instance: Instance, plan: MeanPlan, demand: Array) -> Array:
    """(T, J). Under backorders it is that of the whole horizon."""
    sales = plan.sales
    if instance.backorders:
        sales = sales.sum(axis=0, keepdims=True)
        demand = demand.sum(axis=0, keepdims=True) + instance.initial_backlog
    share = np.divide(sales, demand, out=np.zeros_like(sales), where=demand > 0).clip(0, 1)
    return np.broadcast_to(share, plan.sales.shape)


def _until_sale(instance: Instance, noise: Array, use: Array, rng: np.random.Generator) -> Array:
    """(S, T, I): the noise in all use until a period's order can be sold, with what failures of supply add to it."""
    periods = instance.horizon
    on_time = (1 - instance.delay_probability) * np.where(instance.is_all_or_nothing, instance.yield_mean, 1.0)
    needs_machine = instance.processing_time + instance.setup_time > 0
    on_time = on_time * np.where(needs_machine, 1 - instance.breakdown_probability[:, None], 1.0).prod(axis=0)
    late = np.zeros((1, 1, len(on_time)), int)
    if (on_time < 1).any():
        late = rng.geometric(on_time.clip(1 / _LONGEST_DELAY), noise.shape) - 1
    planned = np.minimum(np.arange(periods)[:, None] + instance.longest_time_to_product + 1, periods)
    ends = np.minimum(planned + late, periods)

    running_noise = np.concatenate([0 * noise[:, :1], np.cumsum(noise, axis=1)], axis=1)
    running_use = np.vstack([0 * use[:1], np.cumsum(use, axis=0)])
    total = np.take_along_axis(running_noise + running_use, ends, axis=1) - running_noise[:, :-1]
    total -= np.take_along_axis(running_use, planned, axis=0)
    varying = instance.yield_std / instance.yield_mean * ~instance.is_all_or_nothing
    if varying.any():
        total += rng.standard_normal(total.shape) * varying * use * np.sqrt(1 + instance.lead_time)
    return total


def _items(instance: Instance, plan: MeanPlan, centre: Array) -> Items:
    """All but the costs of too many and too few."""
    layout = layout_of(instance)
    need = (np.vstack([np.diff(centre, axis=0), 0 * centre[:1]]) + plan.flow).clip(0)
    is_open = np.arange(instance.horizon)[:, None] + instance.shortest_time_to_product < instance.horizon

    # A supplier's order cost is shared by the cost of holding a period's use, which makes the cycles equal.
    weight = need.mean(axis=0) * (instance.holding_cost.mean(axis=0)[instance.stock_index] + 1e-9) + 1e-300
    rate = instance.order_cost / (layout.supplied @ weight).clip(1e-300)
    setup = instance.setup_cost + (rate @ layout.supplied) * weight
    machine_price = np.zeros(len(instance.machines))
    if instance.machines and plan.solution.answer.prices is not None:
        prices = [plan.solution.prices(f"capacity {period}") for period in range(instance.horizon)]
        machine_price = np.mean(prices, axis=0).clip(0)
    setup_time_cost = machine_price @ instance.setup_time

    time = instance.processing_time
    room = (instance.capacity[:, :, None] - instance.setup_time).clip(0)
    largest = np.divide(room, time, out=np.full(room.shape, np.inf), where=time > 0).min(axis=1, initial=np.inf)
    holding = instance.holding_cost.mean(axis=0)[instance.stock_index] * need.mean(axis=0)
    fixed = (setup + setup_time_cost).mean(axis=0)
    squared_cover = np.divide(2 * fixed, holding, out=np.where(fixed > 0, np.inf, 0.0), where=holding > 0)
    return Items(
        need=need,
        setup=setup + setup_time_cost,
        own_setup=np.where(layout.shares_supplier, instance.setup_cost, setup) + setup_time_cost,
        overage=need,
        underage=need,
        is_open=is_open,
        smallest=layout.lots.smallest * instance.yield_mean * layout.has_trigger,
        multiple=instance.order_multiple * instance.yield_mean,
        largest=largest * instance.yield_mean * (1 + 1e-9),
        cover=np.maximum(np.sqrt(squared_cover), economic_cover(instance)).clip(max=instance.horizon),
    )


class _ShortageCosts:
    """What a unit too many and a unit too few cost each component, from the products that are `sold` (T, J)."""

    def __init__(self, instance: Instance, plan: MeanPlan, sold: Array, share: Array) -> None:
        self._instance = instance
        self._share = share
        self._sold = sold.sum(axis=0) + instance.initial_backlog * plan.sales.any(axis=0)
        self._use = gross_use(instance, instance.parts_of(self._sold), share).clip(1e-300)
        stock = instance.stock_index
        cost = instance.cost.mean(axis=0)

        own_cost = cost / instance.yield_mean
        full_cost = own_cost
        for _ in range(instance.level.max()):
            full_cost = own_cost + instance.input_value(instance.pooled(share * full_cost)) / instance.yield_mean
        stock_cost = instance.pooled(share * full_cost)
        at_stake = (instance.net_price + instance.lost_sale_cost).mean(axis=0)
        self._margin = (at_stake - instance.kit_value(stock_cost)).clip(0)
        self._premium = (full_cost - stock_cost[stock]).clip(0) * (share < 0.5)  # Of a source that is the exception.

        holding = instance.holding_cost.mean(axis=0)
        self._holding = (holding[stock] - instance.input_value(holding)).clip(_LEAST_HOLDING * own_cost)
        self._inputs_held = instance.input_value(holding)
        salvage = instance.salvage_value[stock] - instance.input_value(instance.salvage_value)
        self._write_off = (own_cost - salvage).clip(_LEAST_HOLDING * own_cost)

    def weighted(self, weight: float) -> tuple[Array, Array]:
        """Each (T, I). In a component's last period, what is left is written off and what waits is lost."""
        instance = self._instance
        waiting = instance.backorder_cost.mean(axis=0) * instance.backorders
        usual = self._borne(waiting if instance.backorders else self._margin, self._holding, weight)
        usual = usual + self._inputs_held * (usual > 0)
        final = self._borne(waiting + self._margin, self._write_off, weight)
        if instance.backorders:  # Even where waiting is free, an order should not be put off for nothing.
            usual = np.maximum(usual, _LEAST_HOLDING * final)
        is_last = np.arange(instance.horizon)[:, None] + instance.shortest_time_to_product == instance.horizon - 1
        underage = np.where(is_last, final, usual)
        overage = np.where(is_last, self._write_off, self._holding)
        overage = np.where(overage > 0, overage, _LEAST_HOLDING * underage)
        return overage + self._premium, np.maximum(underage - self._premium, _LEAST_HOLDING * underage)

    def _borne(self, rates: Array, overage: Array, weight: float) -> Array:
        """(I,): the products' `rates` (J,) for a unit of each component, between the whole and its share."""
        instance = self._instance
        stock = instance.stock_index
        whole = (instance.sparse_bom > 0) @ (self._sold * rates)
        direct = whole
        links = instance.sparse_component_bom > 0
        for _ in range(instance.level.max()):
            whole = direct + links @ (whole[stock] * self._share)
        whole = (whole / self._use)[stock]

        overage = overage + 1e-9 * overage.max() + 1e-300
        kit_overage = instance.kit_value(instance.rolled_up(instance.pooled(self._share * overage)))
        by_overage = gross_use(instance, instance.parts_of(self._sold * rates / kit_overage.clip(1e-300)), self._share)
        shared = np.minimum((by_overage / self._use)[stock] * overage, whole)
        return whole**weight * shared ** (1 - weight)


def _with_offsets(
    blank: EchelonRule, plan: MeanPlan, centre: Array, offsets: Offsets, items: Items, options: Options
) -> EchelonRule:
    instance = blank.instance
    layout = layout_of(instance)
    level = centre + offsets.level
    trigger = np.where(layout.has_trigger, centre + offsets.trigger, level)
    can_order = np.where(layout.has_trigger, centre + offsets.can_order, level)

    # An input must at least cover what its users' positions hold against chance, or their lots could never start.
    safety = offsets.safety * is_projected(instance, layout.has_trigger)
    is_source = instance.stock_index != np.arange(len(blank.unit))
    whole_lots = np.maximum(level - trigger, items.smallest) * is_source
    covered = np.zeros_like(level)
    if safety.any() or layout.has_trigger.any():
        arrival = np.minimum(np.arange(instance.horizon)[:, None] + instance.lead_time, instance.horizon - 1)
        floor = (plan.position - plan.unneeded) + instance.inputs_of(safety + whole_lots)[arrival, instance.stock_index]
        feeds_lots = instance.inputs_of(1.0 * (layout.bill.reach > 0) + layout.has_trigger)[instance.stock_index] > 0
        is_first_choice = plan.orders.any(axis=0) | (~is_source & ~instance.pooled(plan.orders).any(axis=0))
        covered = (floor - trigger).clip(0) * feeds_lots * is_first_choice * offsets.ever_orders

    usual_order = np.maximum(plan.orders * instance.yield_mean, items.need.max(axis=0))
    cap = usual_order + (offsets.level - np.minimum(offsets.safety, offsets.trigger)).clip(0) * layout.has_trigger
    cap = cap + _CAP * blank.spread * np.where(instance.backorders, np.sqrt(1 + instance.lead_time), 1.0)
    cap = cap + np.diff(offsets.safety, axis=0, prepend=0.0).clip(0) + items.multiple
    if layout.bill.reach.any():
        cap = np.maximum(cap, instance.echelon(np.maximum(cap, items.smallest).max(axis=0)) * feeds_lots)
    cap = np.minimum(cap, items.largest) / instance.yield_mean
    is_ordering = items.is_open & (offsets.ever_orders | ~layout.has_trigger)
    cap = np.where(is_ordering, cap, plan.orders * ~items.is_open * ~layout.has_trigger)

    quick, use, full_cover, response = first_balancing(instance, options, centre + offsets.safety)
    return replace(
        blank,
        stock=level + covered,
        trigger=trigger + covered,
        can_order=can_order + covered,
        cap=cap,
        base=plan.position + safety,
        quick=quick,
        use=use,
        full_cover=full_cover,
        response=response,
    )
