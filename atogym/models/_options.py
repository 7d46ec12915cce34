"""The models' names and options, checked once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, choice, flag, known_keys, number, probabilities, whole
from atogym._io.spec_strings import imported
from atogym.demand import SAMPLING_METHODS
from atogym.instance import Instance
from atogym.solvers import SOLVERS, Limits

FORMULATIONS = ("stock", "compact-explicit", "compact-implicit", "split-explicit", "split-implicit")
VALUES = ("none", "replacement", "sensitivity", "piecewise")

LONG_HORIZON = 6  # Periods. Beyond it, the defaults are forms whose work grows slowly with the horizon.
_MOST_WEIGHTS = 4000  # A rule's time grows with the cube of its weights, and this many take about half a minute.
_INTEGER_SECONDS = 60.0  # An integer program can run for days, and its best plan seldom improves after this.

_EVERY = ("solver", "seed", "time_limit", "gap", "extend")
_DRAWN = ("scenarios", "sample", "probabilities", "sampling")
_RULE = (*_DRAWN, "value", "threshold", "sales_rule")
_RULES = (*_RULE, "lookahead", "memory", "production_rule")
_TAKES = {
    "expected-value": (*_DRAWN, "value"),
    "quantile": (*_DRAWN, "value", "quantile"),
    "recourse": (*_DRAWN, "value"),
    "ldr": _RULES,
    "dldr": _RULES,
    "robust": (*_DRAWN, "value"),
    "robust-ldr": _RULE,
    "robust-dldr": _RULE,
    "cvar": (*_DRAWN, "value", "alpha", "min_profit", "min_cvar"),
    "multi-period": (*_DRAWN, "value", "lookahead", "formulation"),
    "multistage": (*_DRAWN, "value", "lookahead", "formulation", "branching", "shared"),
    "perfect-information": _DRAWN,
    "base-stock": (*_DRAWN, "tune", "balance"),
}
MODELS = tuple(_TAKES)
ONE_PERIOD_MODELS = MODELS[: MODELS.index("multi-period")]


@dataclass(frozen=True)
class Options:
    """docs/models.md describes each."""

    model: str
    solver: str = "auto"
    seed: int = 0
    time_limit: float | None = None
    gap: float | None = None
    scenarios: int | None = None
    sample: Array | None = None
    probabilities: Array | None = None
    sampling: str = "sobol"
    value: str = "none"
    quantile: float = 0.8
    threshold: float | None = None
    lookahead: int | None = None
    memory: str = "last"
    sales_rule: str = "all"
    production_rule: str = "component"
    alpha: float = 0.95
    min_profit: float | None = None
    min_cvar: float | None = None
    formulation: str = "stock"
    branching: tuple[int | str, ...] | None = None
    shared: bool = False
    tune: bool = True
    balance: bool = True
    extend: Callable[[Any], object] | None = None
    # No user's options: see `Model` and `Limits` in `atogym.solvers`.
    rough: bool = False
    error: float | None = None

    def limits(self, instance: Instance) -> Limits:
        return Limits(self.time_limit or (_INTEGER_SECONDS if instance.integer else None), self.gap, self.error)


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


_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "solver": partial(choice, known=SOLVERS),
    "seed": partial(whole, low=0),
    "time_limit": partial(number, low=1e-12),
    "gap": partial(number, high=1),
    "scenarios": whole,
    "sample": array,
    "probabilities": array,
    "sampling": partial(choice, known=SAMPLING_METHODS),
    "value": partial(choice, known=VALUES),
    "quantile": partial(number, high=1),
    "threshold": partial(number, high=1),
    "lookahead": partial(whole, high=10_000),
    "memory": partial(choice, known=("last", "full")),
    "sales_rule": partial(choice, known=("all", "own")),
    "production_rule": partial(choice, known=("component", "product")),
    "alpha": partial(number, high=1 - 1e-6),
    "min_profit": partial(number, low=-math.inf),
    "min_cvar": partial(number, low=-math.inf),
    "formulation": partial(choice, known=FORMULATIONS),
    "branching": _branching,
    "shared": flag,
    "tune": flag,
    "balance": flag,
    "extend": _extension,
}


def parse_options(instance: Instance, model: str, given: Mapping[str, Any]) -> Options:
    """An option of None keeps its default."""
    known_keys(f"options of {choice('model', model, MODELS)}", given, (*_TAKES[model], *_EVERY))
    given = {key: in_order(key, value, instance.products) if key == "sample" else value for key, value in given.items()}
    clean = {key: _CHECKS[key](key, value) for key, value in given.items() if value is not None}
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
    if model.endswith("ldr") and clean.get("value") == "piecewise":
        raise InputError(f"value 'piecewise' is not linear, so {model} cannot take it; use 'replacement'.")
    if model.endswith("ldr") and _needs_small_rules(instance) and "threshold" not in clean:
        clean.setdefault("sales_rule", "own")
    return Options(model, **clean)


def _needs_small_rules(instance: Instance) -> bool:
    """Plants without delays keep the thesis' full rule, at any size."""
    periods = instance.horizon
    products = len(instance.products)
    is_large = periods > LONG_HORIZON or periods * products * (2 * products + 1) > _MOST_WEIGHTS
    return instance.has_delays and is_large
