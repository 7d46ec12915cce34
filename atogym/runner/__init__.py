"""Playing policies, here or in workers, and scoring them. This package is internal."""

from atogym.runner._defaults import default_policies
from atogym.runner._parallel import play_in_workers, useful_jobs
from atogym.runner._players import is_clairvoyant, is_quick, make_player, named_entries, play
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
    "Pool",
    "Rollout",
    "Workers",
    "check_bound",
    "check_room",
    "controlled_mean",
    "default_policies",
    "guarded",
    "is_clairvoyant",
    "is_quick",
    "long_table",
    "make_player",
    "mean",
    "named_entries",
    "play",
    "play_in_workers",
    "scoring",
    "tabulate",
    "useful_jobs",
]
