"""`atogym bench`: policies compared on the same demand."""

import contextlib
import dataclasses
import json
import os
import shlex
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from atogym._core.errors import InputError
from atogym.cli._arguments import Json, opened, records

if TYPE_CHECKING:
    from atogym.evaluation import Evaluation
    from atogym.instance import Instance

_WIDTH = 100
_EPISODES = 100
_UNITS = ((1e9, 1e6, "millions"), (1e6, 1e3, "thousands"))  # From this profit up, money is in this unit.


def bench(
    instance: Annotated[
        str | None,
        typer.Argument(
            help="A preset, a JSON or TOML file, a workbook or a folder of CSV files. By default, thesis-multistage."
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SPEC",
            help="name, name:key=value, file.py:Name, package.module:Name or a trained file. Repeat it for several. "
            "By default, every built-in policy that suits the plant.",
        ),
    ] = None,
    episodes: Annotated[int | None, typer.Option(metavar="N", help=f"Demand paths; {_EPISODES} by default.")] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="Seeds the demand paths.")] = 0,
    solver: Annotated[
        str, typer.Option(metavar="NAME", help="auto, gurobi, highs, structured or first-order.")
    ] = "auto",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Worker processes. By default, the cores if the run gains by it.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables and report.html here.")] = None,
    as_json: Json = False,
    holdout: Annotated[
        int | None,
        typer.Option(metavar="N", help="Backtest: fit on the earlier history, and replay the last N periods."),
    ] = None,
    refit: Annotated[
        bool, typer.Option("--refit", help="With --holdout: forecast and plan afresh in each period.")
    ] = False,
    allocation: Annotated[
        str,
        typer.Option(metavar="SPEC", help="What decides the sales: optimal, priority, proportional, fcfs or yours."),
    ] = "optimal",
    record: Annotated[bool, typer.Option("--record", help="With --out: also write every step, as steps.csv.")] = False,
    wrapper: Annotated[
        str | None, typer.Option(metavar="SPEC", help="Play through your Gymnasium wrapper, as file.py:Name.")
    ] = None,
    bound: Annotated[float | None, typer.Option(metavar="X", help="Your own upper bound on the mean profit.")] = None,
    continuing: Annotated[
        bool, typer.Option("--continuing", help="Play without an end, and score the mean of a period.")
    ] = False,
    periods: Annotated[int | None, typer.Option(metavar="N", help="With --continuing: the periods scored.")] = None,
    warm_up: Annotated[int | None, typer.Option(metavar="N", help="With --continuing: those before them.")] = None,
) -> None:
    """Compare policies on the same demand, against an upper bound."""
    from atogym._core.validation import choice, whole
    from atogym._io.files import check_writable
    from atogym.cli._terminal import errors, plain, prints_to_stderr
    from atogym.evaluation import evaluate
    from atogym.instance import DEFAULT_PRESET
    from atogym.instance import holdout as split_history
    from atogym.planning import with_targets
    from atogym.reports import claim_for_benchmark, write_benchmark
    from atogym.runner import named_entries, useful_jobs
    from atogym.solvers import SOLVERS

    if holdout is not None and episodes is not None:
        raise InputError("--holdout replays the one episode that happened; leave out --episodes.")
    if refit and holdout is None:
        raise InputError("--refit belongs to a backtest; add --holdout N, the number of periods to replay.")
    if continuing and holdout is not None:
        raise InputError("--holdout replays a history that ends; leave out --continuing.")
    if record and out is None:
        raise InputError("--record writes steps.csv; add --out DIR.")
    count = 1 if holdout is not None else whole("--episodes", _EPISODES if episodes is None else episodes)
    solver = choice("--solver", solver, SOLVERS)
    seed = whole("--seed", seed, 0)
    if out is not None:
        check_writable(out, "--out", is_folder=True)
    instance = DEFAULT_PRESET if instance is None else instance
    reading = opened(instance)
    plant = reading.instance
    demand = None
    if holdout is not None:
        plant, demand = split_history(plant, holdout)
    specs = named_entries(policy) if policy else _defaults(plant, wrapper is not None, continuing)
    specs = with_targets(reading, specs, may_add=not policy)
    jobs = useful_jobs(plant, specs.values(), count, solver) if jobs is None else whole("--jobs", jobs)
    command = ["atogym", "bench", instance, *(word for spec in policy or () for word in ("--policy", spec))]
    command += ["--episodes", str(count)] if holdout is None else ["--holdout", str(holdout)]
    command += ["--refit"] if refit else []
    command += [] if allocation == "optimal" else ["--allocation", allocation]
    given_options = {"--wrapper": wrapper, "--bound": bound, "--periods": periods, "--warm-up": warm_up}
    command += [word for flag, value in given_options.items() if value is not None for word in (flag, str(value))]
    command += ["--continuing"] if continuing else []
    command += ["--seed", str(seed), "--solver", solver]
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # For package.module:Name.

    with claim_for_benchmark(out) if out else contextlib.nullcontext():
        with prints_to_stderr():
            entries = {name: _refitting(plant, spec, solver) for name, spec in specs.items()} if refit else specs
            result = evaluate(
                plant,
                entries,
                count,
                seed,
                demand,
                jobs,
                solver=solver,
                progress=True,
                errors="quiet",
                allocation=allocation,
                record=record,
                bound=True if bound is None else bound,
                wrapper=wrapper,
                continuing=continuing,
                periods=periods,
                warm_up=warm_up,
            )
        given: dict[str, Any] = {"command": shlex.join(command), "holdout": holdout, "refit": refit}
        given |= {"notes": reading.notes + reading.warnings, "policies": specs}
        result = dataclasses.replace(result, options=result.options | given)
        (_print_json if as_json else _print_ranking)(result)
        for name, error in result.errors.items():
            errors().print(plain(f"Failed: {name}: {error}"))
        if out:
            write_benchmark(result, out)
            errors().print(plain(f"Wrote {out / 'report.html'}, with the tables beside it."))
    if result.errors:
        raise typer.Exit(1)


