"""Writing a model as an MPS or LP file, with names that a reader can follow."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import fits_memory
from atogym._io.files import PathLike, write_atomically
from atogym.instance import Instance, Source, load
from atogym.models._base_stock.fit import needs_echelon_rule, with_order_limits
from atogym.models._base_stock.lead_time_start import base_stock_spans
from atogym.models._base_stock.mean_plan import fluid_instance, mean_problem
from atogym.models._base_stock.tuning_sample import TuningSample
from atogym.models._base_stock.zero_lead_time_start import base_stock_outcomes
from atogym.models._bounds.sample import statement_on
from atogym.models._formulations.window import Window, whole_horizon
from atogym.models._kinds import Shape
from atogym.models._options import Options, parse_options
from atogym.models._plan import opening_problem
from atogym.models._problem import build_on
from atogym.models._scenarios import tree_for
from atogym.models.keywords import PlanOptions, documented
from atogym.solvers import Program, as_text

_BYTES_A_NONZERO = 300  # In the matrix, in HiGHS and in the text.
_LONGEST_LABEL = 60  # Readers of LP files stop at 255 characters for a whole name.
_OF_PRODUCTS = re.compile(r"(mean |least |most |same )?(sales|demand|backlog|unmet|extra waiting|span \d+( least)?$)")


@documented
def write_model(
    instance: Source, path: PathLike, model: str = "base-stock", seed: int = 0, **options: Unpack[PlanOptions]
) -> None:
    """Write the program that `plan` would solve as an MPS or LP file, for any other solver.

    A name such as ``sales_2(17,city_bike)`` gives the block and its period, the node and the item. The opening state
    is in variables that are fixed. Trees have a variable for each order, unless `formulation` says otherwise.

    Parameters
    ----------
    instance
        Whatever `atogym.load` takes.
    path
        The file, whose name ends in .mps or .lp.
    model, seed
        As in `plan`.
    """
    plant = load(instance)
    suffix = Path(path).suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: a model is written as MPS or LP; end the name in .mps or .lp.")
    chosen = parse_options(plant, model, {**options, "seed": seed})
    if not options.get("formulation"):
        chosen = replace(chosen, formulation="compact-explicit")
    if chosen.lots == "heuristic":
        raise InputError(
            "lots 'heuristic' is a series of programs, and write_model writes the integer one; leave it out."
        )
    window, state = _statement(plant, replace(chosen, lots="exact", solver="auto"))
    state(program := Program())
    fits_memory("The model's file", _BYTES_A_NONZERO * program.nonzeros, "ask for fewer scenarios")
    columns = _names({name: block.size.shape for name, block in program.blocks.items()}, window)
    rows = _names({f"row {name}": block.bound.shape for name, block in program.rows.items()}, window)
    write_atomically(path, as_text(program.matrices, columns, rows, suffix))


def _statement(plant: Instance, options: Options) -> tuple[Window, Callable[[Program], None]]:
    if options.kind.shape is Shape.LINKED_MEANS:
        window = whole_horizon(with_order_limits(plant, options))
        if needs_echelon_rule(plant):
            problem = mean_problem(fluid_instance(window.instance), options, TuningSample(plant, options).mean_demand)
            return problem.window, problem.model.state
        sample = base_stock_spans(plant, options) if plant.has_delays else base_stock_outcomes(plant, options)[0]
        return window, statement_on(sample, window)
    if options.kind.has_foresight:
        tree = tree_for(plant, options, plant.sampler.start, plant.horizon, stream(options.seed, "model", 0))
        window = replace(whole_horizon(plant, integer=plant.integer), breaks_ties=False)
        return window, build_on(window, options, tree.as_fan(foresight=True)).model.state
    problem = opening_problem(plant, options, breaks_ties=False)
    return problem.window, problem.model.state


class _Items(NamedTuple):
    components: list[str]
    products: list[str]
    machines: list[str]


def _item_labels(names: Sequence[str], word: str) -> list[str]:
    """A label for each item that no other has. One whose name cannot be written in full also gets its number."""
    labels = []
    seen = Counter[str]()
    for number, name in enumerate(names):
        label = _plain(name)
        letters = "".join(char for char in _unaccented(name) if char.isalnum())
        if not letters or not letters.isascii() or len(label) == _LONGEST_LABEL or seen[label]:
            label = f"{label.strip('_') or word}.{number}"
        seen[label] += 1
        labels.append(label)
    return labels


def _names(shapes: dict[str, tuple[int, ...]], window: Window) -> list[str]:
    """One for each entry of each block. Where two would be the same, the later gets a number."""
    names: dict[str, None] = {}
    plant = window.instance
    items = _Items(
        _item_labels(plant.components, "component"),
        _item_labels(plant.products, "product"),
        _item_labels(plant.machines, "machine"),
    )
    for block, (nodes, width) in shapes.items():
        stem = _plain(block)
        labels = _labels(block.removeprefix("row "), width, window, items)
        for node in range(nodes):
            for label in labels:
                name = f"{stem}({node},{label})" if nodes > 1 else f"{stem}({label})"
                names[f"{name}_{len(names)}" if name in names else name] = None
    return list(names)


def _labels(block: str, width: int, window: Window, items: _Items) -> Sequence[str]:
    """The items that a block's columns stand for, or else their numbers."""
    plant = window.instance
    step = int((re.findall(r"\d+", block) or [0])[0])
    parts = np.array(items.components)
    limited = np.isfinite(plant.inventory_limit)
    candidates: list[Sequence[str]] = [items.components]
    if block.endswith("weights") or (block.startswith(("requirement", "variable", "mean ")) and "sales" not in block):
        candidates = []
    elif _OF_PRODUCTS.match(block):
        candidates = [items.products]
    elif block.startswith("capacity"):
        candidates = [items.machines]
    elif "production" in block:
        candidates.append(parts[window.can_order(step)].tolist())
    elif block.startswith("slipped"):
        candidates = [parts[plant.delay_probability > 0].tolist()]
    elif block.startswith(("stock ", "least order")):
        candidates.append(parts[plant.lead_time <= step].tolist())
    elif block.startswith(("kept", "final", "limit")):
        candidates = [parts[limited].tolist()]
    return next((names for names in candidates if len(names) == width), [str(column) for column in range(width)])


def _plain(text: str) -> str:
    """Without the characters that either format gives a meaning."""
    return re.sub(r"[^A-Za-z0-9_.]+", "_", _unaccented(text))[:_LONGEST_LABEL]


def _unaccented(text: str) -> str:
    return "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
