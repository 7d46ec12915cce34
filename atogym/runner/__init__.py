"""Playing policies, here or in workers, and scoring them. This package is internal."""

from atogym.runner._defaults import default_policies
from atogym.runner._own_sample import OwnSampleCheck
from atogym.runner._parallel import pickled, play_in_workers, useful_jobs
from atogym.runner._players import (
    first_parameter,
    is_clairvoyant,
    is_factory,
    is_quick,
    is_sb3_model,
    make_player,
    name_of,
    named_entries,
    play,
)
from atogym.runner._result_frames import tabulate
from atogym.runner._rollout import Conditions, Rollout
from atogym.runner._statistics.intervals import Estimate, controlled_mean, mean
from atogym.runner._statistics.scoring import check_bound, scoring
from atogym.runner._statistics.tail_correction import KnownDemand
from atogym.runner._step_log import check_room, long_table
from atogym.runner._workers import LOST, Call, Failure, Pool, Workers, guarded

__all__ = [
    "LOST",
    "Call",
    "Conditions",
    "Estimate",
    "Failure",
    "KnownDemand",
    "OwnSampleCheck",
    "Pool",
    "Rollout",
    "Workers",
    "check_bound",
    "check_room",
    "controlled_mean",
    "default_policies",
    "first_parameter",
    "guarded",
    "is_clairvoyant",
    "is_factory",
    "is_quick",
    "is_sb3_model",
    "long_table",
    "make_player",
    "mean",
    "name_of",
    "named_entries",
    "pickled",
    "play",
    "play_in_workers",
    "scoring",
    "tabulate",
    "useful_jobs",
]