def _defaults(plant: "Instance", is_wrapped: bool, continuing: bool) -> dict[str, str]:
    """A long-run mean takes too many decisions for the policies that re-solve, unless they are asked for."""
    from atogym.runner import default_policies, is_clairvoyant

    specs = default_policies(plant)
    if continuing:
        return {name: spec for name, spec in specs.items() if name in ("safety-stock", "mrp", "base-stock")}
    return {name: spec for name, spec in specs.items() if not (is_wrapped and is_clairvoyant(spec))}


def _refitting(plant: "Instance", spec: str, solver: str) -> Any:
    """The policy that refits, or the SPEC itself where no forecast is used."""
    from atogym.policies import Refitting
    from atogym.runner import is_clairvoyant

    if is_clairvoyant(spec) or not Refitting.applies_to(spec):
        return spec
    try:
        return Refitting(plant, spec, solver=solver)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{spec} could not be made ({type(error).__name__}: {error}); mend its constructor.") from None


def _print_json(result: "Evaluation") -> None:
    from atogym.reports import run_record

    print(json.dumps({"summary": records(result.summary), **run_record(result)}, allow_nan=False))


def _print_ranking(result: "Evaluation") -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    from atogym.cli._terminal import console, plain
    from atogym.reports import ranking_table, remarks, setting

    largest = result.summary["mean_profit"].abs().max()
    unit, word = next(((unit, word) for least, unit, word in _UNITS if largest >= least), (1.0, ""))
    rows = ranking_table(result.summary, unit, result.bound)
    output = console()
    output.size = (_WIDTH, output.height)
    output.print(textwrap.fill(plain(f"{result.instance.name}: {setting(result)}"), _WIDTH) + "\n", style="bold")
    lines = remarks(result)
    if len(rows):
        rations = rows.pop("rations")
        rows["policy"] = [f"{name}*" if mark else name for name, mark in zip(rows["policy"], rations, strict=True)]
        rows = rows.map(lambda text: plain(text).replace("\n", " "))
        rows["solver"] = rows["solver"].str.replace("+", "+\n")
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
        for name in rows:
            is_text = name in ("policy", "solver")
            table.add_column(name, justify="left" if is_text else "right", no_wrap=name != "policy", overflow="fold")
        for row in rows.itertuples(index=False):
            table.add_row(*map(Text, row))
        output.print(table, soft_wrap=False)
        figures = rows.iloc[:, 1] + rows.iloc[:, 2]  # The profit or cost, and how it stands to the bound.
        key = {
            f"Money is in {word}.": bool(word),
            "* rations.": rations.any(),
            "± is a 95% interval.": figures.str.contains("±").any(),
            "+/- is an uneven 95% interval.": figures.str.contains("/-").any(),
            "~ is a gap to the best within noise.": rows["gap"].str.contains("~").any(),
            "Time is per decision.": True,
        }
        lines = ["", " ".join(sentence for sentence, applies in key.items() if applies), *lines]
    for line in lines:
        output.print(textwrap.fill(plain(line), _WIDTH))
