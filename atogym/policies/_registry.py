"""The built-in policies by name, and making any policy from its SPEC."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from atogym._core.errors import InputError
from atogym._io.spec_strings import imported_policy, split_spec
from atogym.instance import Source, load
from atogym.models import ONE_PERIOD_MODELS
from atogym.policies._base_stock import BaseStock
from atogym.policies._decision_rules import DLDRHeuristic, LDRHeuristic
from atogym.policies._gradient import Gradient
from atogym.policies._learned import Learned
from atogym.policies._mrp import MRP
from atogym.policies._rolling_horizon import ContinuationValue, ExpectedValue, MultiPeriod, RollingMultistage, TwoStage
from atogym.policies._safety_stock import SafetyStock
from atogym.policies._service_level import ServiceLevel

_SOLVING: dict[str, Callable[..., Any]] = {
    **{model: partial(TwoStage, model=model) for model in ONE_PERIOD_MODELS},
    "expected-value": ExpectedValue,
    "two-stage": TwoStage,
    "continuation-value": ContinuationValue,
    "ldr": LDRHeuristic,
    "dldr": DLDRHeuristic,
    "multi-period": MultiPeriod,
    "multistage": RollingMultistage,
    "base-stock": BaseStock,
    "gradient": Gradient,
}
_BUILT_IN = (
    _SOLVING
    | {"safety-stock": SafetyStock, "mrp": MRP, "service-level": ServiceLevel}
    | {a: partial(Learned, model=a) for a in ("ppo", "sac", "td3")}
)
POLICIES = tuple(_BUILT_IN)


def make_policy(spec: str, instance: Source, *, solver: str = "auto") -> Any:
    """The policy that a SPEC names. `solver` goes to a built-in policy whose SPEC does not choose one."""
    plant = load(instance)
    (name, options) = split_spec(spec)
    if name in _BUILT_IN:
        maker = _BUILT_IN[name]
        options = {"solver": solver} | options if name in _SOLVING else options
    elif name.lower().endswith(".npz"):
        maker = partial(Learned, model=name)
    else:
        maker = imported_policy(name, POLICIES)
        if not inspect.isclass(maker) and not _is_factory(maker):
            if options and not callable(maker):
                raise InputError(f"{spec}: {name} is a policy already, and takes no options; leave them out.")
            return partial(maker, **options) if options else maker
    try:
        inspect.signature(maker).bind(plant, **options)
    except TypeError as error:
        raise InputError(f"{spec}: {error}; a policy's class takes (instance, **options).") from None
    return maker(plant, **options)


def is_made_for_an_instance(spec: str) -> bool:
    """False for a SPEC that names a function of `obs`, or a policy that is made already."""
    name = split_spec(spec)[0]
    if name in _BUILT_IN or name.lower().endswith(".npz"):
        return True
    maker = imported_policy(name, POLICIES)
    return inspect.isclass(maker) or _is_factory(maker)


def _is_factory(candidate: Any) -> bool:
    """A function whose first parameter is `instance` makes a policy; any other function is one."""
    return inspect.isfunction(candidate) and list(inspect.signature(candidate).parameters)[:1] == ["instance"]
