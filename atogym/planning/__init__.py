"""What a planner gets: an instance and its plan, in a planner's terms. Only `atogym.plan_orders` is public."""

from atogym.planning._backtest import with_targets
from atogym.planning._describe import describe
from atogym.planning._files import check_suffix
from atogym.planning._order_plan import OrderPlan, plan_orders
from atogym.planning._text.actions import actions
from atogym.planning._text.background import background
from atogym.planning._text.grids import terminal_grids
from atogym.planning._text.headline import headline, remarks
from atogym.planning._text.section import Section

__all__ = [
    "OrderPlan",
    "Section",
    "actions",
    "background",
    "check_suffix",
    "describe",
    "headline",
    "plan_orders",
    "remarks",
    "terminal_grids",
    "with_targets",
]
