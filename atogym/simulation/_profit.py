"""The terms of profit. `info`, the result tables, recorded steps, ROI and the reports all follow this table."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class ProfitTerm(NamedTuple):
    """One term of a period's reward.

    Attributes
    ----------
    name, label
        Its key in `info` and in the tables, and its words in a report.
    sign
        1 for what is earned, and -1 for what is paid.
    is_invested
        Whether it is money laid out, which ROI is a return on. A penalty is not.
    """

    name: str
    label: str
    sign: int
    is_invested: bool = False


PROFIT_TERMS = (
    ProfitTerm("revenue", "Revenue", 1),
    ProfitTerm("production_cost", "Production", -1, is_invested=True),
    ProfitTerm("holding_cost", "Holding", -1, is_invested=True),
    ProfitTerm("lost_sale_cost", "Lost-sale costs", -1),
    ProfitTerm("salvage", "Salvage", 1),
    ProfitTerm("backorder_cost", "Backorder costs", -1),
    ProfitTerm("setup_cost", "Set-ups and order costs", -1, is_invested=True),
)


def profit_of(amounts: Mapping[str, Any]) -> Any:
    """The profit, from amounts by the names of `PROFIT_TERMS`. A term that is absent counts as zero."""
    return sum(term.sign * amounts[term.name] for term in PROFIT_TERMS if term.name in amounts)


def investment_of(amounts: Mapping[str, Any]) -> Any:
    """What ROI divides the profit by."""
    return sum(amounts[term.name] for term in PROFIT_TERMS if term.is_invested and term.name in amounts)
