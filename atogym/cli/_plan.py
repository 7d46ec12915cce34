"""`atogym plan`: what to order now."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from atogym._core.errors import InputError
from atogym.cli._arguments import Everything, InstanceArgument, Json, Seed, Solver
from atogym.cli._terminal import console, errors, plain, print_list, print_top

if TYPE_CHECKING:
    from atogym.planning import OrderPlan, Section

# Of more components than the first, the terminal shows the grids of the second.
_MOST_GRIDS = 8
_TOP_GRIDS = 3


def plan(
    instance: InstanceArgument,
    model: Annotated[str, typer.Option(help="A model, as name or name:key=value,key=value.")] = "base-stock",
    out: Annotated[
        list[Path] | None,
        typer.Option(help="Also write the plan to a .xlsx, .html, .json or .csv file. Repeat it for several."),
    ] = None,
    solver: Solver = "auto",
    seed: Seed = 0,
    as_json: Json = False,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop the solver then, and take the best plan found.")
    ] = None,
    everything: Everything = False,
    write_model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the model as a .mps or .lp file.")
    ] = None,
    service_level: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Plan every product for this fill rate, such as 0.95.")
    ] = None,
) -> None:
    """What to buy and make now, which orders to move, and which customers will wait."""
    from atogym import models
    from atogym._core.validation import number
    from atogym._io.files import check_writable
    from atogym._io.spec_strings import split_spec
    from atogym.instance import read
    from atogym.planning import plan_orders

    name, options = split_spec(model)
    if clash := options.keys() & {"instance", "source", "model", "service_level", "safety_stock", "firm_orders"}:
        raise InputError(f"--model: {clash.pop()} is no option of a model; leave it out.")
    command = ["atogym", "plan", instance, "--model", model, "--solver", solver, "--seed", str(seed)]
    if time_limit is not None:
        if "time_limit" in options:
            raise InputError("--time-limit and the model's time_limit say the same thing; give one of them.")
        options["time_limit"] = number("--time-limit", time_limit, 1e-12)
        command += ["--time-limit", f"{time_limit:g}"]
    if service_level is not None:
        command += ["--service-level", f"{service_level:g}"]
    for path in out or ():
        _check_target(path, Path(instance))
        check_writable(path, "--out")
    if write_model:
        check_writable(write_model, "--write-model")

    reading = read(instance)
    if write_model:
        models.write_model(reading.instance, write_model, name, **{"seed": seed, **options})
    given: dict[str, Any] = {"solver": solver, "seed": seed, "progress": True, **options}
    found = plan_orders(reading, name, service_level=service_level, **given)
    for path in out or ():
        found.save(path, shlex.join(command))
    if as_json:
        _print_notes(found)
        print(json.dumps(found.document()))
    else:
        _print(found, everything)


def _check_target(out: Path, source: Path) -> None:
    from atogym.planning import check_suffix
    from atogym.tables import is_table_name

    check_suffix(out, "--out")
    is_table = out.resolve().parent == source.resolve() and is_table_name(out.stem)
    if out.resolve() == source.resolve() or (is_table and out.suffix.lower() != ".html"):
        raise InputError(f"--out {out} would overwrite the instance; choose another name.")


def _print_notes(found: "OrderPlan") -> None:
    for note in found.reading.notes:
        errors().print(plain(f"Note: {note}"))


def _print(found: "OrderPlan", everything: bool) -> None:
    """What to do comes first, and its headline again last, where a long listing leaves the reader."""
    from atogym.planning import actions, background, headline, remarks, terminal_grids

    def print_sections(sections: list["Section"]) -> None:
        for section in sections:
            formats = dict.fromkeys(section.numbers, "")
            print_top(section.table, section.title, formats, section.caption, everything, section.sentences)

    console().print(plain(f"{headline(found)}\n"), style="bold")
    print_sections(actions(found))
    warnings = list(found.tables["warnings"]["warning"]) if everything else [group.text for group in found.warnings]
    print_list("Warnings, the most harmful first", warnings, "bold yellow")
    print_sections(background(found))
    components = len(found.production)
    is_cut = components > _MOST_GRIDS and not everything
    shown = f": {_TOP_GRIDS} of {components:,} (--all prints the others)" if is_cut else ""
    console().print(f"Each component at mean demand{shown}\n", style="bold")
    print_sections(terminal_grids(found, _TOP_GRIDS if is_cut else components))
    _print_notes(found)
    console().print(plain("\n".join(remarks(found))))
    console().print(plain(headline(found)), style="bold")
