"""Solving one model once."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from atogym._core.progress import progress_bars
from atogym._core.random_streams import stream
from atogym._core.validation import Array, flag
from atogym.instance import Instance, Source, load
from atogym.models._base_stock.fit import fit_from_options
from atogym.models._bounds.perfect_information import solve_in_hindsight
from atogym.models._extensions.model_view import VARIABLE
from atogym.models._extensions.order_limits import order_limits
from atogym.models._formulations.objectives import true_objective
from atogym.models._formulations.window import window_length
from atogym.models._kinds import Shape
from atogym.models._lot_rounding import schedule_in_lots
from atogym.models._lots.method import with_longer_lookahead, without_repeats
from atogym.models._lots.sizes import decides_lots
from atogym.models._options import Options, parse_options
from atogym.models._problem import Problem, build
from atogym.models._scenarios import tree_for, typical_path
from atogym.models._terminal_value import Windows
from atogym.models.keywords import PlanOptions, documented
from atogym.simulation import State, feasible_orders
from atogym.solvers import Solution


@dataclass(frozen=True)
class Plan:
    """A model's answer.

    Attributes
    ----------
    objective
        Expected profit over the model's periods and sample, or the model's risk measure.
    production
        (I,): what to make in the first period.
    schedule
        (periods, I): the orders that it expects to place in each period that the model covers, `production` first. For
        base stock, they are those under mean demand.
    solver, fallback
        The solver that ran, and why, if `auto` had to give up on its first choice.
    reserve_prices
        (I,): what the model takes a unit carried into the next period to be worth; None where it has no prices.
    capacity_value
        (M,): what one more unit of each machine's time in the first period earns; None where a model has no prices.
    variables
        The values (nodes, columns) of the variables that `extend` added, by their names. Perfect information has none.
    model, seconds
        The model's name, and the time that the whole call took.
    optimal, gap
        `optimal` is false if the time limit ended the work, and the plan is the best found by then, or if it is a
        heuristic's. `gap` is how far the objective may be from the model's optimum, as a share of it.
    heuristic
        Whether the lots came from the heuristic, or from a search that ended at its limit on nodes. The heuristic's
        `gap` is to the model without lots and set-ups, and so is far more than it loses.
    """

    model: str
    objective: float
    production: Array
    solver: str
    seconds: float
    reserve_prices: Array | None = None
    capacity_value: Array | None = None
    optimal: bool = True
    gap: float = 0.0
    fallback: str = ""
    schedule: Array | None = None
    variables: dict[str, Array] = field(default_factory=dict)
    heuristic: bool = False


@documented
def plan(
    instance: Source,
    model: str = "base-stock",
    solver: str = "auto",
    seed: int = 0,
    *,
    progress: bool = False,
    **options: Unpack[PlanOptions],
) -> Plan:
    """Solve one model from the instance's opening state. Each model refuses the options that are not its own.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    model
        One of `atogym.models.MODELS`. The manual's page on models gives the mathematics of each.
    solver
        "auto", "gurobi", "highs", "structured" or "first-order".
    seed
        Seeds the model's sample of demand.
    progress
        Show the solver's progress on standard error.
    """
    plant = load(instance)
    started = time.perf_counter()
    chosen = parse_options(plant, model, {**options, "solver": solver, "seed": seed})
    solve = {Shape.LINKED_MEANS: _base_stock, Shape.FORESIGHT: _perfect_information}.get(chosen.kind.shape, _solved)
    with progress_bars(flag("progress", progress), {}):
        fields = solve(plant, chosen)
    return Plan(model=model, production=fields["schedule"][0], seconds=time.perf_counter() - started, **fields)


def opening_problem(plant: Instance, options: Options, *, breaks_ties: bool = True) -> Problem:
    """Any model but base stock and perfect information, over its periods from the start."""
    lookahead = 1 if options.kind.plans_one_period else options.lookahead or plant.horizon
    if options.value != "none":  # Otherwise the model takes the episode to end with its periods.
        lookahead, options = with_longer_lookahead(plant, options, lookahead)
    length = min(window_length(plant, lookahead), plant.horizon)
    window = replace(Windows(plant, options).at(State.initial(plant), length), breaks_ties=breaks_ties)
    return build(window, options, stream(options.seed, "model", 0))


def _solved(plant: Instance, options: Options) -> dict[str, Any]:
    problem = opening_problem(plant, options)
    solution = problem.solve(problem.window.opening)
    reserve = None if solution.answer.prices is None else problem.reserve_prices(solution)
    schedule = problem.schedule(solution)
    # A solver's tolerance may leave an order a little short of its inputs.
    if plant.has_levels and not decides_lots(plant):
        schedule[0] = feasible_orders(plant, problem.window.opening, schedule[:1], lots=False)[0]
    schedule = _placeable(problem, schedule)
    own = [name for name in solution.program.blocks if name.startswith(VARIABLE)]
    variables = {name.removeprefix(VARIABLE): solution[name][: len(solution.program.blocks[name].size)] for name in own}
    return _read(plant, solution) | {"schedule": schedule, "reserve_prices": reserve, "variables": variables}


def _base_stock(plant: Instance, options: Options) -> dict[str, Any]:
    fit = fit_from_options(plant, options, rationing=True)
    fields = _read(plant, fit.solution) | {"schedule": fit.schedule(), "reserve_prices": fit.rule.reserve[0]}
    return fields if fit.profit is None else fields | {"objective": fit.profit}


def _perfect_information(plant: Instance, options: Options) -> dict[str, Any]:
    rng = stream(options.seed, "model", 0)
    tree = without_repeats(plant, tree_for(plant, options, plant.sampler.start, plant.horizon, rng))
    probability = tree.probability
    best = solve_in_hindsight(plant, tree.scenario, options)
    schedule = np.tensordot(probability, best.production, 1)
    if decides_lots(plant):  # A mean of lots is no order.
        schedule = best.production[typical_path(tree)]
    return {
        "objective": float(probability @ best.profit),
        "schedule": schedule,
        "solver": best.record.solver,
        "optimal": not best.record.time_limits and not best.record.heuristics,
        "heuristic": bool(best.record.heuristics),
        "gap": best.record.gap,
        "fallback": "the first choice failed on some paths" if best.record.fallbacks else "",
    }


def _placeable(problem: Problem, schedule: Array) -> Array:
    """In lots, and in the whole units that the model of a rule leaves out."""
    plant = problem.rounding_plant
    options = problem.options
    lacks_whole_units = plant.integer and options.kind.rule
    if not (decides_lots(plant) or lacks_whole_units):
        return schedule
    rounded = schedule_in_lots(plant, schedule)
    if lacks_whole_units and options.extend and not np.allclose(rounded[0], schedule[0]):
        order_limits(options.extend, problem.window).alone("a rule's orders are rounded to whole units", may_earn=True)
    return rounded


def _read(plant: Instance, solution: Solution) -> dict[str, Any]:
    answer = solution.answer
    return {
        "objective": true_objective(solution),
        "solver": solution.solver,
        "capacity_value": None
        if answer.prices is None
        else solution.prices("capacity 0")[: len(plant.machines)].clip(0),
        "optimal": answer.optimal and not answer.heuristic,
        "heuristic": answer.heuristic,
        "gap": float(answer.gap),
        "fallback": solution.fallback,
    }
