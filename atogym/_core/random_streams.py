"""Separate random streams, so that equal seeds never let a policy see the demand that it is scored on."""

import zlib

import numpy as np

from atogym._core.validation import whole


def stream(seed: int, purpose: str, *indices: int) -> np.random.Generator:
    """The generator for one purpose. It is independent of every other purpose, and of an environment's stream."""
    key = (zlib.crc32(purpose.encode()), *indices)
    return np.random.default_rng(np.random.SeedSequence(whole("seed", seed, 0), spawn_key=key))
