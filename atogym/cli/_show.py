"""`atogym show`: what was understood of an instance."""

import dataclasses
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from atogym._core.errors import InputError
from atogym.cli._arguments import Everything, InstanceArgument, Json

if TYPE_CHECKING:
    from atogym.instance import Instance

_FORMATS = {
    **dict.fromkeys(("price", "parts cost", "cost", "with inputs", "salvage value", "set-up", "order cost"), ",.2f"),
    **dict.fromkeys(("mean demand", "demand std", "initial inventory", "on order", "mean need"), ",.1f"),
    **dict.fromkeys(("capacity", "load"), ",.1f"),
    **dict.fromkeys(("margin", "utilization", "service level", "yield", "yield std", "late", "broken"), ".1%"),
    **dict.fromkeys(("lead time", "from scratch", "level", "components"), ".0f"),
    **dict.fromkeys(("minimum", "multiple", "safety stock"), ",.10g"),
}
_HEADERS = {
    "cumulative_cost": "with inputs",
    "cumulative_lead_time": "from scratch",
    "min_order": "minimum",
    "order_multiple": "multiple",
    "setup_cost": "set-up",
    "yield_mean": "yield",
    "delay_probability": "late",
    "breakdown_probability": "broken",
}
_SHOWN_IF_USED = (
    *("on_order", "lead_time", "salvage_value", "level", "min_order", "order_multiple", "setup_cost", "safety_stock"),
    *("yield_std", "delay_probability", "breakdown_probability", "supplier", "supplies", "service_level"),
)
_SHOWN_IF_UNLIKE = {"cumulative_cost": "cost", "cumulative_lead_time": "lead_time"}
_WEIGHTS = {
    "product": ("price", "mean_demand"),
    "component": ("cumulative_cost", "mean_need"),
    "machine": ("utilization",),
    "supplier": ("components",),
}
_PICTURES = (".svg", ".png", ".pdf")
_BILL_LINES = 60


def show(
    instance: InstanceArgument,
    as_json: Json = False,
    everything: Everything = False,
    graph: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the bill of materials, as a .svg, .png or .pdf file.")
    ] = None,
) -> None:
    """Print what was understood: sizes, margins, the bill of materials, machine loads, the history and warnings."""
    from atogym._core.phrases import counted
    from atogym._io.files import check_writable
    from atogym.cli._terminal import console, plain, print_list
    from atogym.instance import read
    from atogym.planning import describe

    if graph is not None:
        if graph.suffix.lower() not in _PICTURES:
            raise InputError(f"--graph {graph}: end the name in {', '.join(_PICTURES[:-1])} or {_PICTURES[-1]}.")
        check_writable(graph, "--graph")
    reading = read(instance)
    found = describe(reading)
    if graph is not None:
        _draw(reading.instance, graph)
    if as_json:
        print(json.dumps(dataclasses.asdict(found)))
        return

    output = console()
    tables = {"product": found.products, "component": found.components, "machine": found.machines}
    tables |= {"supplier": found.suppliers} if found.suppliers else {}
    sizes = ", ".join(counted(len(rows), noun) for noun, rows in tables.items())
    levels = f", on {found.levels} levels" if found.levels > 1 else ""
    demand = found.demand
    if found.history_periods:
        history = f"a history of {counted(found.history_periods, 'period')}"
        demand = f"a forecast from {history}" if found.demand == "forecast" else history
    seasons = f", with a season of {found.season_length}" if (found.season_length or 1) > 1 else ""
    units = ", in whole units" if found.integer else ""
    output.print(plain(f"{found.name}: {sizes}{levels}"), style="bold")
    output.print(f"Horizon: {counted(found.horizon, 'period')}{units}")
    output.print(f"Demand: {demand}{seasons}\n")
    for noun, rows in tables.items():
        if rows:
            _print_items(noun, rows, everything)
    if reading.instance.has_levels or reading.instance.has_sources:
        _print_bill(reading.instance, everything)
    every_warning = [message for group in found.warning_groups for message in group["messages"]]
    print_list("Notes", reading.notes, "bold")
    print_list("Warnings, the most harmful first", every_warning if everything else found.warnings, "bold yellow")
    if not found.warnings:
        output.print("No warnings.")


def _print_items(noun: str, rows: list[dict[str, Any]], everything: bool) -> None:
    import pandas as pd

    from atogym.cli._terminal import is_long, print_top

    frame = pd.DataFrame(rows)
    unused = [key for key in _SHOWN_IF_USED if key in frame and not any(row[key] for row in rows)]
    unused += [key for key, own in _SHOWN_IF_UNLIKE.items() if key in frame and frame[key].equals(frame[own])]
    unused += ["yield_mean"] if "yield_mean" in frame and (frame["yield_mean"] == 1).all() else []
    if is_long(frame) and not everything:
        weight = frame[list(_WEIGHTS[noun])].astype(float).prod(axis=1)
        frame = frame.loc[weight.sort_values(ascending=False, kind="stable").index]
    frame = frame.drop(columns=unused).rename(columns=lambda key: _HEADERS.get(key, key.replace("_", " ")))
    title = "Suppliers" if noun == "supplier" else f"{noun.capitalize()}s, per period at mean demand"
    print_top(frame, title, _FORMATS, everything=everything)


def _print_bill(instance: "Instance", everything: bool) -> None:
    from atogym.cli._terminal import console, plain

    lines = list(itertools.islice(_bill_lines(instance), None if everything else _BILL_LINES + 1))
    if len(lines) > _BILL_LINES and not everything:
        lines[_BILL_LINES:] = ["... (--all prints the rest, and --graph FILE draws it)"]
    console().print("Bill of materials", style="bold")
    console().print(plain("\n".join(lines)) + "\n")


def _bill_lines(instance: "Instance") -> Iterator[str]:
    """The indented bill. A sub-assembly's own is given once."""
    inputs = instance.sparse_component_bom.tocsc()
    sources: dict[int, list[int]] = {}
    for source, stocked in enumerate(instance.stock_index.tolist()):
        if source != stocked:
            sources.setdefault(stocked, []).append(source)
    seen: set[int] = set()

    def below(table: Any, column: int, indent: str) -> Iterator[str]:
        entries = slice(table.indptr[column], table.indptr[column + 1])
        for part, units in zip(table.indices[entries].tolist(), table.data[entries].tolist(), strict=True):
            has_more = part in sources or inputs.indptr[part] < inputs.indptr[part + 1]
            yield f"{indent}{units:,.6g} x {instance.components[part]}{' (as above)' * int(has_more and part in seen)}"
            if part not in seen:
                seen.add(part)
                yield from below(inputs, part, indent + "    ")
                for source in sources.get(part, ()):
                    yield f"{indent}  or {instance.components[source]}"
                    yield from below(inputs, source, indent + "    ")

    parts = instance.sparse_bom.tocsc()
    for product, name in enumerate(instance.products):
        yield name
        yield from below(parts, product, "    ")


def _draw(instance: "Instance", path: Path) -> None:
    from atogym._io.files import replacing
    from atogym.reports.plots import bom_graph

    with replacing(path) as file:
        bom_graph(instance).savefig(file, format=path.suffix[1:].lower(), dpi=150)
