"""Which solvers take a model, and which of them is fastest."""

from collections.abc import Callable
from dataclasses import dataclass

from atogym._core.validation import MEMORY_LIMIT, Array
from atogym.solvers._modeling.decision_rule_program import RuleProgram
from atogym.solvers._modeling.program import Program

SOLVERS = ("auto", "gurobi", "highs", "structured", "first-order")

# Up to this many rows, HiGHS is about as fast as the structured solver.
_SMALL_TREE = 600
_SMALL_RULES = 1200
# Multiplications in one of the structured solver's steps, from which the first-order solver is taken. Below the first,
# an exact answer takes a few seconds at most. The second is under `prefer_first_order`.
_LONG_WORK = 1e9
_LONG_WORK_IF_PREFERRED = 2e5
_WORK_A_SECOND = 2e8  # Of that work, over all the steps of a solve.
_BYTES_A_NONZERO = {"gurobi": 200, "highs": 200, "structured": 100}  # With the copies that building a matrix takes.


@dataclass(frozen=True)
class Model:
    """`state` writes the model into a program.

    A model of decision rules gives its scenarios' probabilities as `rule_scenarios`. `unstructured` names what the
    structured solver cannot take in it, and `exact_only` what the first-order solver cannot. `prefer_first_order` is
    for a model that is slow on the exact solvers for its size, and whose sample errs by more than that solver does.
    With `fixes_integers`, an integer program is solved again as an LP at its integers' values, which gives prices.
    A model that `is_dense` has so many first-stage unknowns that the structured solver's work passes its estimate.
    """

    state: Callable[[Program], None]
    rule_scenarios: Array | None = None
    unstructured: str = ""
    exact_only: str = ""
    prefer_first_order: bool = False
    fixes_integers: bool = False
    is_dense: bool = False


def refusal(solver: str, model: Model, compact: Program) -> str:
    """Why a solver does not take the model, or nothing if it does. Gurobi's licence is another matter."""
    if reason := {"structured": model.unstructured or compact.unstructured, "first-order": model.exact_only}.get(
        solver
    ):
        return f"solver {solver!r} does not take {reason}"
    if solver != "first-order" and _memory(solver, compact) > MEMORY_LIMIT:
        return f"The model is too large for solver {solver!r}: it needs over {MEMORY_LIMIT / 1e9:.0f} GB of memory"
    return ""


def free_solvers(model: Model, compact: Program, seconds: float | None) -> list[str]:
    """The solvers other than Gurobi that take the model, in the order in which `auto` tries them."""
    order = ["structured", "highs", "first-order"]
    long_work = min(
        _LONG_WORK_IF_PREFERRED if model.prefer_first_order else _LONG_WORK, (seconds or 1e9) * _WORK_A_SECOND
    )
    if compact.height <= (_SMALL_RULES if isinstance(compact, RuleProgram) else _SMALL_TREE):
        order = ["highs", "structured", "first-order"]
    elif _elimination(compact)[0] > long_work or (model.is_dense and model.prefer_first_order):
        order = ["first-order", "structured", "highs"]
    return [solver for solver in order if not refusal(solver, model, compact)]


def _elimination(program: Program) -> tuple[float, float]:
    """About the multiplications in one factorisation by the structured solver, and the entries of its factor."""
    blocks = [block for name, block in program.blocks.items() if name not in program.parameters]
    widest = max(block.cluster for block in blocks)
    fronts = [(block.size.size, block.cluster + widest) for block in blocks]
    return sum(float(size) * front**2 for size, front in fronts), sum(float(size) * front for size, front in fronts)


def _memory(solver: str, program: Program) -> float:
    if not isinstance(program, RuleProgram):
        factor = 8 * _elimination(program)[1] if solver == "structured" else 0
        return _BYTES_A_NONZERO[solver] * program.nonzeros + factor
    scenarios = len(program.probability)
    depths = {name: features.shape[2] for name, features in program.features.items()}
    if solver == "structured":  # It keeps no more features than the scenarios can tell apart.
        weights = sum(program.blocks[name].size.size * min(depth, scenarios) for name, depth in depths.items())
        return 8.0 * weights * (weights + scenarios)
    weights = sum(program.blocks[name].size.size * depth for name, depth in depths.items())
    return float(_BYTES_A_NONZERO[solver]) * (scenarios * weights + program.nonzeros)
