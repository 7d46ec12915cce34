"""The bill of materials: what goes directly into each product and sub-assembly."""

import dataclasses
import datetime
import graphlib
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.tables._bom.effectivity import current_lines
from atogym.tables._bom.export_shapes import straighten
from atogym.tables._bom.unused_lines import drop_unpopulated, is_preferred
from atogym.tables._calendar import Calendar
from atogym.tables._diagnostics import Concern
from atogym.tables._master_data.items import Items
from atogym.tables._parsing.item_names import Names, refuse_contradictions
from atogym.tables._parsing.numbers import Numbers
from atogym.tables._parsing.text import text
from atogym.tables._parsing.unit_conversion import stock_unit_factors
from atogym.tables._schema.settings import Options
from atogym.tables._table import Table

Recipes = dict[str, dict[str, float]]

_FEWEST_COPIES = 3  # Lines of one parent. Fewer may well be the same part at two positions.


@dataclasses.dataclass(frozen=True)
class Bill:
    """An item that is both a component and a product goes by its name as a component."""

    item_of: dict[str, str]  # By product.
    made: Recipes  # Each item comes after all that it is made of.


def read_bom(table: Table, components: Items, products: Items, calendar: Calendar, options: Options) -> Bill:
    item_of = _same_items(components.names, products.names)

    def meanings(name: str) -> set[str]:
        return set(filter(None, [components.names.get(name), item_of.get(products.names.get(name) or "")]))

    for side in sorted(table.columns.keys() & {"product", "component"}):
        refuse_contradictions(table, side, meanings)
    straighten(table, components.names, products.names, options.decimal)
    drop_unpopulated(table)
    parents, children = _sides(table, components.names, products.names, item_of, options)
    day = options.bom_date or calendar.today
    is_current = current_lines(table, parents, children, day, options.date_order) & (parents != "")
    _report_lost_bills(table, parents, is_current, components.names, day)
    table.keep(is_current)
    is_used = is_preferred(table, parents[is_current], options.decimal)
    table.keep(is_used)
    parents = parents[is_current][is_used]
    children = children[is_current][is_used]
    units = {item_of[name]: unit for name, unit in products.units.items()} | components.units
    recipes = _added_up(table, parents, children, _quantities(table, parents, children, units, options.decimal))

    _separate_kits(recipes, item_of, components.names)
    needs = {name: [part for part in recipe if part in recipes] for name, recipe in recipes.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        row = int(((parents == cycle[-2]) & (children == cycle[-1])).argmax())
        message = f"the bill of materials has a cycle, {' -> '.join(cycle)}; nothing can contain itself, so cut it."
        table.fault(row, table.columns["component"], message)
        order = list(recipes)
    for index, name in enumerate(children):
        if name and name not in recipes and name not in components.names.positions:
            message = f"{name!r} has no lines that hold on {day}; give it some, or a row in components."
            table.fault(index, table.columns["component"], message)
    return Bill(item_of, {name: recipes[name] for name in order})


def _report_lost_bills(table: Table, parents: Array, is_current: Array, components: Names, day: datetime.date) -> None:
    """An item whose lines all fall away, but that has a row in components, would be bought without its parts."""
    current = set(parents[is_current])
    lost = [name for name in dict.fromkeys(parents) if name and name not in current]
    mend = "check `today`, or set `bom_date` to a day on which the bills hold (`now` for the computer's date)"
    if lost and not current:
        table.report.faults.append(
            f"{table.place}: no bill of materials is active and valid on {day}, so no parts could be planned; {mend}."
        )
        table.report.raise_faults()  # Every product would add a fault of its own.
    if bought := [name for name in lost if name in components.positions]:
        table.warn(
            Concern.NO_VALID_BILL,
            f"no bill of {listed(bought)} is active and valid on {day}, so they are planned as bought, without their "
            f"parts; if they are made, {mend}.",
            bought,
        )


def _separate_kits(recipes: Recipes, item_of: dict[str, str], components: Names) -> None:
    """A product may list the component of its own name, which stays a bought part. The kit is then another item."""
    for product, item in item_of.items():
        if item in components.positions and item in recipes.get(item, ()):
            recipe = recipes.pop(item)
            if recipe != {item: 1.0}:
                item_of[product] = f"{item} (finished)"
                recipes[item_of[product]] = recipe


def _same_items(components: Names, products: Names) -> dict[str, str]:
    """For each product, the component that is the same item, or else its own name."""
    item_of = {name: name for name in products.positions}
    # A bare number may be a row's ID, which two tables share by chance.
    pairs = [(products.get(name) or "", name) for name in components.positions if not name.isdigit()]
    pairs += [(name, components.get(name) or "") for name in products.positions if not name.isdigit()]
    for product, component in pairs:
        if product and component and product not in components.positions and component not in products.positions:
            item_of[product] = component
    return item_of


def _sides(
    table: Table, components: Names, products: Names, item_of: Mapping[str, str], options: Options
) -> tuple[Array, Array]:
    """Each row's parent and component, or "" where it has a fault or is left out."""
    parent = table.columns["product"]
    child = table.columns["component"]
    # A sub-assembly needs no row in another table: it is any name that is in both columns.
    used = Names("", map(text, child.values))
    inner = [found for cell in parent.values if (found := used.get(text(cell)))]
    owners = Names("product or sub-assembly", [*products.positions, *inner], coded=products.coded)
    parts = Names("component or sub-assembly", [*components.positions, *inner], coded=components.coded)
    unknown: dict[str, None] = {}

    def as_product(cell: Any) -> str | None:
        return item_of.get(products.get(text(cell)) or "")

    def owner(cell: Any) -> str:
        if found := as_product(cell) or components.get(text(cell)) or owners.get(text(cell)):
            return found
        if text(cell) and options.unknown_items == "ignore":  # Before `find`, whose suggestion looks at every name.
            unknown[text(cell)] = None
            return ""
        try:
            return owners.find(cell)
        except InputError as error:
            if not text(cell):
                raise
            raise InputError(f"{error} To leave out all such lines, set `unknown_items` to ignore.") from None

    parents = table.parse(parent, owner, "")
    if unknown:
        table.warn(
            Concern.UNKNOWN_ITEMS,
            f"left out the lines of {counted(len(unknown), 'unknown parent')}: {listed(unknown)}.",
            unknown,
        )
        is_known = ~parent.each(lambda cell: text(cell) in unknown, bool)
        table.keep(is_known)
        parents = parents[is_known]
    children = table.parse(child, lambda cell: components.get(text(cell)) or as_product(cell) or parts.find(cell), "")
    return parents, children


def _quantities(table: Table, parents: Array, children: Array, units: Mapping[str, str], decimal: str) -> Array:
    """Each row's quantity for one unit of its parent."""
    column = table.columns["quantity"]
    batch = table.columns.get("batch")
    numbers = Numbers(table, filter(None, (column, batch)), decimal)
    quantity = numbers.read(column) * stock_unit_factors(table, column, children, units, decimal)
    if batch is None:
        return quantity
    sizes = numbers.read(batch, 1.0) * stock_unit_factors(table, batch, parents, units, decimal, "batch_unit")
    is_vague = batch.is_guess and batch.spelling == "batch"  # It may be the number of a lot.
    first: dict[str, float] = {}
    for index, (parent, size) in enumerate(zip(parents, sizes, strict=True)):
        if size == 0 or (size > 0 and first.setdefault(parent, size) != size):
            message = (
                f"{table.at(index, batch)}: this is no batch that the lines make, which would be one number above 0 "
                f"for all of {parent!r}; set `bom.quantity` to the header of the line's quantity, or `bom.ignore`."
            )
            if is_vague:
                table.report.warn(Concern.UNREAD_COLUMN, message)
            else:
                table.report.faults.append(message)
            return quantity
    if (sizes != 1).any():
        message = f"the lines are for batches, and were divided by column {batch.label}."
        if is_vague:
            table.warn(Concern.ASSUMED_UNIT, message)
        else:
            table.note(message)
    return quantity / sizes


def _added_up(table: Table, parents: Array, children: Array, quantities: Array) -> Recipes:
    """One part may be used at several positions. Lines that nothing tells apart may also be a copy."""
    position = table.columns.get("position")
    positions = position.each(text) if position else np.full(len(parents), "")
    recipes: Recipes = {}
    seen: Counter[tuple[str, str, float, str]] = Counter()
    repeats: list[str] = []
    for line in zip(parents, children, quantities.tolist(), positions, strict=True):
        parent, child, quantity, _ = line
        recipe = recipes.setdefault(parent, {})
        if child in recipe and line not in seen:
            repeats.append(f"{child} in {parent}")
        if child:
            recipe[child] = recipe.get(child, 0.0) + quantity
        seen[line] += bool(child)
    if repeats:
        table.note(f"added up the repeated lines of {listed(dict.fromkeys(repeats))}.")
    _warn_of_copies(table, seen, recipes)
    return recipes


def _warn_of_copies(table: Table, counts: Counter[tuple[str, str, float, str]], recipes: Recipes) -> None:
    """Where most of a parent's lines stand twice, the export most likely holds two of its bills."""
    copies = dict.fromkeys((parent, child) for (parent, child, _, _), count in counts.items() if count > 1)
    per_parent = Counter(parent for parent, _ in copies)
    doubled = [parent for parent, count in per_parent.items() if count >= max(_FEWEST_COPIES, len(recipes[parent]) / 2)]
    if doubled:
        table.warn(
            Concern.REPEATED_BILL,
            f"most lines of {listed(doubled)} stand more than once and were added up, which multiplies the parts that "
            "are ordered; if these are several bills of one item, keep one, or tell them apart by a column `revision`.",
            doubled,
        )
    is_doubled = set(doubled)
    if others := [f"{child} in {parent}" for parent, child in copies if parent not in is_doubled]:
        message = f"added up lines that are alike, for {listed(others)}; delete any that is a copy."
        table.warn(Concern.REPEATED_LINES, message, others)
