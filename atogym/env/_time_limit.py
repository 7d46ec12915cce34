"""When an episode is truncated."""

import sys
from typing import Any

from gymnasium.wrappers import TimeLimit

from atogym._core.validation import whole


def checked_limit(max_episode_steps: Any) -> int | None:
    """As in `gym.make`, -1 stands for none."""
    is_given = max_episode_steps is not None and max_episode_steps != -1
    return whole("max_episode_steps", max_episode_steps) if is_given else None


def is_reset_by_time_limit() -> bool:
    """Whether the call came through Gymnasium's `TimeLimit`, whose limit then replaces a continuing task's own.

    `gym.make` turns `max_episode_steps` into that wrapper, and does not tell the environment. So only the chain of
    calls shows it.
    """
    frame: Any = sys._getframe()
    while frame is not None and frame.f_code is not TimeLimit.reset.__code__:
        frame = frame.f_back
    return frame is not None
