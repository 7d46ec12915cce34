"""The LP behind the upper bound and the base-stock policy. docs/bound.md has the proof."""

from functools import partial

import numpy as np

from atogym._core.validation import Array
from atogym.demand import Level
from atogym.instance import Instance
from atogym.models._bounds.means import for_means, most_mean_stock
from atogym.models._formulations.balance import Balance
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._formulations.window import CERTAIN, Window, as_variables, pick, whole_horizon, with_reserve_price
from atogym.models._options import Options
from atogym.models._scenarios import distinct
from atogym.solvers import Model, Program, Session, Solution

Outcomes = list[tuple[Array, Array]]  # For each period: demands (S, J) and their probabilities.


def listed_outcomes(instance: Instance) -> Outcomes:
    """Empty unless the demand lists its outcomes."""
    return [listed for period in range(instance.horizon) if (listed := instance.sampler.outcomes(period))]


def drawn_outcomes(instance: Instance, count: int, rng: np.random.Generator) -> Outcomes:
    sampler = instance.sampler
    paths = sampler.paths(sampler.start, instance.horizon, count, rng, "sobol")
    return by_period(paths, np.full(count, 1 / count))


def by_period(paths: Array, probability: Array) -> Outcomes:
    return [distinct(demand, probability) for demand in paths.swapaxes(0, 1)]


def solve_bound(instance: Instance, outcomes: Outcomes, options: Options, *, break_ties: bool = False) -> Solution:
    """With `break_ties`, making late wins a tie, and the optimum is no longer strictly a bound."""
    model = Model(partial(state_bound, window=whole_horizon(instance), outcomes=outcomes, break_ties=break_ties))
    return Session(model, options.solver, options.limits(instance)).solve()


def state_bound(program: Program, window: Window, outcomes: Outcomes, break_ties: bool) -> None:
    """Each period's assembly is exact, and the periods are linked only through expected inventory.

    An inventory limit caps what each scenario keeps, which is tighter than capping the expectation.
    """
    window, shares = for_means(window, break_ties)
    plant = window.instance
    limited = np.isfinite(window.instance.inventory_limit)
    most_demand = np.sum([demand.max(axis=0) for demand, _ in outcomes], axis=0)
    most_stock = most_mean_stock(window, most_demand)
    profit = Expected(program)
    balance = Balance(program, window, profit, most_demand)
    for step, (demand, probability) in enumerate(outcomes):
        is_last = step == plant.horizon - 1
        level = Level(demand, np.zeros(len(demand), int), probability)
        name = f"stock {step}"
        if has_direct_supply(plant):
            stock = program.variables(name, CERTAIN, window.stock_size, -np.inf, within=(0, most_stock))
            orders = stock - balance.inventory
            program.constrain(f"production {step}", -orders, 0, CERTAIN, worth=window.stock_worth)
            balance.order(step, orders, CERTAIN)
            balance.receive(step, CERTAIN, level)
        else:
            orders = program.variables(f"production {step}", CERTAIN, window.stock_size, within=(0, most_stock))
            balance.order(step, orders, CERTAIN)
            stock = balance.receive(step, CERTAIN, level, shares)
            stock = as_variables(program, name, stock, CERTAIN, window.stock_size, window.stock_worth, most_stock)
        if not is_last:
            mean_sales = program.variables(
                f"mean sales {step}", CERTAIN, window.sales_size, -np.inf, within=(0, probability @ demand)
            )
            mean_kept = program.variables(
                f"mean kept {step}",
                CERTAIN,
                window.stock_size[limited],
                -np.inf,
                within=(0, plant.inventory_limit[limited]),
            )

        sales = program.variables(f"sales {step}", probability, window.sales_size, 0, demand)
        left = balance.sell(step, stock, sales, level)
        if is_last:
            program.earn(window.final_value(program, left, probability), 1.0, probability)
            profit.close()
            return
        _, kept = window.keep(
            program, f"kept {step}", left, probability, plant.inventory_limit[:, None], separable=True
        )
        inventory = (stock - mean_sales @ plant.sparse_bom.T) * ~limited
        equate = partial(program.constrain, bound=0, probability=CERTAIN, equal=True, after=f"sales {step}")
        equate(f"mean sales {step}", sales.mean(probability) - mean_sales, worth=window.sales_worth)
        if kept is not None:
            equate(f"mean kept {step}", kept.mean(probability) - mean_kept, worth=window.stock_worth[limited])
            inventory = inventory + mean_kept @ pick(limited).T
        balance.inventory = with_reserve_price(program, step, inventory)


def stock_and_reserve(instance: Instance, solution: Solution) -> tuple[Array, Array]:
    """Each (T, I): the LP's stock, and its value of a unit carried into the next period, net of holding."""
    stock = [solution[f"stock {period}"][0] for period in range(instance.horizon)]
    reserve = [solution.marginal_value(f"extra carried {period}") for period in range(instance.horizon - 1)]
    return np.array(stock), np.array([*reserve, instance.salvage_value]).clip(0)
