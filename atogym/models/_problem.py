"""From a model's name and options to a model that can be solved from any opening state."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._extensions.model_view import REQUIREMENT
from atogym.models._extensions.order_limits import order_limits
from atogym.models._failure_scenarios import outcome_count
from atogym.models._formulations.decision_rules import EXCESS, state_rules
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.rule_features import Features
from atogym.models._formulations.scenario_tree import state_tree
from atogym.models._formulations.window import Window, clean_production
from atogym.models._kinds import Objective
from atogym.models._lots.formulation import GivenLots, IntegerLots, as_placed, pattern_of
from atogym.models._lots.heuristic import PatternSearch, better_of, in_whole_units
from atogym.models._lots.method import limits_for, with_lots, without_repeats
from atogym.models._options import Options
from atogym.models._sales.reserve_prices import reserve_prices
from atogym.models._scenarios import tree_for, typical_path
from atogym.simulation import State
from atogym.solvers import Assembler, InfeasibleError, Model, Program, Session, Solution, TimeLimitError, UnboundedError

_LEAST_ROUGH_GAP = 1e-4  # Whoever asks for less is better served by an exact solver.
_INTEGERS = "integer models"
_EXTENSIONS = "extensions, whose requirements it would meet only roughly"


@dataclass(frozen=True)
class Problem:
    """A model on its sample. For decision rules, `tree` is the fan of their paths."""

    window: Window
    options: Options
    tree: ModelTree
    model: Model
    features: Features | None = None

    @cached_property
    def session(self) -> Session:
        return Session(self.model, self.options.solver, limits_for(self.window, self.options, self.tree))

    @cached_property
    def rounding_plant(self) -> Instance:
        """The plant whose machines orders must still fit when they are rounded to lots."""
        plant = self.window.instance
        extend = self.options.extend
        return order_limits(extend, self.window).plant if extend and plant.has_lots else plant

    def solve(self, state: State) -> Solution:
        """The solution from the state of one episode."""
        return self.solve_all(state)[0]

    def solve_all(self, states: State) -> list[Solution]:
        """The solution from the state of each episode."""
        if isinstance(self.window.lots, IntegerLots):
            return [self._with_integer_lots(states[[row]]) for row in range(len(states))]
        return self._solve_from(states)

    def _with_integer_lots(self, state: State) -> Solution:
        """Each state has a model of its own, as the largest lot depends on it.

        A search that was cut short may be behind the heuristic, so `auto` then takes the better of the two.
        """
        window = replace(self.window, opening=state)
        is_own = all(np.array_equal(held, self.window.opening.holdings[name]) for name, held in state.holdings.items())
        found = (self if is_own else _on_tree(window, self.options, self.tree))._solve_from(state)[0]
        if not found.answer.heuristic or window.integer or self.options.extend:
            return found
        other = _on_tree(window, replace(self.options, lots="heuristic"), self.tree).solve(state)
        return better_of(found, other)

    @cached_property
    def _pattern_search(self) -> PatternSearch:
        return PatternSearch(self.window, self.options, self.tree, self.session, self.rounding_plant)

    def _solve_from(self, states: State) -> list[Solution]:
        parameters = states.holdings | ({EXCESS: self.window.excess_stock(states)} if self.features else {})
        batch = [{name: held[row].ravel() for name, held in parameters.items()} for row in range(len(states))]
        try:
            if isinstance(self.window.lots, GivenLots):
                found = self._pattern_search.solve_all(states, batch)
                if self.window.lots.needs_whole_units:
                    return [self._in_whole_units(self.window.lots, *each) for each in zip(batch, found, strict=True)]
                return found
            return self.session.solve_all(batch)
        except SolverError as error:
            if self.options.extend and not isinstance(error, TimeLimitError):
                self._blame_extension(batch)
            for floor in ("min_profit", "min_cvar") if isinstance(error, InfeasibleError) else ():
                if (value := getattr(self.options, floor)) is not None:
                    raise InputError(f"{floor} is {value:g}, which no plan reaches; lower it.") from None
            raise

    def _in_whole_units(self, lots: GivenLots, parameters: dict[str, Array], found: Solution) -> Solution:
        """The heuristic's LP may order and sell parts of units. This is the integer program on its pattern."""
        window = replace(self.window, integer=True)
        state = partial(state_tree, window=window, tree=self.tree, options=self.options, features=self.features)
        model = Model(state, None, _INTEGERS, _INTEGERS)
        session = Session(model, self.options.solver, self.options.limits(window.instance))
        return in_whole_units(session, parameters | lots.parameters(window, pattern_of(found, window.length)), found)

    def _blame_extension(self, batch: list[dict[str, Array]]) -> None:
        """Not every solver can tell an infeasible model from an unbounded or a hard one, so HiGHS is asked."""
        try:
            Session(self.model, "highs", limits_for(self.window, self.options, self.tree)).solve_all(batch)
        except UnboundedError:
            raise InputError("extend makes profit unbounded; give its variables limits, or earn less.") from None
        except InfeasibleError:
            self.model.state(program := Program())
            names = [name.removeprefix(REQUIREMENT) for name in program.rows if name.startswith(REQUIREMENT)]
            if names:
                raise InputError(
                    f"extend makes the model of period {self.window.start} infeasible: no plan meets its requirements "
                    f"({listed(dict.fromkeys(name.partition(' #')[0] for name in names))}) in every scenario; loosen "
                    "one, or give it a slack variable at a cost."
                ) from None

    def production(self, solution: Solution) -> Array:
        """(I,): the first orders."""
        return self.placed(solution, 0, solution["production 0"][0])

    def placed(self, solution: Solution, step: int, orders: Array) -> Array:
        """A step's orders (..., I), without the solver's dust."""
        return clean_production(self.window, as_placed(self.window.instance, solution, step, orders))

    def reserve_prices(self, solution: Solution) -> Array:
        """What a unit carried out of the first period is worth, net of holding: the prices to ration by."""
        return reserve_prices(self.window, self.tree, solution, self._assembler)

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.window.instance.sparse_bom)

    def schedule(self, solution: Solution) -> Array:
        """(periods, I): the expected orders of each period of the window.

        Where each scenario has its own lots, their mean is no order, so they are those on the most typical path.
        """
        if isinstance(self.window.lots, IntegerLots) and self.window.lots.adaptive:
            return self._schedule_on(typical_path(self.tree), solution)
        rows = []
        for step, level in enumerate(self.tree.levels):
            orders = solution[f"production {step}"]
            above = self.tree.probability if len(orders) == len(self.tree.probability) else None
            above = np.bincount(level.parent, level.probability) if above is None else above
            rows.append(orders[0] if len(orders) == 1 or step == 0 else above @ orders)
        return np.array([self.placed(solution, step, row) for step, row in enumerate(rows)])

    def _schedule_on(self, path: int, solution: Solution) -> Array:
        rows = []
        for step, (level, nodes) in enumerate(zip(self.tree.levels, self.tree.lineage, strict=True)):
            orders = solution[f"production {step}"]
            node = path if len(orders) == len(self.tree.probability) else level.parent[nodes[path]]
            rows.append(self.placed(solution, step, orders[node if len(orders) > 1 else 0]))
        return np.array(rows)


