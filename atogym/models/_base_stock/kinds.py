"""The kinds of base-stock rule, by the names that files give them."""

from collections.abc import Mapping

from atogym._core.validation import Array, choice
from atogym.models._base_stock.echelon import EchelonRule
from atogym.models._base_stock.lead_time import PositionRule
from atogym.models._base_stock.rule import OrderingRule
from atogym.models._base_stock.zero_lead_time import BaseStockRule

_RULES: dict[str, type[OrderingRule]] = {rule.kind: rule for rule in (BaseStockRule, PositionRule, EchelonRule)}


def rule_class(kind: str | None, tables: Mapping[str, Array]) -> type[OrderingRule]:
    """The class of a stored base-stock rule. Early files name no `kind`, which their `tables` then tell."""
    if kind is None:
        return PositionRule if "quick" in tables else BaseStockRule
    return _RULES[choice("the kind of rule", kind, _RULES)]
