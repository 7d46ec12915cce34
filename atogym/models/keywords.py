"""Which options each model and policy takes, in the form that editors and `help()` can show.

An option's default, check and meaning are declared in `_options.py`.
"""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar, get_args

from atogym.models import _kinds as group
from atogym.models._options import DECLARED

__all__ = [
    "BaseStockOptions",
    "ContinuationValueOptions",
    "ExpectedValueOptions",
    "MultiPeriodOptions",
    "MultistageOptions",
    "PlanOptions",
    "RulesOptions",
    "TwoStageOptions",
    "documented",
]

_Documented = TypeVar("_Documented", bound=Callable[..., Any])


class _Resolved(group.Sampled, group.Seeded, total=False):
    horizon: str
    rationing: bool
    choose_sales: bool
    resample: bool


class PlanOptions(
    group.Sampled, group.Valued, group.Quantile, group.Cvar, group.Rules, group.Tree, group.Tuned, total=False
):
    """Those of `atogym.plan`."""


class BaseStockOptions(group.Sampled, group.Seeded, group.Tuned, total=False):
    """Those of the policy `base-stock`."""


class ExpectedValueOptions(_Resolved, group.Valued, total=False):
    """Those of the policy `expected-value`."""


class ContinuationValueOptions(_Resolved, group.ByUsage, group.Quantile, group.Cvar, group.SalesRule, total=False):
    """Those of the policy `continuation-value`."""


class TwoStageOptions(ContinuationValueOptions, group.Valued, total=False):
    """Those of the policy `two-stage`."""


class RulesOptions(_Resolved, group.Valued, group.Rules, total=False):
    """Those of the policies `ldr` and `dldr`."""


class MultiPeriodOptions(_Resolved, group.Valued, group.Fan, total=False):
    """Those of the policy `multi-period`."""


class MultistageOptions(_Resolved, group.Valued, group.Tree, total=False):
    """Those of the policy `multistage`."""


def documented(target: _Documented) -> _Documented:
    """Spell out the `**options` of a function or class in its signature, and at the end of its docstring.

    That must end in a section of parameters.
    """
    function: Any = target.__init__ if inspect.isclass(target) else target  # A class's signature would be inherited.
    options = get_args(function.__annotations__["options"])[0].__annotations__
    signature = inspect.signature(function)
    *named, rest = (each for each in signature.parameters.values() if each.name not in options)
    keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in options]
    function.__signature__ = signature.replace(parameters=[*named, *keywords, rest.replace(annotation=rest.empty)])
    entries = (f"{name}\n{textwrap.indent(textwrap.fill(DECLARED[name].meaning, 110), '    ')}" for name in options)
    target.__doc__ = "\n".join([inspect.cleandoc(target.__doc__ or ""), *entries]) + "\n"
    return target
