"""Plants: their validation, generation and files."""

from atogym.instance._generate import generate
from atogym.instance._holdout import holdout
from atogym.instance._instance import Instance
from atogym.instance._load import PRESETS, load

__all__ = ["PRESETS", "Instance", "generate", "holdout", "load"]
