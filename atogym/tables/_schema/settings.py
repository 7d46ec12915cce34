"""The settings table."""

import dataclasses
import datetime
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import choice, whole
from atogym.tables._parsing.dates import ORDERS, read_date
from atogym.tables._parsing.numbers import readings
from atogym.tables._parsing.order_status import Status, own_statuses
from atogym.tables._parsing.shares import lone_share
from atogym.tables._parsing.text import key, name_in, text
from atogym.tables._parsing.units import DAYS
from atogym.tables._schema.tables import FORMAT, LAYOUTS
from atogym.tables._table import Table

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MOST_PERIODS = 10_000  # The longest horizon that an instance takes.

_FLAGS = ("integer", "backorders")
_DATES = ("today", "bom_date")
_SHARES = ("waiting_cost", "service_level", "forecast_error")
_CHOICES = {
    "period": ("day", "week", "month"),
    "week_start": WEEKDAYS,
    "partial_periods": ("drop", "keep"),
    "returns": ("net", "ignore"),
    "decimal": ("point", "comma"),
    "date_order": tuple(ORDERS),
    "demand": ("forecast", "history"),
    "peaks": ("cap", "keep"),
    "end": ("continue", "close"),
    "firm_orders": ("binding", "optional"),
    "subassembly_cost": ("added", "rolled-up"),
    "unknown_items": ("error", "ignore"),
    "lead_time_unit": ("period", "day", "working-day", "week", "month"),
    **dict.fromkeys(_FLAGS, ("true", "false")),
}
_SYNONYMS = {
    **{"daily": "day", "days": "day", "weekly": "week", "weeks": "week", "monthly": "month", "months": "month"},
    **{"periods": "period", "working-days": "working-day"},
    **{"dot": "point", "yes": "true", "1": "true", "no": "false", "0": "false"},
    **{letters: name for name, letters in ORDERS.items()},
}
_SIGNS = {".": "point", ",": "comma"}
# `bom.quantity` names the header of that column, and `bom.ignore` those that are not to be read.
_COLUMNS = {
    f"{table}_{name}": (table, name)
    for table, layout in LAYOUTS.items()
    for name in (*layout.fields, "ignore")
    if table != "settings"
}


@dataclasses.dataclass(frozen=True)
class Options:
    """The table's keys. An empty text, a zero or None leaves the choice to the data, or to a default."""

    format: int = FORMAT
    name: str = ""
    horizon: int = 0
    period: str = ""
    today: datetime.date | None = None
    bom_date: datetime.date | None = None
    demand: str = "forecast"
    season_length: int = 0
    peaks: str = "cap"
    skip_periods: str = ""
    forecast_error: float | None = None
    end: str = "continue"
    backorders: bool = False
    waiting_cost: float | None = None
    firm_orders: str = "binding"
    service_level: float | None = None
    integer: bool = False
    subassembly_cost: str = ""
    unknown_items: str = "error"
    lead_time_unit: str = ""
    working_days: int = 0
    week_start: str = "monday"
    partial_periods: str = "drop"
    returns: str = "net"
    decimal: str = ""
    date_order: str = ""
    encoding: str = ""
    # The user's own status words and codes, as the settings `demand.statuses` and `receipts.statuses` give them.
    demand_statuses: dict[str, Status] = dataclasses.field(default_factory=dict)
    receipts_statuses: dict[str, Status] = dataclasses.field(default_factory=dict)
    headers: dict[str, dict[str, str]] = dataclasses.field(default_factory=dict)  # By table, then by column.

    def days_in(self, period: str) -> float:
        """The calendar days of a period, on average. A working day has its share of the days off."""
        return DAYS["week"] / self.working_days if period == "day" and self.working_days else DAYS[period]


_SETTINGS = [field.name for field in dataclasses.fields(Options) if field.name != "headers"]


def read_options(table: Table) -> Options:
    """The settings. One with a fault keeps its default, so that the other tables can still be checked."""
    keys = table.columns["key"]
    values = table.columns["value"]
    rows: dict[str, int] = {}
    for index, name in enumerate(table.parse(keys, _setting, "")):
        if name and rows.setdefault(name, index) != index:
            table.fault(index, keys, f"{name} is a duplicate of row {table.rows[rows[name]]}; keep one.")

    chosen: dict[str, Any] = {"headers": {}}
    for name in sorted(rows, key=lambda name: name in _DATES):  # Last, as `date_order` says how to read them.
        cell = values.cell(rows[name])
        if not text(cell):
            continue
        if name in _COLUMNS:
            owner, column = _COLUMNS[name]
            chosen["headers"].setdefault(owner, {})[column] = text(cell)
            continue
        try:
            chosen[name] = _value(name, cell, chosen.get("date_order", ""))
        except InputError as error:
            table.fault(rows[name], values, str(error))
    return Options(**chosen)


def _setting(cell: Any) -> str:
    name = key(name_in(cell))
    if name in _COLUMNS:
        return name
    if "." in text(cell) and name not in _SETTINGS:
        choice("setting", text(cell), [".".join(pair) for pair in _COLUMNS.values()])
    return choice("setting", name, _SETTINGS)


def _value(name: str, cell: Any, date_order: str) -> Any:
    word = name_in(cell)
    if name in _CHOICES:
        word = _SIGNS.get(word) or key(word).replace("_", "-")
        word = choice(name, _SYNONYMS.get(word, word), _CHOICES[name])
        return word == "true" if name in _FLAGS else word
    if name.endswith("_statuses"):
        return own_statuses(name.replace("_", "."), cell)
    if name in _DATES:
        return datetime.date.today() if key(word) in ("now", "today") else read_date(cell, date_order)
    if name in _SHARES:
        return lone_share(name, cell)
    if name == "encoding":
        try:
            "a".encode(word)
        except (LookupError, ValueError):
            raise InputError(f"encoding: {word!r} is unknown; give a code page, such as cp1252.") from None
    if name in ("name", "encoding", "skip_periods"):
        return f"{cell:%Y-%m-%d}" if isinstance(cell, datetime.date) else word
    if name == "season_length" and key(word) == "auto":
        return 0
    numbers = set(readings(cell).values())
    highest = len(WEEKDAYS) if name == "working_days" else MOST_PERIODS
    number = whole(name, numbers.pop() if len(numbers) == 1 else word, 1, highest)
    if name == "format" and number != FORMAT:
        raise InputError(f"format is {number}, and this release reads format {FORMAT}; upgrade atogym.")
    return number
