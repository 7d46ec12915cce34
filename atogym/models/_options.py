"""The models' options. Each is declared once, with its default, its check and its meaning."""

# ruff: noqa: RUF009  # `_option` returns a dataclass field.

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, choice, flag, known_keys, number, probabilities, whole
from atogym._io.spec_strings import imported
from atogym.demand import SAMPLING_METHODS
from atogym.instance import Instance
from atogym.models._formulations.requirements import has_direct_supply
from atogym.models._kinds import KINDS, MODELS, ModelKind
from atogym.solvers import SOLVERS, Limits

FORMULATIONS = ("stock", "compact-explicit", "compact-implicit", "split-explicit", "split-implicit")
VALUES = ("none", "replacement", "sensitivity", "piecewise")

LONG_HORIZON = 6  # Periods. Beyond it, the defaults are forms whose work grows slowly with the horizon.
_MOST_WEIGHTS = 4000  # A rule's time grows with the cube of its weights, and this many take about half a minute.
# On a deep and wide bill, the first-order solver needs ten times the iterations to get from the larger of these gaps to
# the smaller, its default. The objective is far more accurate than the gap, and a proven bound stays one.
_GAPS = 5e-4, 5e-3
_GAP_A_COMPONENT = 5e-5
_INTEGER_SECONDS = 60.0  # An integer program can run for days, and its best plan seldom improves after this.


def _branching(place: str, value: Any) -> tuple[int | str, ...]:
    entries = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if not entries:
        raise InputError(f"{place} is empty; give a number of children for each period, such as [30, 10, 5].")
    return tuple(choice(place, e, ("all", "mean")) if isinstance(e, str) else whole(place, e) for e in entries)


def _extension(place: str, value: Any) -> Callable[[Any], object]:
    function = imported(value, "function") if isinstance(value, str) and ":" in value else value
    if not callable(function):
        raise InputError(f"{place} is {value!r:.60}; give a function of the model, or name one as file.py:name.")
    return function


class Declaration(NamedTuple):
    """`check` takes the option's name and a user's value, and returns the value to use."""

    check: Callable[[str, Any], Any]
    meaning: str


def _option(default: Any, check: Callable[[str, Any], Any], meaning: str) -> Any:
    return field(default=default, metadata={"declaration": Declaration(check, meaning)})


def _one_of(*known: str) -> Callable[[str, Any], Any]:
    return partial(choice, known=known)


_SHARE = partial(number, high=1)
_MONEY = partial(number, low=-math.inf)


