"""The checks on what comes from users: actions, demand paths, observations and starts. Labels are honoured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order, is_labelled
from atogym._core.validation import Array, array, as_floats
from atogym.instance import Instance
from atogym.simulation._state import State, items_of


def checked_action(instance: Instance, action: Any, shape: tuple[int, ...]) -> Array:
    """The action as an array of that shape, without NaN."""
    if not isinstance(action, np.ndarray):
        action = _action_in_order(instance, action)
    values = as_floats("action", action)
    if np.count_nonzero(np.isfinite(values)) < values.size:
        array("action", values, low=-np.inf)  # It raises, and names the entry.
    if values.shape != shape:
        by_two = values.ndim == len(shape) and values.shape[-1] in (2 * shape[-1], shape[-1] / 2)
        mend = ", or set `rationing` alike on the policy and the environment" if by_two else ""
        raise InputError(f"action has shape {values.shape}; give shape {shape}{mend}.")
    return values


def _action_in_order(instance: Instance, action: Any) -> Any:
    """With reserve prices, each half has the components' labels."""
    names = instance.components
    if isinstance(action, list | tuple) and any(map(is_labelled, action)):
        return [_action_in_order(instance, row) for row in action]
    if not is_labelled(action) or action.shape[-1] != 2 * len(names):
        return in_order("action", action, names)
    production = action.T.iloc[: len(names)].T
    reserve = action.T.iloc[len(names) :].T
    if list(action.axes[-1]) == list(range(2 * len(names))):
        return action
    return np.hstack([in_order("action", production, names), in_order("action (its reserve prices)", reserve, names)])


def checked_demand(
    instance: Instance, demand: Any, episodes: int | str | None = None, periods: int | str | None = None
) -> Array:
    """Demand paths (N, T, J), rounded on an integer plant. One path serves, and so do `episodes` of them.

    `periods` replaces the horizon. A word stands for any number of either.
    """
    paths = array("demand", in_order("demand", demand, instance.products))
    shape = periods or instance.horizon, len(instance.products)
    paths = array("demand", paths, shape)[None] if episodes is None or paths.ndim < 3 else paths
    paths = array("demand", paths, (episodes if episodes and len(paths) != 1 else 1, *shape))
    return np.rint(paths) if instance.integer else paths


def checked_start(instance: Instance, holdings: Mapping[str, Any], episodes: int | None = None) -> State:
    """The opening state of one episode, or of `episodes`, for which each holding is one for all or one for each."""
    own = State.initial(instance).holdings
    clean = {}
    for name, given in holdings.items():
        values = array(name, in_order(name, given, items_of(instance, name)))
        each = (episodes,) if episodes and values.ndim == own[name].ndim else ()
        clean[name] = array(name, values, (*each, *own[name].shape[1:]))
    return State.initial(instance, episodes or 1, **clean)


def batch_of_one(instance: Instance, observation: Mapping[str, Any]) -> dict[str, Array]:
    """One observation, in the form that a vector environment gives."""
    return {
        name: np.asarray(in_order(f"obs[{name!r}]", value, items_of(instance, name)))[None]
        for name, value in observation.items()
    }
