"""Playing policies, here or in workers, and scoring them. This package is internal."""

from atogym.runner._conditions import USUAL, Conditions, LongRun, checked_long_run, checked_wrapper
from atogym.runner._continuing_players import showing_period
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
from atogym.runner._rollout import ADJUSTMENT, SUPPLY, Rollout, acts_on_batches
from atogym.runner._statistics.intervals import Estimate, controlled_mean, mean
from atogym.runner._statistics.scoring import against, given_bound, is_in_costs, scoring
from atogym.runner._statistics.tail_correction import KnownDemand
from atogym.runner._step_log import check_room, long_table, with_extras
from atogym.runner._through_wrapper import check_wrapper, seed_global_generators
from atogym.runner._workers import LOST, Call, Failure, Pool, Workers, guarded

__all__ = [
    "ADJUSTMENT",
    "LOST",
    "SUPPLY",
    "USUAL",
    "Call",
    "Conditions",
    "Estimate",
    "Failure",
    "KnownDemand",
    "LongRun",
    "OwnSampleCheck",
    "Pool",
    "Rollout",
    "Workers",
    "acts_on_batches",
    "against",
    "check_room",
    "check_wrapper",
    "checked_long_run",
    "checked_wrapper",
    "controlled_mean",
    "default_policies",
    "first_parameter",
    "given_bound",
    "guarded",
    "is_clairvoyant",
    "is_factory",
    "is_in_costs",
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
    "seed_global_generators",
    "showing_period",
    "tabulate",
    "useful_jobs",
    "with_extras",
]
