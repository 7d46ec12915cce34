"""The heuristic for models that are too large for an integer program: a pattern of orders between two LPs.

The LP without lots comes first. Its orders are batched, which says when each component is ordered. The same LP then
chooses the amounts on that pattern, and so keeps kits, levels and machines together.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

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
from atogym.models._lots.formulation import GivenLots, Pattern, as_placed, pattern_of
from atogym.models._lots.local_search import LocalSearch, Trial
from atogym.models._lots.sizes import lot_sizes
from atogym.models._options import Options
from atogym.simulation import State
from atogym.solvers import InfeasibleError, Session, Solution

Parameters = dict[str, Array]

_PRUNINGS = 3  # Solves after the first on a pattern. Each drops the orders that the last could not use.
_NEGLIGIBLE = 1e-3  # Of a typical order or a minimum: about the first-order solver's tolerance.
_EXACTLY = 1e-6  # The same for the other solvers, which alone take an extension.
_DOUBTFUL = 0.25  # Where lots cost this share of what the orders earn, other patterns are tried too.
_TRIALS_FOR_A_PLAN = 100  # Solves that a model of any size gets, where it would otherwise have no plan.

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
        self._must_hold = self._has_extension or not options.is_repeated  # No order may be changed afterwards.
        self._sizes = sizes = lot_sizes(window.instance)
        self._batcher = Batcher(window)
        self._can_order = self._batcher.can_order
        self._is_whole = np.zeros(self._can_order.shape, bool)  # The orders that are rounded to their multiple.
        self._is_whole[0] = sizes.multiple > 0
        if not options.is_repeated:
            self._is_whole[1:] = sizes.multiple > 0 if len(tree.probability) == 1 else sizes.is_coarse
        self._readers: dict[tuple[str, str], sparse.csr_array] = {}

    def solve_all(self, states: State, batch: Sequence[Parameters]) -> list[Solution]:
        """From each state, whose parameters are in `batch`."""
        tops = [self._top(backlog) for backlog in states.backlog]
        free = ({f"lot ceiling {step}": row for step, row in enumerate(top)} for top in tops)
        relaxed = self._solve([own | ceilings for own, ceilings in zip(batch, free, strict=True)])
        means = [self._means(solution) for solution in relaxed]
        lots = [self._batcher.lots(own) for own in means]
        patterns = [self._pattern(own > 0, top) for own, top in zip(lots, tops, strict=True)]
        found = self._solve_each(batch, patterns)

        solutions = []
        for row, parameters in enumerate(batch):
            state = states[[row]]
            best = self._finished(state, parameters, patterns[row], found[row], lots[row])
            lost = np.inf if best is None else relaxed[row].answer.objective - best.answer.objective
            # An extension or a floor on profit may need the orders that batching dropped.
            as_needed = self._pattern(means[row].orders > _NEGLIGIBLE * self._window.stock_size, tops[row])
            is_doubtful = lost > _DOUBTFUL * self._earned(means[row])
            if best is None or self._has_extension or (is_doubtful and not self._is_repeated):
                solution = self._attempt(parameters, as_needed)
                best = _best_of(best, self._finished(state, parameters, as_needed, solution, means[row].orders))
            if is_doubtful:
                best = _best_of(best, self._attempt(parameters, self._pattern(np.zeros(1, bool), tops[row])))
            if best is None or self._lots.trials:
                best = self._searched(parameters, tops[row], as_needed, best)
            solutions.append(_as_heuristic(best, relaxed[row]))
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

    def _solve_each(self, batch: Sequence[Parameters], patterns: Sequence[Pattern]) -> Sequence[Solution | None]:
        """None for each that is infeasible."""
        try:
            return self._solve_on(batch, patterns)
        except InfeasibleError:
            return [self._attempt(*each) for each in zip(batch, patterns, strict=True)]

    def _attempt(self, parameters: Parameters, pattern: Pattern) -> Solution | None:
        """None if it is infeasible."""
        try:
            return self._solve_on([parameters], [pattern])[0]
        except InfeasibleError:
            return None

    def _finished(
        self, state: State, parameters: Parameters, pattern: Pattern, solution: Solution | None, lots: Array
    ) -> Solution | None:
        """From the solution on a pattern to orders that can be placed, or None if this finds none."""
        if solution is None:
            return None
        pattern, solution = self._pruned(parameters, pattern, solution)
        if not self._must_hold:
            return solution
        if self._is_short(solution).any():
            return None
        return self._in_multiples(state, parameters, pattern, solution, lots)

    def _searched(self, parameters: Parameters, top: Array, as_needed: Pattern, best: Solution | None) -> Solution:
        """The best of a local search, which also looks for a first plan where the other steps have found none."""
        if best is not None and best.solver == "first-order":  # Its error would hide what a step gains.
            return best
        is_whole = self._is_whole & self._sizes.is_sized
        top = top * (self._can_order & self._sizes.is_sized)
        solves = max(self._lots.trials, _TRIALS_FOR_A_PLAN * (best is None))
        starts = [as_needed] if best is None else [pattern_of(best, len(top)), as_needed]
        search = LocalSearch(partial(self._trial, parameters), self._sizes, top, is_whole, solves)
        search.improve([start.ceiling > 0 for start in starts])
        found = search.best.solution if search.best else None
        # A policy's orders were yet to be rounded, so their objective is no measure.
        is_comparable = self._must_hold or not is_whole.any()
        if (best := _best_of(best, found) if is_comparable else found or best) is None:
            raise SolverError(_NO_LOTS)
        return best

    def _trial(self, parameters: Parameters, pattern: Pattern) -> Trial | None:
        instance = self._window.instance
        least_time = pattern.floor @ instance.processing_time.T + (pattern.ceiling > 0) @ instance.setup_time.T
        if (least_time > self._batcher.capacity * (1 + _EXACTLY)).any():
            return None
        try:
            solution = self._solve_on([parameters], [pattern])[0]
        except SolverError:  # The structured solver cannot tell an infeasible model from a hard one.
            return None
        steps = range(self._window.length)
        spread = np.array([np.ptp(self._read(solution, f"production {step}"), axis=0) for step in steps])
        return Trial(pattern, solution, self._by_step(solution, "production"), spread, self._is_short(solution))

    def _pruned(self, parameters: Parameters, pattern: Pattern, solution: Solution) -> tuple[Pattern, Solution]:
        """Without the orders that lack their inputs, or that are too small to pay for their set-up."""
        batcher = self._batcher
        for done in range(max(pattern.floor.size * self._must_hold, _PRUNINGS)):
            orders = self._by_step(solution, "production")
            is_dropped = orders < _NEGLIGIBLE * np.minimum(self._window.stock_size, orders.max(axis=0) + 1e-300)
            is_dropped |= orders <= 1e-6 * self._window.stock_size
            if not self._has_extension:
                is_dropped |= orders * batcher.prices[1] < batcher.setup_cost
            is_short = self._is_short(solution)
            if done >= _PRUNINGS and not is_short.any():  # A short order cannot be placed, so none may remain.
                break
            is_dropped = (is_dropped | is_short) & (pattern.ceiling > 0)
            if not is_dropped[: None if self._must_hold else 1].any():
                break
            fewer = Pattern(pattern.floor * ~is_dropped, pattern.ceiling * ~is_dropped)
            if (found := self._attempt(parameters, fewer)) is None:
                break
            solution = found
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
    ) -> Solution | None:
        """Solve again with the orders rounded: the first ones, and later ones too unless their multiple is fine.

        A rounded order cannot follow the demand, so the batched `lots`, which hold safety stock, are tried as well.
        """
        sizes = self._sizes
        if not sizes.multiple.any():
            return solution
        means = enumerate(self._by_step(solution, "production"))
        orders = np.array([as_placed(self._window.instance, solution, step, row) for step, row in means])
        is_fixed = self._is_whole
        if self._is_repeated:
            candidates = [np.vstack([feasible_order(self._rounding_plant, state, orders[:1]), orders[1:]])]
        else:
            is_open = ~sizes.is_sized | (pattern.ceiling > 0)
            wanted = (orders, np.where(is_fixed, lots * is_open, orders))
            candidates = [schedule_in_lots(self._rounding_plant, each, is_open=is_open) for each in wanted]
        found = []
        for rounded in candidates:
            is_given = (is_fixed | (rounded == 0)) & sizes.is_sized  # The rounding may have crowded an order out.
            fixed = Pattern(np.where(is_given, rounded, pattern.floor), np.where(is_given, rounded, pattern.ceiling))
            if (other := self._attempt(parameters, fixed)) is not None:
                if self._is_short(other).any():  # The LP has then not planned with the order that would be placed.
                    other = self._pruned(parameters, fixed, other)[1]
                found.append(None if self._is_short(other).any() else other)
        return _best_of(*found)

    def _earned(self, relaxed: Relaxed) -> float:
        """About the margin that the LP's orders bring in, beyond that of the opening stock."""
        sold = relaxed.sales.sum(axis=0)
        use = self._sizes.requirements @ sold
        ordered = np.divide(relaxed.orders.sum(axis=0), use, out=np.zeros(len(use)), where=use > 0)
        return float(self._sizes.margin.mean(axis=0) @ sold * min(ordered.max(), 1.0))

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


def in_whole_units(session: Session, parameters: Parameters, found: Solution) -> Solution:
    """`session` holds the integer program, and `parameters` the pattern that was `found`."""
    try:
        whole = session.solve(**parameters)
    except InfeasibleError:
        raise SolverError(_NO_LOTS) from None
    if any(name.startswith("short of lot") and whole[name].max() > _NEGLIGIBLE for name in whole.program.blocks):
        raise SolverError(_NO_LOTS)
    return _as_heuristic(whole, found)


def _best_of(*solutions: Solution | None) -> Solution | None:
    return max(filter(None, solutions), key=lambda each: each.answer.objective, default=None)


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
