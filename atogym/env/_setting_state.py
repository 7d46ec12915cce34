"""Replacing the state of episodes that are under way."""

from dataclasses import replace
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import array, whole
from atogym.simulation import STATE_PARTS, ContinuingEpisodes, ContinuingState, Episodes, State, checked_start


def set_state(episodes: Episodes, given: Any) -> None:
    """The episodes get a checked copy. Each holding is one for all of them, or one for each."""
    if not isinstance(given, State):
        raise InputError(
            f"state is {given!r:.60}; give a State, such as dataclasses.replace(env.unwrapped.state, inventory=...)."
        )
    instance = episodes.instance
    now = episodes.state
    for part in STATE_PARTS:
        if part.name not in now.holdings and np.any(getattr(given, part.name)):
            raise InputError(f"state.{part.name} needs a plant with {part.needs}; leave it as it is.")
    held = checked_start(instance, {name: getattr(given, name) for name in now.holdings}, len(now))
    if isinstance(episodes, ContinuingEpisodes):
        phase = whole("state.period", given.period, 0, episodes.cycle.length - 1)
        past = array("state.past", given.past, now.past.shape).copy()
        if phase != now.period:  # The demand that was drawn is that of other seasons.
            episodes.forget_future()
        episodes.state = ContinuingState.of(held, phase, past)
        return
    period = whole("state.period", given.period, 0, instance.horizon)
    past = episodes.demand[:, :period]
    if np.shape(given.past) == past.shape and not np.array_equal(given.past, past):
        past = array("state.past", given.past).copy()
        episodes.demand = np.concatenate([past, episodes.demand[:, period:]], axis=1)
    episodes.state = replace(held, period=period, past=past)
