"""Exact optima of small plants in whole units, by plain dynamic programming. It shares no code with the simulator.

A state is each component's stock and its orders under way. A period has two steps: the orders are chosen and meet their
failures, and then demand is seen and the sales are chosen. It covers levels, set-ups, second sources, delays and yields
of all or nothing, but no machines, lots or salvage. Under backorders each product is one component, whose stock goes
below zero.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import stats

import atogym
from atogym.policies import BatchPolicy
from atogym.simulation import Assembly, State

_NEGLIGIBLE = 1e-12  # The chance of a demand that is left out.
_SETTLED = 1e-6  # How far apart the two bounds on a long-run mean may end.
_DAMPING = 0.9  # Below 1, value iteration settles on a periodic chain too.


class DynamicProgram:
    """Stock runs from `least_stock` to `most_stock`, and an order up to `most_order`, each by component.

    What leaves these ranges is cut off, so they must be wide enough that wider ones change nothing.
    """

    def __init__(
        self, plant: atogym.Instance, most_stock: Sequence[int], most_order: Sequence[int], least_stock: int = 0
    ) -> None:
        assert plant.integer and not (len(plant.machines) or plant.has_lots or plant.salvage_value.any())
        self.plant = plant
        self._size = len(plant.components)
        can_slip = plant.delay_probability > 0
        self._rows = np.maximum(plant.lead_time, can_slip)
        self._pipeline = [(row, i) for i in range(self._size) for row in range(self._rows[i])]
        most_due = [
            most_stock[plant.stock_index[i]] if can_slip[i] and not row else most_order[i] for row, i in self._pipeline
        ]
        self._least = [least_stock if top else 0 for top in most_stock] + [0] * len(most_due)
        self._shape = [top - least + 1 for top, least in zip([*most_stock, *most_due], self._least, strict=True)]
        self._states = np.indices(self._shape).reshape(len(self._shape), -1) + np.array(self._least)[:, None]
        self.state_count = self._states.shape[1]
        self.orders = np.array(list(itertools.product(*(range(top + 1) for top in most_order))))
        self._failures = list(self._failure_outcomes())
        self._after_orders, self._order_profit = zip(*map(self._ordering, self.orders), strict=True)
        self._demands = [(chance, *self._selling(demand)) for demand, chance in _demand_outcomes(plant)]

    def long_run_mean(self) -> float:
        """The best mean profit of a period, by relative value iteration."""
        value = np.zeros(self.state_count)
        while True:
            gain = self.step_back(value)[0] - value
            if np.ptp(gain) < _SETTLED:
                return float(gain.mean())
            value += _DAMPING * (gain - gain[0])

    def best_total(self, weights: Sequence[float]) -> float:
        """The best expected sum of each period's profit times its weight, from the plant's start."""
        value = np.zeros(self.state_count)
        for weight in reversed(weights):
            value = self.step_back(value, weight)[0]
        start = State.initial(self.plant)
        return float(value[self.index_of(start.inventory, start.on_order)][0])

    def step_back(self, later: np.ndarray, weight: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """From each state's value a period later: its value now, and its best row of `orders`."""
        before_demand = np.zeros(len(later))
        for chance, after, profit in self._demands:
            before_demand += chance * (weight * profit + later[after]).max(axis=0)
        chances = np.array([chance for chance, _, _ in self._failures])
        best = np.full(len(later), -np.inf)
        choice = np.zeros(len(later), int)
        for row, (after, profit) in enumerate(zip(self._after_orders, self._order_profit, strict=True)):
            value = chances @ before_demand[after] + np.where(np.isnan(profit), -np.inf, weight * profit)
            choice[value > best + 1e-12] = row
            best = np.maximum(best, value)
        return best, choice

    def index_of(self, stock: np.ndarray, on_order: np.ndarray) -> np.ndarray:
        """Of the states with that stock (N, I) and those orders under way (N, K, I)."""
        return self._index([*stock.T, *(on_order[:, row, i] for row, i in self._pipeline)])

    def _index(self, entries: Sequence[np.ndarray]) -> np.ndarray:
        places = [np.rint(entry - least).astype(int) for entry, least in zip(entries, self._least, strict=True)]
        return np.ravel_multi_index(places, self._shape, mode="clip").astype(np.int32)

    def _failure_outcomes(self) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
        """Each one's chance, which components are late, and which arrive good."""
        late = self.plant.delay_probability
        good = self.plant.yield_mean
        assert (self.plant.is_all_or_nothing | (good == 1)).all()
        chances = np.array([(1 - late) * good, (1 - late) * (1 - good), late])
        for kinds in itertools.product(*(np.flatnonzero(column) for column in chances.T)):
            yield chances[kinds, range(self._size)].prod(), np.equal(kinds, 2), np.equal(kinds, 0)

    def _ordering(self, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each state's successor under each failure, and its mean profit so far: NaN where inputs are lacking."""
        plant = self.plant
        opening = self._states[: self._size]
        suppliers = np.unique(plant.supplier_index[(order > 0) & (plant.supplier_index >= 0)])
        profit = -plant.holding_cost[0] @ opening.clip(0) - plant.setup_cost[0] @ (order > 0)
        profit -= plant.order_cost[suppliers].sum()
        inputs = plant.component_bom @ order
        successors = []
        for chance, is_late, is_good in self._failures:
            stock = opening - inputs[:, None]
            pipeline: list[Any] = []
            for i in range(self._size):
                due = [*(self._states[self._size + self._pipeline.index((row, i))] for row in range(self._rows[i])), 0]
                due[plant.lead_time[i]] = due[plant.lead_time[i]] + order[i]
                if is_late[i]:
                    due[1] = due[1] + due[0]
                else:
                    stock[plant.stock_index[i]] += is_good[i] * due[0]
                    profit = profit - chance * plant.cost[0, i] * due[0]
                pipeline += due[1:]
            successors.append(self._index([*stock, *pipeline]))
            profit[(stock[inputs > 0] < 0).any(axis=0)] = np.nan
        return np.array(successors), profit

    def _selling(self, demand: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each choice of sales (rows) in each state (columns): the next state, and the profit."""
        plant = self.plant
        stock = self._states[: self._size]
        successors = []
        profits = []
        for sales in [demand] if plant.backorders else _sales_within(demand):
            if plant.backorders:
                left = stock - (plant.bom @ sales)[:, None]
                profits.append(plant.bom @ plant.backorder_cost[0] @ left.clip(max=0))
            else:
                sold = sales[:, None] * (stock >= (plant.bom @ sales)[:, None]).all(axis=0)  # All of them, or none.
                left = stock - plant.bom @ sold
                profits.append(plant.net_price[0] @ sold - plant.lost_sale_cost[0] @ (demand[:, None] - sold))
            successors.append(self._index([*left, *self._states[self._size :]]))
        return np.array(successors), np.array(profits)


def _sales_within(demand: np.ndarray) -> np.ndarray:
    return np.array(list(itertools.product(*(range(int(units) + 1) for units in demand))))


def _demand_outcomes(plant: atogym.Instance) -> Iterator[tuple[np.ndarray, float]]:
    """Demand is listed, or else one Poisson."""
    listed = plant.sampler.outcomes(0)
    if listed is None:
        chance = stats.poisson.pmf(np.arange(1000), plant.mean_demand[0, 0])
        kept = np.flatnonzero(chance > _NEGLIGIBLE)
        listed = kept[:, None], chance[kept] / chance[kept].sum()
    return zip(*listed, strict=True)


class Optimal(BatchPolicy):
    """The program's own policy for one episode under lost sales, with its choice of the sales."""

    def __init__(self, program: DynamicProgram) -> None:
        super().__init__(program.plant)
        self._program = program
        self._later = {}
        self._choice = {}
        value = np.zeros(program.state_count)
        for period in reversed(range(self.instance.horizon)):
            self._later[period] = value
            value, self._choice[period] = program.step_back(value)
        start = State.initial(self.instance)
        self.expected_profit = float(value[program.index_of(start.inventory, start.on_order)][0])

    def decide_from(self, state: State) -> np.ndarray:
        index = self._program.index_of(state.inventory, state.on_order)
        return 1.0 * self._program.orders[self._choice[state.period][index]]

    def allocate(self, assembly: Assembly) -> np.ndarray:
        plant = self.instance
        assert assembly.on_order is not None
        choices = _sales_within(assembly.due.max(axis=0))
        values = []
        for sales in choices:
            left = assembly.stock - plant.bom @ sales
            later = self._later[assembly.period][self._program.index_of(left, assembly.on_order)]
            is_possible = (left >= 0).all(axis=1) & (sales <= assembly.due).all(axis=1)
            values.append(
                np.where(is_possible, (plant.net_price[0] + plant.lost_sale_cost[0]) @ sales + later, -np.inf)
            )
        return 1.0 * choices[np.argmax(values, axis=0)]
