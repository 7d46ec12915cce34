"""`atogym generate`: a random plant."""

from pathlib import Path
from typing import Annotated

import typer

from atogym._core.errors import InputError
from atogym.cli._arguments import Seed
from atogym.cli._terminal import console, plain


def generate(
    settings: Annotated[Path, typer.Argument(help="A JSON or TOML file of the generator's settings.")],
    out: Annotated[Path, typer.Option(help="The instance file to write, .json or .toml.")],
    seed: Seed = 0,
    horizon: Annotated[int, typer.Option(help="The number of periods.")] = 1,
) -> None:
    """Generate a random plant."""
    from atogym import instance
    from atogym._io.files import check_writable

    check_writable(out, "--out")
    if out.resolve() == settings.resolve():
        raise InputError(f"--out {out} would overwrite the settings; choose another name.")
    plant = instance.generate(settings, seed, horizon)
    plant.save(out)
    console().print(plain(f"Wrote {out}: {len(plant.products)} products, {len(plant.components)} components."))
