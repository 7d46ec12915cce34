"""The table of models. Each is an entry with the groups of options that it takes, and its traits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, TypedDict

from numpy.typing import ArrayLike


class Seeded(TypedDict, total=False):
    solver: str
    seed: int


class Sampled(TypedDict, total=False):
    scenarios: int | None
    sample: ArrayLike | None
    probabilities: ArrayLike | None
    sampling: str | None
    time_limit: float | None
    gap: float | None
    extend: Callable[[Any], object] | str | None


class Lotted(TypedDict, total=False):
    lots: str | None


class ByUsage(TypedDict, total=False):
    by_usage: bool | None


class Valued(Lotted, ByUsage, total=False):
    value: str | None


class Quantile(TypedDict, total=False):
    quantile: float | None


class Cvar(TypedDict, total=False):
    alpha: float | None
    min_profit: float | None
    min_cvar: float | None


class _Ahead(TypedDict, total=False):
    lookahead: int | None


class SalesRule(TypedDict, total=False):
    threshold: float | None
    sales_rule: str | None


class Rules(_Ahead, SalesRule, total=False):
    production_rule: str | None
    memory: str | None


class Fan(_Ahead, total=False):
    formulation: str | None
    later_orders: str | None


class Tree(Fan, total=False):
    branching: Sequence[int | str] | int | str | None
    shared: bool | None


class Tuned(TypedDict, total=False):
    tune: bool | None
    balance: bool | None


class Shape(Enum):
    """How a model lays out what is random."""

    MEAN = auto()  # One path, of means.
    QUANTILE = auto()  # One path, of a quantile of demand.
    FAN = auto()  # Paths that share only the root.
    TREE = auto()  # Paths that share their nodes for as long as they agree.
    FORESIGHT = auto()  # Paths that do not even share the root.
    LINKED_MEANS = auto()  # The bound's LP, whose periods are linked only through means.


class Objective(Enum):
    """Which figure of the scenarios' profits a model maximises."""

    EXPECTED = auto()
    WORST = auto()
    CVAR = auto()


class Rule(Enum):
    """How decisions respond to demand in a model of decision rules."""

    LINEAR = auto()
    DEFLECTED = auto()  # With separate slopes above and below the mean.


@dataclass(frozen=True)
class ModelKind:
    """`groups` has its options beyond those of every model. `paths` is its default sample over several periods."""

    groups: tuple[type, ...]
    shape: Shape = Shape.FAN
    objective: Objective = Objective.EXPECTED
    rule: Rule | None = None
    paths: int | None = None

    @property
    def options(self) -> tuple[str, ...]:
        return tuple(name for group in (*self.groups, Sampled, Seeded) for name in group.__annotations__)

    @property
    def has_foresight(self) -> bool:
        return self.shape is Shape.FORESIGHT

    @property
    def is_one_path(self) -> bool:
        return self.shape in (Shape.MEAN, Shape.QUANTILE)

    @property
    def looks_ahead(self) -> bool:
        """Whether it covers as many periods as `lookahead` says."""
        return "lookahead" in self.options

    @property
    def plans_one_period(self) -> bool:
        return not self.looks_ahead and self.shape not in (Shape.FORESIGHT, Shape.LINKED_MEANS)

    @property
    def is_two_stage(self) -> bool:
        """Whether all the orders of its window are fixed before any demand is seen."""
        return self.plans_one_period and self.rule is None


KINDS = {
    "expected-value": ModelKind((Valued,), Shape.MEAN),
    "quantile": ModelKind((Valued, Quantile), Shape.QUANTILE),
    "recourse": ModelKind((Valued,)),
    "ldr": ModelKind((Valued, Rules), rule=Rule.LINEAR, paths=256),
    "dldr": ModelKind((Valued, Rules), rule=Rule.DEFLECTED, paths=256),
    "robust": ModelKind((Valued,), objective=Objective.WORST),
    "robust-ldr": ModelKind((Valued, SalesRule), objective=Objective.WORST, rule=Rule.LINEAR),
    "robust-dldr": ModelKind((Valued, SalesRule), objective=Objective.WORST, rule=Rule.DEFLECTED),
    "cvar": ModelKind((Valued, Cvar), objective=Objective.CVAR),
    "multi-period": ModelKind((Valued, Fan), paths=64),
    "multistage": ModelKind((Valued, Tree), Shape.TREE),
    "perfect-information": ModelKind((Lotted,), Shape.FORESIGHT, paths=512),
    "base-stock": ModelKind((Tuned,), Shape.LINKED_MEANS, paths=256),
}
MODELS = tuple(KINDS)
ONE_PERIOD_MODELS = tuple(name for name, kind in KINDS.items() if kind.plans_one_period or kind.rule)
