"""Trained networks without torch: what they see, how they act, and their files. This package is internal."""

from atogym.networks._compatibility import check_fit
from atogym.networks._mlp import Network
from atogym.networks._normalization import ACTIONS, CLIP, Delays, Supply, Translation
from atogym.networks._npz import read_archive, write_archive
from atogym.networks._rl_policy_file import ALGORITHMS, LATEST_FORMAT, TrainedNetwork, checked_path
from atogym.networks._score_function import REPEATS, against_repeats, book_value, repeated
from atogym.networks._training_run import TrainingRun

__all__ = [
    "ACTIONS",
    "ALGORITHMS",
    "CLIP",
    "LATEST_FORMAT",
    "REPEATS",
    "Delays",
    "Network",
    "Supply",
    "TrainedNetwork",
    "TrainingRun",
    "Translation",
    "against_repeats",
    "book_value",
    "check_fit",
    "checked_path",
    "read_archive",
    "repeated",
    "write_archive",
]
