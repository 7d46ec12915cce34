"""A Gymnasium environment and benchmark suite for multi-period assemble-to-order planning.

Importing the package registers the environments. Everything else loads on first use, which keeps the import quick.
"""

import importlib as _importlib
import typing as _typing

import gymnasium as _gymnasium

from atogym._core.errors import InputError, SolverError

if _typing.TYPE_CHECKING:
    from atogym.evaluation import Evaluation, evaluate
    from atogym.instance import Instance, generate, load
    from atogym.models import Bound, Plan, plan, upper_bound
    from atogym.planning import OrderPlan, plan_orders

__version__ = "0.1.0"
__all__ = [
    "Bound",
    "Evaluation",
    "InputError",
    "Instance",
    "OrderPlan",
    "Plan",
    "SolverError",
    "evaluate",
    "generate",
    "load",
    "plan",
    "plan_orders",
    "upper_bound",
]

_PACKAGES = (
    *("demand", "instance", "simulation", "env", "models", "policies"),
    *("learning", "evaluation", "studies", "analysis"),
)
_HOMES = {
    "instance": ("Instance", "generate", "load"),
    "models": ("Bound", "Plan", "plan", "upper_bound"),
    "evaluation": ("Evaluation", "evaluate"),
    "planning": ("OrderPlan", "plan_orders"),
}

for _id, _class in (("ATO", "ATO"), ("ATONormalized", "Normalized")):
    _gymnasium.register(
        f"atogym/{_id}-v0", entry_point=f"atogym.env:{_class}Env", vector_entry_point=f"atogym.env:{_class}VectorEnv"
    )


def __getattr__(name: str) -> _typing.Any:
    for package, names in _HOMES.items():
        if name in names:
            return getattr(_importlib.import_module(f"atogym.{package}"), name)
    if name in _PACKAGES:
        return _importlib.import_module(f"atogym.{name}")
    raise AttributeError(f"module 'atogym' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
