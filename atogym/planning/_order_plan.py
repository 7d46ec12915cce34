"""`atogym plan` for Python: from tables or an instance to orders that can be sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from atogym import models
from atogym._io.files import PathLike
from atogym.instance import Reading, Source, read
from atogym.planning._answer import Answer, answer
from atogym.planning._draft import Commitments
from atogym.planning._files import write_answer
from atogym.planning._terms import terms_of


@dataclass(frozen=True)
class OrderPlan(Answer):
    """What `plan_orders` gives.

    Attributes
    ----------
    tables
        The workbook's sheets, as DataFrames: `purchases`, `work_orders`, `exceptions`, `late_orders`, `grid` and more.
    production
        (I,): what to order today.
    summary
        The headline figures.
    model_plan
        The model's own `Plan`, which proposed the buffers.
    """

    def save(self, path: PathLike, command: str = "") -> None:
        """Write a .xlsx, .html, .json or .csv file. The page shows `command` as the way to repeat the plan."""
        write_answer(self, Path(path), command)


def plan_orders(
    source: Source | Reading,
    model: str = "base-stock",
    solver: str = "auto",
    seed: int = 0,
    *,
    service_level: ArrayLike | Mapping[str, float] | None = None,
    safety_stock: ArrayLike | Mapping[str, float] | None = None,
    firm_orders: str | None = None,
    **options: Any,
) -> OrderPlan:
    """The plan that `atogym plan` prints: firm orders first, then a model's buffers, in lots that can be carried out.

    Parameters
    ----------
    source
        Whatever `atogym.load` takes. Give the tables' path, and not their `Instance`, which has no dates or targets.
    model, solver, seed, options
        As for `atogym.plan`.
    service_level, safety_stock
        The fill rate to plan each product for, and the least stock of each component: one number, one for each, or a
        dict of some by name. They replace those of the tables.
    firm_orders
        "binding" or "optional". It replaces the tables' setting.
    """
    reading = source if isinstance(source, Reading) else read(source)
    commitments = Commitments(reading.instance, terms_of(reading, service_level, safety_stock, firm_orders))
    plan = models.plan(commitments.instance_for_models, model, solver=solver, seed=seed, **options)
    return OrderPlan(**vars(answer(reading, commitments, plan, seed, is_extended=options.get("extend") is not None)))
