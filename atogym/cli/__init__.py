"""The `atogym` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import sys
import warnings
from typing import Annotated, Any

import typer

import atogym
from atogym._core.errors import InputError, SolverError
from atogym.cli._analyse import analyse
from atogym.cli._bench import bench
from atogym.cli._compile import compile_loops
from atogym.cli._generate import generate
from atogym.cli._init import init
from atogym.cli._plan import plan
from atogym.cli._show import show
from atogym.cli._study import study
from atogym.cli._suite import suite
from atogym.cli._terminal import errors, plain
from atogym.cli._train import train

__all__ = ["main"]

_app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (bench, plan, train, study, suite, generate, show, init):
    _app.command()(_command)
_app.command("compile")(compile_loops)
_app.add_typer(analyse, name="analyse")


@_app.callback(invoke_without_command=True)
def _root(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Benchmark and plan assemble-to-order production."""
    if version:
        print(atogym.__version__)
        raise typer.Exit


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, and a failure of a solver or a policy with 1."""
    usual = warnings.formatwarning
    try:
        warnings.formatwarning = _as_sentence
        _app(arguments, prog_name="atogym")
    except (InputError, OSError, SolverError) as error:
        errors().print("\n".join(map(plain, f"Error: {error}".splitlines())), soft_wrap=True)
        sys.exit(1 if isinstance(error, SolverError) else 2)
    finally:
        warnings.formatwarning = usual


def _as_sentence(message: Any, *place: Any, **more: Any) -> str:
    """A line of atogym's source says nothing to the user of a command."""
    return f"Warning: {plain(message)}\n"
