"""Training a policy, from the recipe to the files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import torch
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from atogym._core.errors import InputError
from atogym._core.threads import as_worker
from atogym._core.validation import flag
from atogym._io.files import PathLike
from atogym.gradient import GradientRecipe
from atogym.instance import Source, load
from atogym.learning._config import Recipe
from atogym.learning._curve import write_curve
from atogym.learning._output_files import claimed, keep_earlier_run
from atogym.learning._start import new_run, resumed_run
from atogym.networks import checked_path
from atogym.policies import Learned


@dataclass(frozen=True)
class Training:
    """What `train` made.

    Attributes
    ----------
    policy
        The one that did best on the validation demand.
    curve
        One row a validation, from before the first step: `steps`, the mean `validation_profit`, and the processor
        `seconds` so far. Under Stable-Baselines3, the environment took `environment_seconds` of them.
    model
        The Stable-Baselines3 model, as it was after the last step. None for "gradient".
    recipe
        Every setting of the run.
    """

    policy: Learned
    recipe: Recipe | GradientRecipe
    curve: pd.DataFrame
    model: Any


def train(
    instance: Source,
    algo: str | None = None,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Training:
    """Train a policy on one thread, and keep the best on validation demand, which no benchmark plays.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    algo
        "ppo" (the default), "sac" or "td3", from Stable-Baselines3; or "gradient", which starts from base stock and
        follows the derivative of simulated profit.
    out
        NAME.npz gets the best policy so far, after each validation. Beside it go NAME.checkpoint, and the learning
        curve as NAME.curve.csv and, at the end, NAME.curve.png.
    resume
        Go on from the checkpoint of `out`, with its settings. Give more `steps` to extend a run.
    overwrite
        Keep no copy of an earlier run at `out`. Otherwise its files are kept as NAME.earlier-1.*, with a warning.
    progress
        Show a bar on standard error.
    settings
        Any attribute of `Recipe`, or of `GradientRecipe`, such as `steps` and `seed`.
    """
    plant = load(instance)
    path = None if out is None else checked_path(out)
    settings |= {} if algo is None else {"algo": algo}
    with claimed(path), _one_thread():
        if not flag("resume", resume):
            run = new_run(plant, settings)
            if path and not flag("overwrite", overwrite):
                keep_earlier_run(path)
        elif path is not None and path.with_suffix(".checkpoint").exists():
            run = resumed_run(plant, path.with_suffix(".checkpoint"), settings)
        else:
            missing = f"there is no {path.with_suffix('.checkpoint')}" if path else "out is not given"
            raise InputError(f"resume: {missing}; give the same out as the run had, or start it without resume.")
        if path:  # An earlier policy stays until there is a new one.
            write_curve(run.curve, path.with_suffix(".curve.csv"))
        columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True, disable=not progress) as bar:
            task = bar.add_task("", total=run.recipe.steps)

            def show(*_: Any) -> bool:
                best = f"{run.recipe.algo}, best profit {run.best_row['validation_profit']:,.0f}"
                bar.update(task, completed=run.steps_done, description=best)
                return True

            while not run.finished:
                run.advance(show if progress else None)
                if path:
                    run.save(path.with_suffix(".checkpoint"))
                    run.best.save(path)
                    write_curve(run.curve, path.with_suffix(".curve.csv"))
        if path:
            run.best.save(path)
            write_curve(run.curve, path.with_suffix(".curve.png"))
    return Training(Learned(plant, run.best), run.recipe, pd.DataFrame(run.curve), getattr(run, "model", None))


@contextmanager
def _one_thread() -> Iterator[None]:
    """A seed then gives the same policy on any number of cores, and networks this small lose little by it."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with as_worker():
            yield
    finally:
        torch.set_num_threads(before)
