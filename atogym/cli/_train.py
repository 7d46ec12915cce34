"""`atogym train`: learn a policy, and save it as one file."""

import dataclasses
import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from atogym._core.errors import InputError
from atogym._core.validation import known_keys
from atogym.cli._arguments import InstanceArgument, Json


def train(
    instance: InstanceArgument,
    out: Annotated[Path, typer.Option(help="The .npz file. The checkpoint and the learning curve go beside it.")],
    algo: Annotated[str | None, typer.Option(help="ppo (the default), sac, td3 or gradient.")] = None,
    steps: Annotated[
        int | None,
        typer.Option(help="Periods to play. By default: ppo 2,000,000; sac and td3 200,000; gradient by the plant."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="0 by default.")] = None,
    action: Annotated[str | None, typer.Option(help="level (the default) or production.")] = None,
    rationing: Annotated[bool, typer.Option("--rationing", help="Learn reserve prices too.")] = False,
    others: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other setting, such as layers=[128,128]. Repeatable."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint beside --out.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier run at --out, and keep no copy of it.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Train a policy, and keep the best on validation demand. It needs the rl extra."""
    try:
        from atogym import learning
    except ModuleNotFoundError as error:
        raise InputError(str(error)) from None
    from atogym.cli._terminal import console, errors, plain

    named = {"algo": algo, "steps": steps, "seed": seed, "action": action, "rationing": rationing or None}
    settings = _with_others({key: value for key, value in named.items() if value is not None}, others or [])
    try:
        done = learning.train(
            instance, out=out, resume=resume, overwrite=overwrite, progress=errors().is_terminal, **settings
        )
    except KeyboardInterrupt:
        if out.with_suffix(".checkpoint").exists():
            errors().print("Stopped. Add --resume to go on from the last checkpoint.")
        raise typer.Exit(130) from None
    recipe = done.policy.recipe
    if as_json:
        print(json.dumps({"out": str(out), "recipe": recipe, "curve": done.curve.to_dict("records")}))
        return
    kept = f"from step {recipe['kept_at']:,}" if recipe["kept_at"] else "from before training, which did not improve it"
    for line in (
        f"Trained {recipe['algo']} for {recipe['steps_done']:,} steps, in {recipe['seconds']:,.0f} CPU seconds.",
        f"Mean profit on validation demand: {done.curve['validation_profit'][0]:,.2f} at the start, "
        f"{recipe['validation_profit']:,.2f} at best.",
        f"{out} holds the policy {kept}. The learning curve is in {out.with_suffix('.curve.png')}.",
        f"Compare it: atogym bench {shlex.join([instance, '--policy', str(out)])} --policy base-stock",
    ):
        console().print(plain(line))


def _with_others(settings: dict[str, Any], others: list[str]) -> dict[str, Any]:
    """Adds the values of --set, which are written as in a SPEC."""
    from atogym._io.spec_strings import split_spec
    from atogym.learning import GradientRecipe, Recipe

    for text in others:
        if not (given := split_spec(f"--set:{text}")[1]):
            raise InputError(f"--set {text}: write it as key=value.")
        known_keys(
            "--set",
            given,
            {field.name: None for kind in (Recipe, GradientRecipe) for field in dataclasses.fields(kind)},
        )
        if twice := sorted(given.keys() & settings.keys()):
            raise InputError(f"{twice[0]} is given twice; give it once.")
        settings = settings | given
    return settings
