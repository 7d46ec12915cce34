"""`atogym show`: what was understood of an instance."""

import dataclasses
import json

from atogym.cli._arguments import Everything, InstanceArgument, Json

_FORMATS = {
    **dict.fromkeys(("price", "parts cost", "cost", "salvage value"), ",.2f"),
    **dict.fromkeys(("mean demand", "demand std", "initial inventory", "on order", "mean need"), ",.1f"),
    **dict.fromkeys(("capacity", "load"), ",.1f"),
    **dict.fromkeys(("margin", "utilization"), ".1%"),
    "lead time": ".0f",
}
_SHOWN_IF_USED = ("on_order", "lead_time", "salvage_value")
_WEIGHTS = {"product": ("price", "mean_demand"), "component": ("cost", "mean_need"), "machine": ("utilization",)}


def show(instance: InstanceArgument, as_json: Json = False, everything: Everything = False) -> None:
    """Print what was understood: sizes, margins, machine loads, the history and warnings."""
    import pandas as pd

    from atogym._core.phrases import counted
    from atogym.cli._terminal import console, is_long, plain, print_list, print_top
    from atogym.instance import read
    from atogym.planning import abridged, describe, plant_warnings

    reading = read(instance)
    found = describe(reading.instance)
    warnings = reading.warnings + found.warnings
    if as_json:
        print(json.dumps(dataclasses.asdict(found) | {"warnings": warnings, "notes": reading.notes}))
        return

    output = console()
    tables = {"product": found.products, "component": found.components, "machine": found.machines}
    sizes = ", ".join(counted(len(rows), noun) for noun, rows in tables.items())
    demand = found.demand
    if found.history_periods:
        history = f"a history of {counted(found.history_periods, 'period')}"
        demand = f"a forecast from {history}" if found.demand == "forecast" else history
    seasons = f", with a season of {found.season_length}" if (found.season_length or 1) > 1 else ""
    units = ", in whole units" if found.integer else ""
    output.print(plain(f"{found.name}: {sizes}"), style="bold")
    output.print(f"Horizon: {counted(found.horizon, 'period')}{units}")
    output.print(f"Demand: {demand}{seasons}\n")
    for noun, rows in tables.items():
        if rows:
            frame = pd.DataFrame(rows)
            frame = frame.drop(columns=[key for key in _SHOWN_IF_USED if key in frame and not frame[key].any()])
            if is_long(frame) and not everything:
                weight = frame[list(_WEIGHTS[noun])].astype(float).prod(axis=1)
                frame = frame.loc[weight.sort_values(ascending=False, kind="stable").index]
            frame = frame.rename(columns=lambda key: key.replace("_", " "))
            print_top(frame, f"{noun.capitalize()}s, per period at mean demand", _FORMATS, everything=everything)
    if not everything:
        warnings = reading.warnings + abridged(plant_warnings(reading.instance))
    print_list("Notes", reading.notes, "bold")
    print_list("Warnings", warnings, "bold yellow")
    if not warnings:
        output.print("No warnings.")
