"""The heuristic for models that are too large for an integer program: a pattern of orders between two LPs.

The LP without lots comes first. Its orders are batched, which says when each component is ordered. The same LP then
chooses the amounts on that pattern, and so keeps kits, levels and machines together.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from atogym._core.errors import SolverError
from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.requirements import gross_orders
from atogym.models._formulations.window import Window
from atogym.models._lot_rounding import feasible_order, schedule_in_lots
from atogym.models._lots.batching import Batcher, Relaxed
from atogym.models._lots.formulation import GivenLots, Pattern, as_placed
from atogym.models._lots.sizes import lot_sizes
from atogym.models._options import Options
from atogym.simulation import State
from atogym.solvers import InfeasibleError, Session, Solution

Parameters = dict[str, Array]

_PRUNINGS = 3  # Solves after the first on a pattern. Each drops the orders that the last could not use.
_NEGLIGIBLE = 1e-3  # Of a typical order or a minimum: about the first-order solver's tolerance.
_EXACTLY = 1e-6  # The same for the other solvers, which alone take an extension.
_DOUBTFUL = 0.25  # Where lots cost this share of what the orders earn, ordering nothing is tried too.

_NO_LOTS = "The heuristic found no lots that meet the model's requirements; use lots='exact' and solver 'auto'."


class PatternSearch:
    """Orders that are rounded must fit the machines of `rounding_plant`.

    A policy that solves in each period has only its first orders to get right, and rounds their multiples itself.
    Otherwise the objective is that of orders which can all be placed.
    """

    def __init__(
        self, window: Window, options: Options, tree: ScenarioTree, session: Session, rounding_plant: Instance
    ) -> None:
        assert isinstance(window.lots, GivenLots)
        self._window = window
        self._lots = window.lots
        self._tree = tree
        self._solve = session.solve_all
        self._rounding_plant = rounding_plant
        self._is_repeated = options.is_repeated
        self._has_extension = options.extend is not None
        self._sizes = lot_sizes(window.instance)
        self._batcher = Batcher(window)
        self._can_order = self._batcher.can_order
        self._readers: dict[tuple[str, str], sparse.csr_array] = {}

    def solve_all(self, states: State, batch: Sequence[Parameters]) -> list[Solution]:
        """From each state, whose parameters are in `batch`."""
        tops = [self._top(backlog) for backlog in states.backlog]
        free = ({f"lot ceiling {step}": row for step, row in enumerate(top)} for top in tops)
        relaxed = self._solve([own | ceilings for own, ceilings in zip(batch, free, strict=True)])
        means = [self._means(solution) for solution in relaxed]
        lots = [self._batcher.lots(own) for own in means]
        patterns = [self._pattern(own > 0, top) for own, top in zip(lots, tops, strict=True)]
        try:
            found = self._solve_on(batch, patterns)
        except InfeasibleError:  # An extension or a floor on profit may need the orders that batching dropped.
            used = (own.orders > _NEGLIGIBLE * self._window.stock_size for own in means)
            patterns = [self._pattern(is_used, top) for is_used, top in zip(used, tops, strict=True)]
            found = self._solve_or_give_up(batch, patterns)

        solutions = []
        for row, parameters in enumerate(batch):
            pattern, solution = self._pruned(parameters, patterns[row], found[row])
            solution = self._in_multiples(states[[row]], parameters, pattern, solution, lots[row])
            if relaxed[row].answer.objective - solution.answer.objective > _DOUBTFUL * self._earned(means[row]):
                solution = self._or_nothing(parameters, solution)
            solutions.append(_as_heuristic(solution, relaxed[row]))
        return solutions

    def _top(self, backlog: Array) -> Array:
        instance = self._window.instance
        more = (backlog - self._window.opening.backlog[0]).clip(0)
        return self._lots.top + gross_orders(instance, instance.parts_of(more), instance.yield_mean)

    def _pattern(self, is_placed: Array, top: Array) -> Pattern:
        is_placed = is_placed & self._can_order & self._sizes.is_sized
        return Pattern(is_placed * self._sizes.smallest, is_placed * top)

    def _solve_on(self, batch: Sequence[Parameters], patterns: Sequence[Pattern]) -> list[Solution]:
        given = (self._lots.parameters(self._window, pattern) for pattern in patterns)
        return self._solve([own | lots for own, lots in zip(batch, given, strict=True)])

    def _solve_or_give_up(self, batch: Sequence[Parameters], patterns: Sequence[Pattern]) -> list[Solution]:
        try:
            return self._solve_on(batch, patterns)
        except InfeasibleError:
            raise SolverError(_NO_LOTS) from None

    def _pruned(self, parameters: Parameters, pattern: Pattern, solution: Solution) -> tuple[Pattern, Solution]:
        """Without the orders that lack their inputs, or that are too small to pay for their set-up."""
        batcher = self._batcher
        # Raising a short order to its floor could break an extension's requirement, so none may then remain.
        for _ in range(pattern.floor.size if self._has_extension else _PRUNINGS):
            orders = self._by_step(solution, "production")
            is_dropped = orders < _NEGLIGIBLE * np.minimum(self._window.stock_size, orders.max(axis=0) + 1e-300)
            is_dropped |= orders <= 1e-6 * self._window.stock_size
            if not self._has_extension:
                is_dropped |= orders * batcher.prices[1] < batcher.setup_cost
            is_short = self._is_short(solution)
            is_dropped = (is_dropped | is_short) & (pattern.ceiling > 0)
            if not is_dropped[: 1 if self._is_repeated else None].any():
                break
            fewer = Pattern(pattern.floor * ~is_dropped, pattern.ceiling * ~is_dropped)
            try:
                solution = self._solve_on([parameters], [fewer])[0]
            except InfeasibleError:
                if self._has_extension and is_short.any():
                    raise SolverError(_NO_LOTS) from None
                break
            pattern = fewer
        return pattern, solution

    def _is_short(self, solution: Solution) -> Array:
        """(periods, I): the orders that fall below their floor in some scenario."""
        short = np.zeros(self._can_order.shape)
        for step in range(len(short)):
            if f"short {step}" in solution.program.expressions:
                short[step] = self._read(solution, f"short {step}").max(axis=0)
        return short > (_EXACTLY if self._has_extension else _NEGLIGIBLE) * self._sizes.smallest

    def _in_multiples(
        self, state: State, parameters: Parameters, pattern: Pattern, solution: Solution, lots: Array
    ) -> Solution:
        """Solve again with the orders rounded: the first ones, and later ones too unless their multiple is fine.

        A rounded order cannot follow the demand, so the batched `lots`, which hold safety stock, are tried as well.
        """
        sizes = self._sizes
        if not sizes.multiple.any() or (self._is_repeated and not self._has_extension):
            return solution
        means = enumerate(self._by_step(solution, "production"))
        orders = np.array([as_placed(self._window.instance, solution, step, row) for step, row in means])
        is_fixed = np.zeros(orders.shape, bool)
        is_fixed[0] = sizes.multiple > 0
        if self._is_repeated:
            candidates = [np.vstack([feasible_order(self._rounding_plant, state, orders[:1]), orders[1:]])]
        else:
            is_fixed[1:] = sizes.multiple > 0 if len(self._tree.probability) == 1 else sizes.is_coarse
            is_open = ~sizes.is_sized | (pattern.ceiling > 0)
            wanted = (orders, np.where(is_fixed, lots * is_open, orders))
            candidates = [schedule_in_lots(self._rounding_plant, each, is_open=is_open) for each in wanted]
        found = []
        for rounded in candidates:
            is_given = (is_fixed | (rounded == 0)) & sizes.is_sized  # The rounding may have crowded an order out.
            fixed = Pattern(np.where(is_given, rounded, pattern.floor), np.where(is_given, rounded, pattern.ceiling))
            with suppress(InfeasibleError):
                found += self._solve_on([parameters], [fixed])
        if not found:
            raise SolverError(_NO_LOTS)
        return max(found, key=lambda each: each.answer.objective)

    def _earned(self, relaxed: Relaxed) -> float:
        """About the margin that the LP's orders bring in, beyond that of the opening stock."""
        sold = relaxed.sales.sum(axis=0)
        use = self._sizes.requirements @ sold
        ordered = np.divide(relaxed.orders.sum(axis=0), use, out=np.zeros(len(use)), where=use > 0)
        return float(self._sizes.margin.mean(axis=0) @ sold * min(ordered.max(), 1.0))

    def _or_nothing(self, parameters: Parameters, solution: Solution) -> Solution:
        nothing = np.zeros(self._can_order.shape)
        try:
            other = self._solve_on([parameters], [Pattern(nothing, nothing)])[0]
        except InfeasibleError:
            return solution
        return other if other.answer.objective > solution.answer.objective else solution

    def _means(self, solution: Solution) -> Relaxed:
        instance = self._window.instance
        variance = []
        sales = []
        for step in range(self._window.length):
            sold = self._read(solution, f"sales {step}")
            weights = self._weights(step, len(sold))
            sales.append(weights @ sold)
            variance.append(weights @ instance.parts_of(sold - sales[-1]) ** 2)
        stock = self._by_step(solution, "inventory", later=1)
        orders = self._by_step(solution, "production") * self._can_order
        return Relaxed(orders, stock, np.array(sales).clip(0), np.array(variance))

    def _by_step(self, solution: Solution, name: str, later: int = 0) -> Array:
        """(periods, I): the means of what is known at the start of each step, or of a `later` one."""
        values = (self._read(solution, f"{name} {step + later}") for step in range(self._window.length))
        return np.array([self._weights(step + later - 1, len(own)) @ own for step, own in enumerate(values)]).clip(0)

    def _read(self, solution: Solution, name: str) -> Array:
        """`solution[name]`. A policy reads the same long sums from every state, so it keeps them as matrices."""
        values = solution.answer.values
        if not self._is_repeated or values.ndim > 1:
            return solution[name]
        expression = solution.program.expressions[name]
        key = solution.solver, name
        if key not in self._readers:
            self._readers[key] = expression.over(len(values))
        return (self._readers[key] @ values).reshape(expression.shape)

    def _weights(self, level: int, count: int) -> Array:
        """The probabilities of a level's nodes. Rules and split formulations have a row for each path instead."""
        if count == 1:
            return np.ones(1)
        return self._tree.probability if count == len(self._tree.probability) else self._tree.levels[level].probability


def better_of(searched: Solution, heuristic: Solution) -> Solution:
    """Of an integer program that was cut short and the heuristic's answer to it, with the first's bound."""
    return _as_heuristic(heuristic, searched) if heuristic.answer.objective > searched.answer.objective else searched


def _as_heuristic(solution: Solution, bounding: Solution) -> Solution:
    """With its gap to what `bounding` has shown that no lots can pass."""
    objective = solution.answer.objective
    bound = bounding.answer.objective if bounding.answer.bound is None else bounding.answer.bound
    estimate = bound if np.isfinite(bound) else bounding.answer.objective
    gap = max(estimate - objective, 0.0) / (abs(objective) or abs(estimate) or 1.0)
    return replace(solution, answer=replace(solution.answer, gap=gap, bound=bound, heuristic=True))
