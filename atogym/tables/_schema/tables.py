"""The tables format, version 1: its tables, and the files or sheets that hold them."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping

from atogym._core.phrases import listed
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.text import squashed, words
from atogym.tables._schema import columns

FORMAT = 1

_MISSPELLING_LIKENESS = 0.85  # About one wrong letter in seven: "setings" is near enough, and "recipes" is not.
_OTHER_WORDS = ("resource", "resources")  # They are near "sources", and mean something else.
_PLANNING_TITLES = {"stock", "inventory", "purchase", "purchases", "open", "supplier", "suppliers", "lead", "forecast"}


@dataclasses.dataclass(frozen=True)
class Layout:
    """One table."""

    name: str
    fields: Mapping[str, columns.Field]
    other_names: tuple[str, ...] = ()
    needed: bool = True
    most_rows: int = 1_000_000

    @property
    def required(self) -> list[str]:
        return [name for name, field in self.fields.items() if field.required]

    def has_title(self, title: str) -> bool:
        return squashed(title) in map(squashed, (self.name, *self.other_names))


LAYOUTS = {
    layout.name: layout
    for layout in (
        Layout("components", columns.COMPONENTS, ("component",), most_rows=100_000),
        Layout("products", columns.PRODUCTS, ("product",), most_rows=100_000),
        Layout("bom", columns.BOM, ("bill_of_materials",)),
        Layout("machines", columns.MACHINES, ("machine",), needed=False, most_rows=10_000),
        Layout("routing", columns.ROUTING, ("routings",), needed=False),
        Layout("suppliers", columns.SUPPLIERS, ("supplier",), needed=False, most_rows=100_000),
        Layout("sources", columns.SOURCES, needed=False, most_rows=100_000),
        Layout("demand", columns.DEMAND, ("orders", "order_lines"), most_rows=10_000_000),
        Layout("receipts", columns.RECEIPTS, ("receipt",), needed=False),
        Layout("forecast", columns.FORECAST, ("forecasts",), needed=False, most_rows=10_000_000),
        Layout("settings", columns.SETTINGS, needed=False, most_rows=1000),
    )
}


def is_table_name(title: str) -> bool:
    """Whether a file or a sheet of this title would be read as one of the tables."""
    return any(layout.has_title(title) for layout in LAYOUTS.values())


def misspelling(word: str, known: Iterable[str]) -> str | None:
    """The known word that this one is too near to be anything else."""
    if word in _OTHER_WORDS:
        return None
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=_MISSPELLING_LIKENESS)
    return nearest[0] if nearest else None


def pick_tables(source: str, noun: str, titles: Mapping[str, str], report: Report) -> dict[str, str]:
    """For each table, the file or sheet that holds it. `titles` gives each one's name without a suffix."""
    picked: dict[str, str] = {}
    for name, layout in LAYOUTS.items():
        found = [entry for entry, title in titles.items() if layout.has_title(title)]
        if len(found) > 1:
            report.faults.append(f"{source}: {listed(found)} are each a {name} table; keep one, or merge them.")
        if found:
            picked[name] = found[0]

    unread = {entry: title for entry, title in titles.items() if not is_table_name(title)}
    for name, layout in LAYOUTS.items():
        if name in picked:
            continue
        if near := [entry for entry, title in unread.items() if misspelling(squashed(title), [name])]:
            # A folder may hold a "forecast 2" for its owner's own use, and a plan can do without it.
            message = f"{source}: the {noun} {near[0]!r} is no table; did you mean {name!r}?"
            if name in ("receipts", "forecast", "suppliers", "sources"):
                report.warn(Concern.UNREAD_TABLE, message, near[:1])
            else:
                report.faults.append(message)
            del unread[near[0]]
        elif layout.needed:
            columns = ", ".join(layout.required)
            report.faults.append(f"{source}: the {name} table is missing; add a {noun} of that name with {columns}.")
    for one, other in (("machines", "routing"), ("routing", "machines")):
        if one in picked and other not in picked:
            report.faults.append(f"{source}: the {one} table needs a {other} table; give both, or neither.")
    _report_unread(unread, report)
    return picked


def _report_unread(unread: Mapping[str, str], report: Report) -> None:
    weighty = [entry for entry, title in unread.items() if _PLANNING_TITLES.intersection(words(title))]
    if weighty:
        report.warn(
            Concern.UNREAD_TABLE,
            f"Not read, though the plan may depend on it: {listed(weighty)}. Stock, lead times and lot sizes are "
            "columns of components; other ways to get one are the table sources, orders under way are the table "
            "receipts, and a forecast is the table forecast.",
            weighty,
        )
    if others := [entry for entry in unread if entry not in weighty]:
        report.notes.append(f"Not read, as no table has such a name: {listed(others)}.")
