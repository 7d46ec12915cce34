"""The bound that a benchmark is scored against."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from atogym._checks import Array
from atogym.demand._process import BuiltIn
from atogym.evaluation._luck import luck
from atogym.evaluation._statistics import Estimate, controlled_mean, mean, paired_share, share
from atogym.instance import Instance
from atogym.models import Bound, upper_bound
from atogym.models._bound import DEPENDENT, PERFECT_INFORMATION
from atogym.models._foresight import foresee
from atogym.models._options import Options

Score = Callable[[Array], Estimate]


def scoring(instance: Instance, demand: Array, is_replay: bool, seed: int, given: Bound | None) -> tuple[Bound, Score]:
    """The bound, and the function that turns a policy's profits into a percentage of it.

    Both use the solver `auto`, whichever the policies use, so that a score means the same in every run.
    """
    is_independent = instance._sampler.independent or instance.horizon == 1
    if given is None and (is_replay or not is_independent):
        best = foresee(instance, demand, Options("perfect-information"), relaxed=True)
        note = "The paths are replayed, so the tight bound does not apply." if is_replay else DEPENDENT
        value, stderr, _ = mean(best.profit)
        bound = Bound(value, float(np.nan_to_num(stderr)), PERFECT_INFORMATION, best.record.solver, note)
        return bound, lambda profits: paired_share(profits, best.profit)
    bound = given or (_remembered if isinstance(instance.demand, BuiltIn) else upper_bound)(instance)
    if is_replay or not is_independent:
        return bound, lambda profits: share(mean(profits), bound.value, bound.stderr)
    controls, doubt = luck(instance, demand, seed)
    return bound, lambda profits: share(controlled_mean(profits, controls, doubt), bound.value, bound.stderr)


_remembered = lru_cache(maxsize=8)(upper_bound)
