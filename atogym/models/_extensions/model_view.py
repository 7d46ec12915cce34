"""A model as an extension sees it."""

import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, flag
from atogym.instance import Instance
from atogym.models._extensions.expression import EVERYWHERE, Linear, Requirement
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.objectives import Expected
from atogym.models._formulations.window import CERTAIN, Window, pick
from atogym.solvers import Expression, Program

# How the names of an extension's blocks begin.
REQUIREMENT = "requirement "
VARIABLE = "variable "


@dataclass(frozen=True)
class Statement:
    """A model that is being stated. Its program names each step's production, arrivals, sales and inventory."""

    program: Program
    window: Window
    tree: ModelTree
    profit: Expected
    is_two_stage: bool = False  # All orders are placed at the root.
    has_copies: bool = False  # Each path has a root of its own, tied to the others.
    has_foresight: bool = False  # The same, untied.


class ModelView:
    """What the function given as `extend=` gets, to add constraints, variables and profit to a model.

    Each of the lists below has one `Linear` expression for each period that the model covers. Entry 0 is the period
    that is being decided, also where a policy solves again later in an episode.

    Attributes
    ----------
    production, arrivals
        (nodes, I): the orders that are placed in a period, and the parts that arrive in it, good or not.
    inventory
        (nodes, I): the stock that opens a period. It has one entry more, for what is left after the last.
    demand, sales
        (nodes, J): a period's demand, and what is delivered in it.
    backlog
        (nodes, J): what waits at a period's start, with one entry more. It is zero where sales are lost.
    instance, period, periods
        The plant; the episode's period that entry 0 stands for; and the number of periods that the model covers.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._nodes = _TreeNodes(statement)
        program = statement.program
        window = statement.window
        plant = statement.window.instance
        self.instance: Instance = plant
        self.period = window.start
        self.periods = window.length

        def listed(name: str, count: int, names: Sequence[str], depth: Callable[[int], int]) -> "_ByPeriod":
            found = (program.expressions[f"{name} {step}"] for step in range(count))
            return _ByPeriod(name, [self._linear(each, depth(step), names) for step, each in enumerate(found)])

        parts = plant.components
        products = plant.products
        self.production = listed("production", self.periods, parts, lambda step: 0 if statement.is_two_stage else step)
        is_unsure = bool(statement.tree.failures)  # A period's failures are seen together with its demand.
        self.arrivals = listed("arrivals", self.periods, parts, lambda step: step + is_unsure)
        self.inventory = listed("inventory", self.periods + 1, parts, lambda step: step)
        self.sales = listed("sales", self.periods, products, lambda step: step + 1)
        nothing = Expression((), (1, len(products)))
        levels = enumerate(statement.tree.levels, start=1)
        self.demand = _ByPeriod("demand", [Linear(self._nodes, nothing, at.demand, d, products) for d, at in levels])
        backlog = [self._linear(program.expressions["backlog"] if plant.backorders else nothing, 0, products)]
        for demand, sales in zip(self.demand, self.sales, strict=True):
            backlog.append(backlog[-1] + demand - sales if plant.backorders else backlog[-1])
        self.backlog = _ByPeriod("backlog", backlog)
        self._earned = self._linear(Expression((), (1, 1)), EVERYWHERE, None)

    def require(self, requirement: Requirement, name: str = "") -> None:
        """Add a comparison of expressions, which must hold in every node. Errors and written models use its `name`."""
        if not isinstance(requirement, Requirement):
            raise InputError(f"extend: require got {requirement!r:.40}; give a comparison, such as expression <= 5.")
        program = self._statement.program
        excess = requirement.excess
        name = f"{REQUIREMENT}{name or _caller()}"
        name += f" #{len(program.rows)}" if name in program.rows else ""
        bound = -excess._constant
        probability = self._nodes.probability(excess._depth)
        is_limited = np.count_nonzero(bound < np.inf, axis=0) + requirement.equal > 0
        bound = array(f"extend: the limit of the {name}", bound[:, is_limited], low=-np.inf)
        program.constrain(name, excess._expression @ pick(is_limited), bound, probability)
        if requirement.equal:
            program.constrain(f"{name} least", -excess._expression, -bound, probability)

    def earn(self, expression: Linear) -> None:
        """Add an expression to each path's profit, with its columns summed. A cost is a negative one."""
        if not isinstance(expression, Linear):
            raise InputError(f"extend: earn got {expression!r:.40}; give an expression of the model's variables.")
        if expression._repeats:
            raise InputError("extend: earn would count one term once for each column; sum() the others before adding.")
        self._earned = self._earned + expression.sum()

    def variable(
        self, name: str, like: Linear | None = None, *, lower: Any = 0.0, upper: Any = np.inf, integer: bool = False
    ) -> Linear:
        """Add a variable. `Plan.variables` has its values under its `name`.

        Parameters
        ----------
        name
            Any text that no other variable of the extension has.
        like
            The variable gets this expression's columns, and is decided in its nodes. By default it is one number, which
            is decided before any demand is seen.
        lower, upper
            Its limits: a number, or one a column.
        integer
            Whether it takes whole values only, which rules out the structured solver.
        """
        statement = self._statement
        block = f"{VARIABLE}{name}"
        like = self.production[0].sum() if like is None else like
        if not isinstance(like, Linear) or block in statement.program.blocks:
            raise InputError(f"extend: give the variable {name!r} a name of its own, and as `like` an expression.")
        if statement.has_copies:
            raise InputError("extend: the split formulations take no variables of yours; use a compact one.")
        lower, upper = (
            array(f"extend: {side} of {name!r}", in_order(side, limit, like._names), low=-np.inf, infinite=True)
            for side, limit in (("lower", lower), ("upper", upper))
        )
        if flag("integer", integer):
            statement.program.unstructured = "integer variables"
        if like._depth > 0 and statement.program.is_by_rule:
            statement.program.unstructured = "decision rules with variables for each scenario"
        size = np.minimum(self._nodes.size_of(like), np.where(upper > 0, upper, np.inf))
        probability = self._nodes.probability(like._depth)
        declared = statement.program.variables(block, probability, size, lower, upper, integer=integer)
        statement.program.count_as_declared(block, after=f"sales {like._depth - 1}" if like._depth > 0 else None)
        return replace(like, _expression=declared, _constant=np.zeros((1, len(size))))

    def _linear(self, expression: Expression, depth: int, names: Sequence[str] | None) -> Linear:
        return Linear(self._nodes, expression, np.zeros((1, expression.shape[1])), depth, names, names is None)