@dataclass(frozen=True)
class Options:
    """A model's name, and the checked value of every option. `_kinds.py` says which ones a user may give it."""

    model: str
    solver: str = _option(
        "auto", _one_of(*SOLVERS), '"auto" (the default), "gurobi", "highs", "structured" or "first-order".'
    )
    seed: int = _option(
        0, partial(whole, low=0), "Seeds the model's samples. They never equal a benchmark's paths. 0 by default."
    )
    time_limit: float | None = _option(
        None,
        partial(number, low=1e-12),
        "Seconds for one solve. An integer or first-order solve then gives the best plan so far.",
    )
    gap: float | None = _option(None, _SHARE, "The relative gap at which an integer or first-order solve ends.")
    extend: Callable[[Any], object] | None = _option(
        None,
        _extension,
        "A function that gets an `atogym.models.ModelView`, and adds constraints, variables or profit to it.",
    )

    scenarios: int | None = _option(
        None, whole, "The number of demand paths in the sample. For a tree, the children of the root."
    )
    sample: Array | None = _option(None, array, "Demand paths (S, T, J), in units, in place of a drawn sample.")
    probabilities: Array | None = _option(
        None, array, "(S,): those of the paths in `sample`. They are equal by default."
    )
    sampling: str = _option(
        "sobol",
        _one_of(*SAMPLING_METHODS),
        'How the sample is drawn: "sobol" (the default), "lhs", "random" or "reduction".',
    )
    branching: tuple[int | str, ...] | None = _option(
        None,
        _branching,
        'The children of a node in each period; the last entry repeats. An entry may be "all" or "mean".',
    )
    shared: bool = _option(False, flag, "Whether all nodes of a tree's level get the same children.")
    quantile: float = _option(0.8, _SHARE, "For the quantile model: the share of demand to plan for. 0.8 by default.")

    lookahead: int | None = _option(
        None,
        partial(whole, high=10_000),
        "The periods that the model looks ahead, beyond the longest cumulative lead time.",
    )
    value: str = _option(
        "none",
        _one_of(*VALUES),
        'What stock left at the model\'s end is worth: "none", "replacement", "sensitivity" or "piecewise".',
    )
    by_usage: bool = _option(
        False,
        flag,
        "Whether the replacement value of each further unit follows when, and whether, it will be used. By default it "
        "does for a policy under lead times or over more than six periods.",
    )
    formulation: str = _option(
        "stock",
        _one_of(*FORMULATIONS),
        'How a tree is written: "stock" (the default), or another of `atogym.models.FORMULATIONS`.',
    )

    lots: str = _option(
        "auto",
        _one_of("auto", "exact", "heuristic"),
        'How lots and set-ups are decided: by an "exact" integer program, by a "heuristic", or by size ("auto").',
    )

    alpha: float = _option(
        0.95, partial(number, high=1 - 1e-6), "For cvar: it averages the worst `1 - alpha` of profits. 0.95 by default."
    )
    min_profit: float | None = _option(None, _MONEY, "For cvar: a floor on expected profit.")
    min_cvar: float | None = _option(None, _MONEY, "For cvar: maximise expected profit, with this floor on the CVaR.")

    threshold: float | None = _option(
        None, _SHARE, "For rules: a product's sales ignore the products whose share of common parts is at most this."
    )
    sales_rule: str = _option(
        "all",
        _one_of("all", "own", "free"),
        'For rules: sales respond to the demand of "all" products or to their "own", or are "free" on each path.',
    )
    production_rule: str = _option(
        "component",
        _one_of("component", "product"),
        'For rules: an order responds to its own "component" (the default), or to each "product".',
    )
    memory: str = _option(
        "last",
        _one_of("last", "full"),
        'For rules: they use the "last" period\'s demand (the default), or the "full" history.',
    )

    later_orders: str = _option(
        "free",
        _one_of("free", "rule"),
        'The orders after the first are "free" in each node, or follow a "rule" in the demand seen by then.',
    )

    tune: bool = _option(True, flag, "For base stock: whether its levels are tuned by simulation. True by default.")
    balance: bool = _option(
        True, flag, "For base stock: whether quick parts wait for slower ones that are short. True by default."
    )

    # Of a policy that solves in each period.
    horizon: str = _option(
        "shrinking",
        _one_of("shrinking", "rolling"),
        '"shrinking" (the default) looks no further than the episode\'s end; "rolling" looks past it.',
    )
    rationing: bool = _option(
        False, flag, "Whether the action ends in reserve prices, from the model's duals. False by default."
    )
    choose_sales: bool | None = _option(
        None,
        flag,
        "Whether a model of the rest of the episode chooses the sales, in place of the assembly LP. By default it does "
        "where customers wait and their orders may never be served, and for multistage on a tiny plant with lots.",
    )
    resample: bool = _option(
        False, flag, "Whether each decision draws a fresh sample. By default each period keeps one, and starts warm."
    )

    # No user's options: see `Model` and `Limits` in `atogym.solvers`.
    prefer_first_order: bool = False
    error: float | None = None
    # Nor are these: whether a policy solves in each period, and how many models share the effort of one. A model that
    # only serves another may also set `lots` to "ignored".
    is_repeated: bool = False
    solves: int = 1

    @property
    def kind(self) -> ModelKind:
        return KINDS[self.model]

    def limits(self, instance: Instance) -> Limits:
        return Limits(self.time_limit or (_INTEGER_SECONDS if instance.integer else None), self.gap, self.error)


