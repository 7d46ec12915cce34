"""Starting a run of any algorithm, afresh or from its checkpoint."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import choice
from atogym.gradient import GradientRecipe, GradientRun, gradient_recipe_for
from atogym.instance import Instance
from atogym.learning._config import Recipe, recipe_for
from atogym.learning._sb3_trainer import Run
from atogym.networks import ALGORITHMS, LATEST_FORMAT, TrainedNetwork, read_archive

_AFRESH = "start afresh, without resume"


def new_run(instance: Instance, settings: dict[str, Any]) -> Run | GradientRun:
    algo = choice("algo", settings.get("algo", "ppo"), (*ALGORITHMS, "gradient"))
    if algo == "gradient":
        return GradientRun(instance, gradient_recipe_for(instance, settings))
    return Run(instance, recipe_for(instance, algo, settings))


def resumed_run(instance: Instance, path: Path, settings: dict[str, Any]) -> Run | GradientRun:
    """Of the `settings`, only `steps` may differ from those that the run began with."""
    header, arrays = read_archive(path, "checkpoint", LATEST_FORMAT)
    with _undamaged(path):
        is_gradient = not TrainedNetwork.is_packed_in(header["best"])
        recipe: Any = (GradientRecipe if is_gradient else Recipe)(**header["settings"])
        differing = instance.differences(header["best"]["plant"])
    if differing:
        raise InputError(f"{path} is of a plant with other {', '.join(differing)}; give that plant, or {_AFRESH}.")
    _check_unchanged(path, "algo", settings.get("algo", recipe.algo), recipe)
    asked: Recipe | GradientRecipe
    if is_gradient:
        asked = gradient_recipe_for(instance, settings)
    else:
        asked = recipe_for(instance, recipe.algo, {"rollout": recipe.rollout} | settings)
    for name in sorted(settings.keys() - {"steps"}):
        _check_unchanged(path, name, getattr(asked, name), recipe)
    recipe = dataclasses.replace(recipe, steps=settings.get("steps", recipe.steps))
    with _undamaged(path):
        return (GradientRun if is_gradient else Run).restored(instance, header, arrays, recipe)


def _check_unchanged(path: Path, name: str, value: Any, recipe: Recipe | GradientRecipe) -> None:
    if value != (began := getattr(recipe, name)):
        raise InputError(f"{name} is {value!r}, but {path} began with {began!r}; leave it out, or {_AFRESH}.")


@contextmanager
def _undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}); {_AFRESH}.") from None
