"""`atogym analyse`: the value of information, stability and solve times."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from atogym.cli._arguments import InstanceArgument, Json, Seed, Solver, opened, records
from atogym.cli._terminal import print_table

if TYPE_CHECKING:
    import pandas as pd

analyse = typer.Typer(help="Analyse a model: its value, stability or solve time.", no_args_is_help=True)


def _writable(out: Path | None) -> Path | None:
    from atogym._io.files import check_writable

    if out is not None:
        check_writable(out, "--out")
    return out


_Out = Annotated[Path | None, typer.Option(help="Also write the table to this CSV file.", callback=_writable)]


@analyse.command()
def value(
    instance: InstanceArgument,
    scenarios: Annotated[int | None, typer.Option(help="The recourse model's sample size.")] = None,
    episodes: Annotated[int, typer.Option(help="Fresh demands to judge the plans on.")] = 1000,
    seed: Seed = 0,
    solver: Solver = "auto",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """The value of the stochastic solution (VSS) and of perfect information (EVPI)."""
    from atogym.analysis import value_of_information

    table = value_of_information(
        opened(instance).instance, scenarios=scenarios, episodes=episodes, seed=seed, solver=solver
    )
    _emit(table, out, as_json)


@analyse.command()
def stability(
    instance: InstanceArgument,
    model: Annotated[str, typer.Option(help="A one-period model, as name or name:key=value.")] = "recourse",
    size: Annotated[list[int] | None, typer.Option(help="A sample size; repeat for several.")] = None,
    samples: Annotated[int, typer.Option(help="Independent samples of each size.")] = 5,
    seed: Seed = 0,
    solver: Solver = "auto",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """In-sample, cross-check and independent stability against sample size."""
    from atogym import analysis
    from atogym._io.spec_strings import split_spec

    name, options = split_spec(model)
    given: dict[str, Any] = {"samples": samples, "seed": seed, "solver": solver, **({"sizes": size} if size else {})}
    _emit(analysis.stability(opened(instance).instance, name, **given | options), out, as_json)


@analyse.command()
def times(
    instance: InstanceArgument,
    model: Annotated[list[str] | None, typer.Option(help="A model, as name:key=value; repeat for several.")] = None,
    horizon: Annotated[list[int] | None, typer.Option(help="A horizon; repeat for several.")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for one solve.")] = 60.0,
    seed: Seed = 0,
    solver: Solver = "auto",
    out: _Out = None,
    as_json: Json = False,
) -> None:
    """Solve time against horizon, for trees, their formulations and rules."""
    from atogym.analysis import solve_times

    given: dict[str, Any] = {key: values for key, values in (("models", model), ("horizons", horizon)) if values}
    _emit(
        solve_times(opened(instance).instance, solver=solver, time_limit=time_limit, seed=seed, **given), out, as_json
    )


def _emit(table: "pd.DataFrame", out: Path | None, as_json: bool) -> None:
    from atogym._io.spreadsheet_export import write_csv

    if out is not None:
        write_csv(out, table)
    if as_json:
        print(json.dumps({"rows": records(table)}))
    else:
        print_table(table, formats={"spread": ".3%", "seconds": ".3f"})
