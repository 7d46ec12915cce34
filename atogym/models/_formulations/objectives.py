"""What a model maximises: expected profit, the worst profit, or the mean of the worst profits."""

import numpy as np

from atogym._core.validation import Array
from atogym.models._formulations.window import CERTAIN, Window
from atogym.models._kinds import Objective
from atogym.models._options import Options
from atogym.solvers import Expression, Program, Solution


class Expected:
    """Expected profit."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._ties: list[Expression] = []

    def earn(self, amounts: Expression, rates: Array, probability: Array) -> None:
        self._program.earn(amounts, rates, probability)

    def pay(self, cost: Array, probability: Array) -> None:
        """A cost in each node that no decision changes."""
        self._program.offset -= float(probability @ cost)

    def hold(self, inventory: Expression, costs: tuple[Array, Array], probability: Array) -> None:
        """Pay for holding, at the true cost and the one that breaks ties, as `Window.holding_cost` gives them."""
        holding, tie = costs
        self.earn(inventory, -holding, probability)
        self.break_ties(inventory, tie, probability)

    def break_ties(self, amounts: Expression, rates: Array, probability: Array) -> None:
        """A tiny cost, which `true_objective` gives back."""
        if rates.any():
            self.earn(amounts, -rates, probability)
            self._ties.append((amounts @ rates[:, None]).mean(probability))

    def close(self) -> None:
        """Called once the model has stated all its profit."""
        if self._ties:
            self._program.name("tie cost", sum(self._ties[1:], self._ties[0]))


class RiskAverse(Expected):
    """The robust and CVaR objectives, over paths that share every order. CVaR follows Rockafellar and Uryasev."""

    def __init__(self, program: Program, window: Window, options: Options) -> None:
        super().__init__(program)
        self._options = options
        self._terms = list[Expression]()
        self._cost = np.zeros(1)
        self._size = np.array([_money_at_stake(window) or 1.0])
        self._level = program.variables("profit level", CERTAIN, self._size, -np.inf)
        floor = options.min_cvar if options.min_profit is None else options.min_profit
        self._floored = None if floor is None else program.variables("floored", CERTAIN, self._size, floor)

    def earn(self, amounts: Expression, rates: Array, probability: Array) -> None:
        self._terms.append(amounts @ rates[:, None])

    def pay(self, cost: Array, probability: Array) -> None:
        self._cost = self._cost + cost
        self._probability = probability

    def break_ties(self, amounts: Expression, rates: Array, probability: Array) -> None:
        """It could not be given back from the worst profits, so it is not charged."""

    def close(self) -> None:
        program = self._program
        options = self._options
        probability = self._probability
        takings = sum(self._terms[1:], self._terms[0])
        one = np.ones(1)
        if options.kind.objective is Objective.WORST:
            program.constrain("worst profit", self._level - takings, -self._cost[:, None], probability)
            program.earn(self._level, one, CERTAIN)
            return
        shortfall = program.variables("shortfall", probability, self._size)
        program.constrain("shortfall", self._level - takings - shortfall, -self._cost[:, None], probability)
        tail = self._level - shortfall.mean(probability) * (1 / (1 - options.alpha)), 0.0
        mean = takings.mean(probability), float(probability @ self._cost)
        (aim, aim_cost), (other, other_cost) = (tail, mean) if options.min_cvar is None else (mean, tail)
        program.earn(aim, one, CERTAIN)
        program.offset -= aim_cost
        if self._floored is not None:
            program.constrain("floor", other - self._floored, other_cost, CERTAIN, equal=True, after="sales 0")


def _money_at_stake(window: Window) -> float:
    """The typical size of one period's profit or loss, which sets the structured solver's scale."""
    plant = window.instance
    per_sale = window.at(plant.net_price, 0) + window.at(plant.lost_sale_cost, 0)
    return float(per_sale @ window.sales_size + window.at(plant.cost, 0) @ window.stock_size)


def objective_for(program: Program, window: Window, options: Options) -> Expected:
    is_averse = options.kind.objective is not Objective.EXPECTED
    return RiskAverse(program, window, options) if is_averse else Expected(program)


def true_objective(solution: Solution) -> float:
    """The objective, without the cost that only broke ties."""
    ties = solution.expected("tie cost") if "tie cost" in solution.program.expressions else 0.0
    return float(solution.answer.objective + ties)
