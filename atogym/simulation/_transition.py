"""One period of many episodes at once, and its derivative. Every environment, the runner and all training use these."""

import numpy as np

from atogym._core.errors import InputError
from atogym._core.jit import for_kernel
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation._action import Action
from atogym.simulation._allocation import Allocate
from atogym.simulation._outcome import Outcome
from atogym.simulation._precomputed import precomputed
from atogym.simulation._scenario import Failures
from atogym.simulation._stages.assemble import assemble, differentiate_assembly, priorities
from atogym.simulation._stages.carry_over import carry_over, differentiate_carry_over
from atogym.simulation._stages.receive import differentiate_due, receive, receive_started
from atogym.simulation._stages.start_orders import differentiate_start, setup_costs, start_orders
from atogym.simulation._state import State, StateGradient


def play_period(
    instance: Instance,
    state: State,
    action: Action | Array,
    seen: Array,
    allocate: Allocate | None = None,
    failures: Failures | None = None,
) -> Outcome:
    """Receive, start orders, assemble and carry over.

    An action (N, 2 I) ends in reserve prices. `seen` (N, period + 1, J) is the demand so far, with this period's last.
    `allocate` chooses the sales from an `Assembly`, in place of the optimal assembly. A plant whose supply can fail
    needs this period's `failures`, such as `scenario.failures[:, period]`.
    """
    period = state.period
    orders, reserve_prices = Action.of(instance, action, len(state))
    demand = np.array(seen[:, -1], float, order="C")
    _check(instance, state, demand, failures)
    inventory = for_kernel(state.inventory)

    deliveries = receive(instance, state.on_order, failures)

    production, repaired = start_orders(instance, state, deliveries.good, orders, failures)
    setups = setup_costs(instance, period, production)
    deliveries = receive_started(instance, deliveries, production, failures)
    stock = _stock_for_assembly(instance, inventory, deliveries.good, production)

    due = state.backlog + demand
    value = priorities(instance, period, reserve_prices)
    sales, were_cut = assemble(instance, period, value, stock, due, seen, deliveries.on_order, allocate)
    if were_cut is not None:
        repaired |= were_cut
    if reserve_prices is not None:
        repaired |= ~(reserve_prices.min(axis=1) >= 0)

    carried, discarded, money = carry_over(instance, period, inventory, deliveries.arrivals, setups, stock, due, sales)
    backlog = np.maximum(due - sales, 0.0) if instance.backorders else state.backlog
    after = State(period + 1, carried, deliveries.on_order, backlog, seen, instance.backorders)
    scrapped = np.zeros(stock.shape) if failures is None else deliveries.arrivals - deliveries.good
    units = production, deliveries.arrivals, demand, sales, discarded
    losses = scrapped, deliveries.delayed, failures
    return Outcome._make((money[0], after, *units, repaired, *money[1:], *losses, precomputed(instance).info_keys))


def differentiate_period(
    instance: Instance,
    state: State,
    action: Action | Array,
    outcome: Outcome,
    later: StateGradient,
    *,
    through_repair: bool = True,
    weight: Array | float = 1.0,
) -> tuple[StateGradient, Array]:
    """The derivatives by `state` at a fixed action, and by the orders (N, I), given the `later` one by the next state.

    The period's own reward counts `weight` times: a number, or (N, 1). Without `through_repair`, the second is taken as
    if no machine could be overloaded. Rounding to whole units or lots counts as no step at all. Sales do not move
    smoothly with reserve prices, nor set-ups with orders, so those have no derivative.
    """
    period = state.period
    failures = outcome.failures
    orders, reserve_prices = Action.of(instance, action, len(state))
    _check(instance, state, outcome.demand, failures)
    cost = weight * instance.cost[period]

    grad_leftover, grad_unmet, grad_sales = differentiate_carry_over(instance, period, outcome.discarded, later, weight)

    good = outcome.arrivals if failures is None else outcome.arrivals - outcome.scrapped
    stock = _stock_for_assembly(instance, state.inventory, good, outcome.production)
    value = priorities(instance, period, reserve_prices)
    stock_duals, grad_served = differentiate_assembly(
        instance, value, stock, state.backlog + outcome.demand, grad_sales
    )
    grad_stock = grad_leftover + stock_duals
    grad_backlog = grad_unmet + grad_served if instance.backorders else later.backlog

    grad_due = differentiate_due(instance, grad_stock, cost, later.on_order, failures)
    grad_schedule = np.concatenate([grad_due[:, None], later.on_order], axis=1)
    grad_production = grad_schedule[:, instance.lead_time, np.arange(len(instance.components))]
    if instance.has_levels:
        grad_production -= instance.input_value(grad_stock)
    grad_orders, grad_inputs = differentiate_start(instance, state, orders, failures, grad_production, through_repair)

    if grad_inputs is not None:
        grad_stock = grad_stock + grad_inputs
        grad_schedule[:, 0] = differentiate_due(instance, grad_stock, cost, later.on_order, failures)
    grad_inventory = grad_stock - weight * instance.holding_cost[period]
    return StateGradient(grad_inventory, grad_schedule[:, :-1], grad_backlog), grad_orders


def _stock_for_assembly(instance: Instance, inventory: Array, good: Array, production: Array) -> Array:
    """u + O a - H x."""
    stock = inventory + (instance.pooled(good) if instance.has_sources else good)
    return np.maximum(stock - instance.inputs_of(production), 0.0) if instance.has_levels else stock


def _check(instance: Instance, state: State, demand: Array, failures: Failures | None) -> None:
    """Compiled loops check no index, so every shape is checked here."""
    state.check(instance)
    if demand.shape != state.backlog.shape:
        raise InputError(f"demand has shape {demand.shape} in this period; give shape {state.backlog.shape}.")
    if failures is not None:
        failures.check(instance, (len(state),))
    elif instance.has_failures:
        raise InputError("This plant's supply can fail; pass the period's failures, or play it with Episodes.")
