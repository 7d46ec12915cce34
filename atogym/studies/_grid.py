"""A study's grid of cells, each a plant, a demand and a seed on which every policy is played."""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import choice
from atogym._io.files import read_mapping
from atogym._io.spec_strings import split_spec
from atogym.instance import PRESETS, Instance, generate, load
from atogym.runner import check_wrapper, make_player
from atogym.simulation import ALLOCATIONS
from atogym.solvers import SOLVERS
from atogym.studies._file import PlantEntry, StudyFile, parse_study
from atogym.studies._rules import Rules
from atogym.studies._sources import Source, find_source

_MOST_CELLS = 100_000


@dataclass(frozen=True)
class Cell:
    """It holds the recipe and not the instance, so that a large grid stays small in memory."""

    entry: PlantEntry
    loaded: Instance | None
    varied: dict[str, Any]
    demand: tuple[str, dict[str, Any]] | None
    seed: int
    policies: dict[str, Source]

    def instance(self) -> Instance:
        changes = ({"horizon": self.entry.horizon} if self.entry.horizon else {}) | self.varied
        if self.demand:
            changes["demand"] = self.demand[1]
        if self.loaded is not None:
            return self.loaded.replace(**changes) if changes else self.loaded
        horizon = changes.pop("horizon", 1)
        return generate((self.entry.settings or {}) | changes, self.seed, horizon)


@dataclass(frozen=True)
class Study:
    """`labels` has each cell's columns of the results. `definition` has all that the results depend on.

    `why_no_bound` says why a bound that was asked for is left out.
    """

    name: str
    rules: Rules
    has_bound: bool
    why_no_bound: str
    cells: list[Cell]
    labels: list[dict[str, Any]]
    definition: dict[str, Any]


def read_study(path: Path) -> Study:
    """Read a study, and check every cell of it, so that no long run ends on a typing error."""
    document = read_mapping(path)
    try:
        file = parse_study(document)
        choice("solver", file.solver, SOLVERS)
        cells = [cell for entry in file.plants for cell in _cells(file, entry, path.parent)]
        wrapper = None if file.wrapper is None else find_source(file.wrapper, path.parent, is_wrapper=True)
        rules = Rules(file.episodes, file.solver, file.allocation, wrapper, file.continuing, file.periods, file.warm_up)
        choice("allocation", split_spec(file.allocation)[0], ALLOCATIONS)  # Your own goes in your policy.
        keys = list(dict.fromkeys(key for entry in file.plants for key in entry.vary))
        labels, hashes = zip(*(_identify(cell, keys, rules) for cell in cells), strict=True)
        for _, group in itertools.groupby(cells, lambda cell: cell.entry.name):
            own = list(group)
            with rules.playing(own[0].instance(), own[0].seed) as conditions:
                if wrapper:
                    check_wrapper(own[0].instance(), conditions)
                why_no_bound = conditions.why_no_bound if file.bound else ""
                _check_built_in(own, rules, conditions.wrapper)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    definition = {
        **{key: getattr(file, key) for key in ("episodes", "seeds", "bound", "solver")},
        "allocation": None if file.allocation == "optimal" else file.allocation,
        "wrapper": wrapper and wrapper.record(),
        "continuing": [file.periods, file.warm_up] if file.continuing else None,
        "policies": {
            name: [{"name": policy} | source.record() for policy, source in sources.items()]
            for name, sources in {cell.entry.name: cell.policies for cell in cells}.items()
        },
        "cells": [label | {"instance_hash": found} for label, found in zip(labels, hashes, strict=True)],
    }
    return Study(
        file.name or path.stem, rules, file.bound and not why_no_bound, why_no_bound, cells, list(labels), definition
    )


def _cells(file: StudyFile, entry: PlantEntry, folder: Path) -> Iterator[Cell]:
    demands: list[Any] = [(name, file.demands[name]) for name in entry.demands or file.demands]
    axes: list[Any] = [*entry.vary.values(), demands or [None], file.seeds]
    if (count := math.prod(map(len, axes))) > _MOST_CELLS:
        raise InputError(f"plant {entry.name!r} has {count:,} cells, over the limit of {_MOST_CELLS:,}; vary less.")
    policies = {name: find_source(spec, folder) for name, spec in (entry.policies or file.policies).items()}
    given = entry.instance
    loaded = None if given is None else load(given if given in PRESETS else folder / given)
    for *values, demand, seed in itertools.product(*axes):
        yield Cell(entry, loaded, dict(zip(entry.vary, values, strict=True)), demand, seed, policies)


def _identify(cell: Cell, keys: list[str], rules: Rules) -> tuple[dict[str, Any], str]:
    """The cell's labels, and its instance's hash."""
    try:
        plant = cell.instance()
        long_run = rules.conditions(plant, cell.seed).long_run
        (long_run.plant if long_run else plant).check_episodes(rules.episodes)
    except InputError as error:
        varied = "".join(f", {key} = {value!r}" for key, value in cell.varied.items())
        demand = f", demand {cell.demand[0]!r}" if cell.demand else ""
        raise InputError(f"plant {cell.entry.name!r}{varied}{demand}: {error}") from None
    fixed = {"horizon": plant.horizon} | (cell.entry.settings or {})
    values = {key: _scalar((fixed | cell.varied).get(key)) for key in keys}
    name = cell.demand[0] if cell.demand else getattr(plant.demand, "kind", "")
    return {"plant": cell.entry.name, **values, "demand": name, "seed": cell.seed}, plant.fingerprint


def _scalar(value: Any) -> Any:
    is_plain = value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else json.dumps(value, default=str)


def _check_built_in(cells: list[Cell], rules: Rules, wrapper: Any) -> None:
    """Refuse a SPEC that suits none of a plant's cells. Built-in policies solve on first use, so this is quick."""
    for name, source in cells[0].policies.items():
        if not source.is_built_in:
            continue
        for cell in cells:
            try:
                plant = cell.instance()
                with source.unpacked() as spec:
                    conditions = replace(rules.conditions(plant, cell.seed), wrapper=wrapper)
                    make_player(spec, plant, rules.solver, conditions=conditions)
                break
            except InputError as error:
                if cell is cells[-1]:
                    raise InputError(f"policy {name!r} on plant {cell.entry.name!r}: {error}") from None
