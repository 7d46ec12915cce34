"""From a model's name and options to a model that can be solved from any opening state."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from atogym._core.errors import InputError, SolverError
from atogym._core.phrases import listed
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._extensions.model_view import REQUIREMENT
from atogym.models._extensions.order_limits import ROUNDED, order_limits
from atogym.models._failure_scenarios import outcome_count
from atogym.models._formulations.decision_rules import EXCESS, state_rules
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.rule_features import Features
from atogym.models._formulations.scenario_tree import state_tree
from atogym.models._formulations.window import Window, clean_production
from atogym.models._kinds import Objective
from atogym.models._options import Options
from atogym.models._sales.reserve_prices import reserve_prices
from atogym.models._scenarios import tree_for
from atogym.simulation import State
from atogym.solvers import Assembler, InfeasibleError, Model, Program, Session, Solution, TimeLimitError, UnboundedError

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
        return Session(self.model, self.options.solver, self.options.limits(self.window.instance))

    @cached_property
    def rounding_plant(self) -> Instance:
        """The plant whose machines orders must still fit when they are rounded to lots."""
        plant = self.window.instance
        extend = self.options.extend
        if extend is None or not plant.has_lots:
            return plant
        return order_limits(extend, self.window).alone(ROUNDED, may_earn=True)

    def solve(self, state: State) -> Solution:
        """The solution from the state of one episode."""
        return self.solve_all(state)[0]

    def solve_all(self, states: State) -> list[Solution]:
        """The solution from the state of each episode."""
        parameters = states.holdings | ({EXCESS: self.window.excess_stock(states)} if self.features else {})
        batch = [{name: held[row].ravel() for name, held in parameters.items()} for row in range(len(states))]
        try:
            return self.session.solve_all(batch)
        except SolverError as error:
            if self.options.extend and not isinstance(error, TimeLimitError):
                self._blame_extension(batch)
            for floor in ("min_profit", "min_cvar") if isinstance(error, InfeasibleError) else ():
                if (value := getattr(self.options, floor)) is not None:
                    raise InputError(f"{floor} is {value:g}, which no plan reaches; lower it.") from None
            raise

    def _blame_extension(self, batch: list[dict[str, Array]]) -> None:
        """Not every solver can tell an infeasible model from an unbounded or a hard one, so HiGHS is asked."""
        try:
            Session(self.model, "highs", self.options.limits(self.window.instance)).solve_all(batch)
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
        return clean_production(self.window, solution["production 0"][0])

    def reserve_prices(self, solution: Solution) -> Array:
        """What a unit carried out of the first period is worth, net of holding: the prices to ration by."""
        return reserve_prices(self.window, self.tree, solution, self._assembler)

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.window.instance.sparse_bom)

    def schedule(self, solution: Solution) -> Array:
        """(periods, I): the expected orders of each period of the window."""
        rows = []
        for step, level in enumerate(self.tree.levels):
            orders = solution[f"production {step}"]
            above = self.tree.probability if len(orders) == len(self.tree.probability) else None
            above = np.bincount(level.parent, level.probability) if above is None else above
            rows.append(orders[0] if len(orders) == 1 or step == 0 else above @ orders)
        return clean_production(self.window, np.array(rows))


def build(window: Window, options: Options, rng: np.random.Generator) -> Problem:
    plant = window.instance
    tree = tree_for(plant, options, window.opening.past[0], window.length, rng)
    if not options.kind.rule:
        return build_on(window, options, tree)
    features = Features(plant, np.tensordot(tree.probability, tree.paths, 1), options)
    if options.sales_rule == "free":  # Its weights join all the paths, which is slow on the structured solver.
        return build_on(window, replace(options, prefer_first_order=True), tree, features)
    state = partial(state_rules, window=window, tree=tree, features=features, options=options)
    unstructured = "sales rules where supply can fail" if outcome_count(plant) > 1 else ""
    return Problem(window, options, tree, Model(state, tree.probability, unstructured, "decision rules"), features)


def build_on(window: Window, options: Options, tree: ModelTree, features: Features | None = None) -> Problem:
    unstructured = "integer models" if window.integer else ""
    if options.formulation.startswith("split"):
        unstructured = "the split formulations"
    exact_only = "risk measures" if options.kind.objective is not Objective.EXPECTED else unstructured
    state = partial(state_tree, window=window, tree=tree, options=options, features=features)
    exact_only = _EXTENSIONS if options.extend else exact_only
    return Problem(
        window, options, tree, Model(state, None, unstructured, exact_only, options.prefer_first_order), features
    )
