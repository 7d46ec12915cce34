"""The optimisation models, each stated once, whichever solver takes it."""

from atogym.models._base_stock.episode_gradient import episode_gradient
from atogym.models._base_stock.kinds import rule_class
from atogym.models._base_stock.model import BaseStockModel
from atogym.models._base_stock.rule import Exploration, OrderingRule
from atogym.models._bounds.control_variates import control_variates
from atogym.models._bounds.perfect_information import Hindsight, plan_in_hindsight
from atogym.models._bounds.upper_bound import Bound, upper_bound
from atogym.models._export import write_model
from atogym.models._extensions.expression import Linear, Requirement
from atogym.models._extensions.model_view import ModelView
from atogym.models._kinds import MODELS, ONE_PERIOD_MODELS
from atogym.models._lot_rounding import feasible_order
from atogym.models._options import FORMULATIONS, LONG_HORIZON, affordable_sales_rule, kind_of
from atogym.models._plan import Plan, plan
from atogym.models._replanner import Replanner
from atogym.models._service_level.rule import ServiceLevelRule

__all__ = [
    "FORMULATIONS",
    "LONG_HORIZON",
    "MODELS",
    "ONE_PERIOD_MODELS",
    "BaseStockModel",
    "Bound",
    "Exploration",
    "Hindsight",
    "Linear",
    "ModelView",
    "OrderingRule",
    "Plan",
    "Replanner",
    "Requirement",
    "ServiceLevelRule",
    "affordable_sales_rule",
    "control_variates",
    "episode_gradient",
    "feasible_order",
    "kind_of",
    "plan",
    "plan_in_hindsight",
    "rule_class",
    "upper_bound",
    "write_model",
]