def apply_extension(extend: Callable[[ModelView], object], statement: Statement) -> None:
    """Call the user's function, and add what it earned to the profit. The program names that, by leaf."""
    view = ModelView(statement)
    if isinstance(extend(view), Requirement | Linear):
        raise InputError("extend returned an expression, which adds nothing; pass it to model.require or model.earn.")
    earned = view._earned._at(view.periods)
    probability = statement.tree.probability
    constant = array("extend: what is earned", np.broadcast_to(earned._constant[:, 0], len(probability)), low=-np.inf)
    statement.profit.earn(statement.program.name("earned", earned._expression), np.ones(1), probability)
    statement.profit.pay(-constant, probability)
    statement.program.constants["earned"] = constant


class _ByPeriod(Sequence[Linear]):
    def __init__(self, name: str, entries: list[Linear]) -> None:
        self._name = name
        self._entries = entries

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Any:
        return iter(self._entries)

    def __getitem__(self, period: Any) -> Any:
        if not isinstance(period, slice) and period not in range(-len(self), len(self)):
            raise InputError(
                f"extend: this model has {self._name}[0] to {self._name}[{len(self) - 1}], and no [{period!r}]; loop "
                "over range(model.periods), which shrinks toward an episode's end."
            )
        return self._entries[period]


class _TreeNodes:
    """`Nodes` for a statement."""

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        self._levels = statement.tree.levels

    def probability(self, depth: int) -> Array:
        if depth == 0:
            return np.bincount(self._levels[0].parent, self._levels[0].probability)
        return CERTAIN if depth == EVERYWHERE else self._levels[depth - 1].probability

    def ancestors(self, depth: int, above: int) -> Array:
        nodes = np.arange(len(self.probability(depth)))
        for level in reversed(self._levels[max(above, 0) : max(depth, 0)]):
            nodes = level.parent[nodes]
        return 0 * nodes if above == EVERYWHERE else nodes

    def expectation(self, linear: Linear) -> Linear:
        """A mean is a variable of its own, which keeps the structured solver from joining all the scenarios."""
        program = self._statement.program
        probability = self.probability(linear._depth)
        if self._statement.has_foresight:
            raise InputError("extend: perfect information plans each path alone, so it takes no mean(); leave it out.")
        constant = linear._constant if len(linear._constant) == 1 else probability[None] @ linear._constant
        mean = linear._expression.mean(probability) if linear._expression.shape[0] > 1 else linear._expression
        if len(probability) > 1 and mean.terms and program.is_by_rule:
            program.unstructured = "decision rules with a mean"
        elif linear._expression.shape[0] > 1 and mean.terms:
            name = f"mean {len(program.blocks)}"
            own = program.variables(name, CERTAIN, self.size_of(linear), -np.inf)
            program.count_as_declared(name, after=None)
            program.constrain(name, mean - own, 0, CERTAIN, equal=True, after="sales 0")
            mean = own
        return replace(linear, _expression=mean, _constant=constant, _depth=EVERYWHERE)

    def size_of(self, linear: Linear) -> Array:
        """A typical size for each column, which sets the structured solver's scale."""
        sizes = {
            block.span.start: block.size[0] for block in self._statement.program.blocks.values() if block.size.size
        }
        size = np.abs(np.nan_to_num(linear._constant, posinf=0, neginf=0)).mean(axis=0)
        for term in linear._expression.terms:
            size = size + (sizes[term.start] if term.table is None else sizes[term.start] @ abs(term.table))
        return np.where(size > 0, size, 1.0)


def _caller() -> str:
    """Where the user's function called `require`."""
    frame = traceback.extract_stack(limit=3)[0]
    return f"at line {frame.lineno} of {frame.name}"