DECLARED = {each.name: each.metadata["declaration"] for each in fields(Options) if each.metadata}


def checked(given: Mapping[str, Any]) -> dict[str, Any]:
    """The values to use, without those that are None."""
    return {name: DECLARED[name].check(name, value) for name, value in given.items() if value is not None}


def kind_of(model: str) -> ModelKind:
    """The entry of a model, with its `options` and traits such as `is_two_stage`."""
    return KINDS[choice("model", model, MODELS)]


def parse_options(instance: Instance, model: str, given: Mapping[str, Any]) -> Options:
    """An option of None keeps its default."""
    kind = kind_of(model)
    known_keys(f"options of {model}", given, kind.options)
    given = {key: in_order(key, value, instance.products) if key == "sample" else value for key, value in given.items()}
    clean = checked(given)
    for pair in (
        ("scenarios", "sample"),
        ("branching", "sample"),
        ("branching", "scenarios"),
        ("min_profit", "min_cvar"),
        ("sales_rule", "threshold"),
    ):
        if set(pair) <= clean.keys():
            raise InputError(f"{pair[0]} and {pair[1]} exclude each other; give one of them.")
    if "sample" in clean:
        sample = clean["sample"][:, None] if clean["sample"].ndim == 2 else clean["sample"]
        sample = array("sample", sample, ("scenarios", "periods", len(instance.products)))
        weights = probabilities("probabilities", clean.get("probabilities"), len(sample))
        sample = np.rint(sample) if instance.integer else sample
        clean.update(sample=sample[weights > 0], probabilities=weights[weights > 0])
    elif "probabilities" in clean:
        raise InputError("probabilities belong to a given sample; add sample=, or leave them out.")
    if "all" in clean.get("branching", ()) and instance.sampler.outcomes(0) is None:
        raise InputError("branching 'all' needs demand of kind scenarios or history; give numbers of children.")
    if kind.rule and clean.get("value") == "piecewise":
        raise InputError(f"value 'piecewise' is not linear, so {model} cannot take it; use 'replacement'.")
    if clean.get("by_usage") and (kind.rule or clean.get("value") != "replacement"):
        raise InputError("by_usage needs value 'replacement', and a model that is no rule; leave it out.")
    if clean.get("later_orders") == "rule" and instance.integer:
        raise InputError("later_orders 'rule' cannot follow whole units; leave it out.")
    if kind.rule and "threshold" not in clean:
        clean.setdefault("sales_rule", _default_sales_rule(instance, kind))
    return Options(model, **clean)


def gap_for_levels(instance: Instance) -> float | None:
    """The first-order gap for a model whose sample errs by more, or None to leave the solver its default."""
    return float(np.clip(_GAP_A_COMPONENT * len(instance.components), *_GAPS)) if instance.has_levels else None


def _default_sales_rule(instance: Instance, kind: ModelKind) -> str:
    """Plants without delays keep the thesis' full rule, at any size. The robust rules are rules for the sales."""
    if not has_direct_supply(instance) or instance.has_setups:
        return "free"
    if not instance.has_delays:
        return "all"
    if kind.looks_ahead:
        return "free"
    return "own" if instance.horizon > LONG_HORIZON or affordable_sales_rule(instance) != "all" else "all"


def affordable_sales_rule(instance: Instance) -> str | None:
    """The richest `sales_rule` whose deflected model is solved in about a minute, or None if both are too large."""
    components, products = instance.sparse_bom.shape
    if instance.horizon * products * (2 * products + 1) <= _MOST_WEIGHTS:
        return "all"
    # Weights that join only a product's own demand are cheaper to assemble, so twice as many are allowed.
    return "own" if 3 * instance.horizon * (products + components) <= 2 * _MOST_WEIGHTS else None
