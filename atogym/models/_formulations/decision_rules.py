"""Linear and deflected linear decision rules, over one period or several."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array, fits_memory
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._extensions.model_view import Statement, apply_extension
from atogym.models._formulations.objectives import objective_for
from atogym.models._formulations.pipeline_and_backlog import Customers, Pipeline
from atogym.models._formulations.window import CERTAIN, Window, pick, with_reserve_price
from atogym.models._kinds import Rule
from atogym.models._options import Options
from atogym.solvers import Program


@dataclass(frozen=True)
class Features:
    """What the rules may respond to: deviations of demand from `mean` (T, J), split by sign for a deflected rule."""

    instance: Instance
    mean: Array
    options: Options

    def of_sales(self, seen: Array) -> Array:
        """(S, 1 or J, K), from the demand (S, t, J) up to and including the period of the sales."""
        if self.options.sales_rule == "own":
            return self._expanded(self._recent(seen).swapaxes(1, 2))
        deviation = self._recent(seen)[:, None]
        if self.options.threshold is not None:
            fits_memory("A rule with a threshold", 48.0 * deviation.size * seen.shape[2], "use sales_rule='own'")
            deviation = deviation * (similarity(self.instance.bom) > self.options.threshold)[:, None]
        return self._expanded(deviation)

    def of_production(self, seen: Array) -> Array:
        """(S, 1 or I, K), from the demand (S, t, J) before the period of the production."""
        if self.options.production_rule == "product":
            return self._expanded(self._recent(seen)[:, None])
        return self._expanded(self.instance.parts_of(self._recent(seen)).swapaxes(1, 2))

    def _recent(self, seen: Array) -> Array:
        deviation = seen - self.mean[: seen.shape[1]]
        deviation[np.abs(deviation) <= 1e-12 * np.abs(seen)] = 0  # A constant demand has no deviation, only rounding.
        return deviation if self.options.memory == "full" else deviation[:, -1:]

    def _expanded(self, deviation: Array) -> Array:
        flat = deviation.reshape(*deviation.shape[:2], -1)
        parts = [flat.clip(0), flat.clip(None, 0)] if self.options.kind.rule is Rule.DEFLECTED else [flat]
        return np.concatenate([np.ones((*flat.shape[:2], 1)), *parts], axis=2)


def similarity(bom: Array) -> Array:
    """(J, J): the component types that two products share, over all the types of the two."""
    uses = (bom > 0).astype(float)
    shared = uses.T @ uses
    return shared / (shared.diagonal() + shared.diagonal()[:, None] - shared)


def state_rules(
    program: Program, window: Window, paths: Array, probability: Array, features: Features, options: Options
) -> None:
    """Sales, and all production but the first, follow rules that are feasible on every sampled path.

    A linear rule cannot throw away just the excess, so here the inventory limit is a constraint.
    """
    plant = window.instance
    profit = objective_for(program, window, options)
    limit = np.maximum(plant.inventory_limit, window.inventory + window.opening.on_order[0].sum(axis=0))
    most_demand = paths.max(axis=0).sum(axis=0)
    inventory = program.parameter("inventory", window.inventory)
    pipeline = Pipeline(program, window)
    customers = Customers(program, window, profit)
    for step in range(window.length):
        name = f"production {step}"
        above = probability if step else CERTAIN
        placed = window.can_order(step)
        if step and placed.any():
            seen = features.of_production(paths[:, :step])
            seen = seen if seen.shape[1] == 1 else seen[:, placed]
            production = program.rule(name, seen, above, window.stock_size[placed])
        else:
            production = program.variables(name, CERTAIN, window.stock_size[placed])
        production = production @ pick(placed).T
        window.limit_production(program, step, production, above, most_demand)
        pipeline.place(step, production)
        arrivals = program.name(f"arrivals {step}", pipeline.arrivals(step))
        program.name(f"inventory {step}", inventory)
        profit.hold(inventory, window.holding_cost(step), above)
        profit.earn(arrivals, -window.at(plant.cost, step), above)

        demand = paths[:, step]
        seen = features.of_sales(paths[:, : step + 1])
        sales = program.rule(f"sales {step}", seen, probability, window.sales_size, customers.most_sales(demand))
        customers.settle(step, sales, demand, probability)

        left = inventory + arrivals - sales @ plant.sparse_bom.T
        is_last = step == window.length - 1
        upper = np.where(window.final.slopes[:, 0] > 0, limit, np.inf) if is_last else limit
        inventory = program.state(f"leftover {step}", left, probability, window.stock_size, upper)
        inventory = with_reserve_price(program, step, inventory) if step == 0 and not is_last else inventory
    profit.earn(inventory, window.final.slopes[:, 0], probability)
    program.name(f"inventory {window.length}", inventory)
    if options.extend:
        apply_extension(options.extend, Statement(program, window, ScenarioTree.fan(paths, probability), profit))
    profit.close()
