"""Playing a plan along fresh demand, to see what it will deliver and what it will leave in stock."""

from dataclasses import dataclass

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models import Plan
from atogym.simulation import Episodes

_MOST_PATHS = 4096
_FEWEST_PATHS = 64
_WORK = 2**22  # Paths x periods x entries of the bill of materials: about a second, and tens of megabytes.
_USED_UP = 1e-6  # A part has run out when less than this share of one product's use is left.


@dataclass(frozen=True)
class Projection:
    """Means over the simulated paths. Arrays have one row for each period that the plan covers.

    Attributes
    ----------
    paths, probability
        (N, T, J) and (N,): the demand that was drawn, over the whole horizon.
    due, delivered
        (periods, J): demand, and the part of it that is met in its own period. Period 0 includes the opening backlog.
    stock
        (periods, I): what is left at the end of each period.
    held_back
        (periods, entries): for each entry of the bill of materials, in COO order, the product's undelivered units
        while the part had run out.
    demand, sales, on_time, profit
        Of period 0 alone. `on_time` is the part of the sales that meets the period's own demand.
    """

    paths: Array
    probability: Array
    due: Array
    delivered: Array
    stock: Array
    held_back: Array
    demand: Array
    sales: Array
    on_time: Array
    profit: float


def schedule_of(plan: Plan) -> Array:
    """(periods, I): the expected orders of each period that the model covers."""
    schedule = getattr(plan, "schedule", None)
    return plan.production[None] if schedule is None else schedule


def project(instance: Instance, plan: Plan) -> Projection:
    """Order today what the plan says, and later what it expects to, shared among the paths by their needs."""
    schedule = schedule_of(plan)
    bom = instance.sparse_bom.tocoo()
    paths, probability = _demand(instance)
    # Later orders are means, which are neither whole units nor whole lots.
    episodes = Episodes(instance.relaxed, paths)
    reserve = plan.reserve_prices if plan.model == "base-stock" else None
    rows = []
    for period, planned in enumerate(schedule):
        before = episodes.state
        action = _shared_out(planned, before.position(instance), probability)
        if reserve is not None and period == 0:
            action = np.hstack([action, np.tile(reserve, (len(paths), 1))])
        outcome = episodes.step(action)
        # Older orders are served first. Those that wait at the start count as due now, as nothing has counted them yet.
        earlier = before.backlog if period else 0.0
        due = outcome.demand + before.backlog - earlier
        delivered = (outcome.sales - earlier).clip(0)
        run_out = (outcome.state.inventory + outcome.discarded)[:, bom.row] <= _USED_UP * bom.data
        held_back = run_out * (due - delivered)[:, bom.col]
        rows.append([probability @ values for values in (due, delivered, outcome.state.inventory, held_back)])
        if period == 0:
            own = (outcome.demand, outcome.sales, (outcome.sales - before.backlog).clip(0), outcome.reward)
            demand, sales, on_time, profit = (probability @ values for values in own)
    due, delivered, stock, held_back = (np.array(column) for column in zip(*rows, strict=True))
    return Projection(paths, probability, due, delivered, stock, held_back, demand, sales, on_time, float(profit))


def _demand(instance: Instance) -> tuple[Array, Array]:
    """Paths and their probabilities. Where period 0 has few outcomes, each is there with its exact probability."""
    sampler = instance.sampler
    rng = stream(0, "projection")
    size = instance.horizon * max(instance.sparse_bom.nnz, len(instance.components))
    count = int(np.clip(2 ** np.floor(np.log2(_WORK / size)), _FEWEST_PATHS, _MOST_PATHS))
    listed = sampler.outcomes(0)
    if listed is None or (len(listed[1]) > count and len(listed[1]) * size > 4 * _WORK):
        return sampler.paths(sampler.start, instance.horizon, count, rng, "sobol"), np.full(count, 1 / count)
    copies = max(count // len(listed[1]), 1) if instance.horizon > 1 else 1
    first, probability = (np.repeat(values, copies, axis=0) for values in listed)
    # Listed demand is independent from period to period, so any first period can lead the others.
    later = sampler.paths(first[:1], instance.horizon - 1, len(first), rng, "lhs")
    return np.concatenate([first[:, None], later], axis=1), probability / copies


def _shared_out(planned: Array, positions: Array, probability: Array) -> Array:
    """(N, I): orders whose mean is `planned`. As later plans will, they order more where more has been used."""
    wanted = (planned + probability @ positions - positions).clip(0)
    return wanted * planned / (probability @ wanted).clip(1e-300)
