"""Plants: their validation, generation and files."""

from atogym.instance._fields import MOST_PERIODS
from atogym.instance._generate import generate
from atogym.instance._holdout import holdout, refitted
from atogym.instance._instance import Instance
from atogym.instance._load import Reading, Source, load, read
from atogym.instance._presets import DEFAULT_PRESET, PRESETS
from atogym.instance._suites import SUITES, suite_file

__all__ = [
    "DEFAULT_PRESET",
    "MOST_PERIODS",
    "PRESETS",
    "SUITES",
    "Instance",
    "Reading",
    "Source",
    "generate",
    "holdout",
    "load",
    "read",
    "refitted",
    "suite_file",
]