def build(window: Window, options: Options, rng: np.random.Generator) -> Problem:
    tree = tree_for(window.instance, options, window.opening.past[0], window.length, rng)
    return _on_tree(window, options, without_repeats(window.instance, tree))


def _on_tree(window: Window, options: Options, tree: ModelTree) -> Problem:
    plant = window.instance
    if not options.kind.rule and options.later_orders == "free":
        return build_on(window, options, tree)
    features = Features(plant, np.tensordot(tree.probability, tree.paths, 1), options)
    if options.sales_rule == "free" or not options.kind.rule:
        # The weights join all the paths, which is slow on the structured solver.
        return build_on(window, replace(options, prefer_first_order=True), tree, features)
    window = with_lots(window, options, tree)
    is_integer = isinstance(window.lots, IntegerLots)
    state = partial(state_rules, window=window, tree=tree, features=features, options=options)
    unstructured = "sales rules where supply can fail" if outcome_count(plant) > 1 else ""
    unstructured = _INTEGERS if is_integer else unstructured
    model = Model(state, tree.probability, unstructured, "decision rules", fixes_integers=is_integer)
    return Problem(window, options, tree, model, features)


def build_on(window: Window, options: Options, tree: ModelTree, features: Features | None = None) -> Problem:
    window = with_lots(window, options, tree)
    has_integer_lots = isinstance(window.lots, IntegerLots)
    unstructured = _INTEGERS if window.integer or has_integer_lots else ""
    if options.formulation.startswith("split"):
        unstructured = "the split formulations"
    exact_only = "risk measures" if options.kind.objective is not Objective.EXPECTED else unstructured
    state = partial(state_tree, window=window, tree=tree, options=options, features=features)
    exact_only = _EXTENSIONS if options.extend else exact_only
    fixes_integers = has_integer_lots and not window.integer
    prefers_first_order = options.prefer_first_order and (options.gap is None or options.gap >= _LEAST_ROUGH_GAP)
    is_dense = isinstance(window.lots, GivenLots) and options.kind.is_two_stage and not options.kind.is_one_path
    model = Model(state, None, unstructured, exact_only, prefers_first_order, fixes_integers, is_dense)
    return Problem(window, options, tree, model, features)
