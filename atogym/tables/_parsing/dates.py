"""Dates as people and spreadsheets write them."""

import datetime
import functools
import re
import unicodedata
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._parsing.text import is_missing, text
from atogym.tables._table import Column, Table

ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}

_YEARS = range(1950, 2101)  # Any other is a typing error, or a number that is no date.
_PLACEHOLDER = re.compile(r"(?<!\d)(?:9999|2999|1899|1900|1753|0001|0000)(?:\d{4})?(?!\d)")  # For "always" and "never".
_CENTURY_TURNS = 69  # As in POSIX, 68 is 2068 and 69 is 1969.
_LONGEST = 60  # Characters. A longer cell is a remark, and slow to match.
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_TIME = re.compile(r"(?i)(?:t|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt)?(?:[-+]\d\d:?\d*)?$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|of|de)\b|[年月日년월일]")
# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters that is clear serves.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)


def read_dates(table: Table, column: Column, order: str, *, open_ended: bool = False) -> Array:
    """Each row's day as an ordinal, or 0 where it has a fault. One order of day and month holds for the column.

    In an `open_ended` column, an empty cell and a placeholder such as 9999-12-31 are 0 too.
    """
    cached = functools.cache(_readings)
    found = {cell: cached(_without_time(cell)) for cell in column.values}
    unclear = {cell: days for cell, days in found.items() if days and "" not in days}
    rivals: list[str] = []
    if unclear and not order:
        order, *rivals = _likely_orders(unclear)
    ambiguous = [cell for cell, days in unclear.items() if len(_meanings(days, [order, *rivals])) > 1]

    def day(cell: Any) -> int:
        if open_ended and (is_missing(cell) or _PLACEHOLDER.search(text(cell))):
            return 0
        # A required column is refused at its first such date, which is enough.
        if ambiguous and (column.is_guess or cell == ambiguous[0]) and cell in unclear:
            return _only_day(cell, unclear[cell], [order, *rivals])
        return _day_in_order(cell, found[cell], order)

    return table.parse(column, day, 0)


def read_date(cell: Any, order: str) -> datetime.date:
    """A date that stands alone, so that no other can tell its order."""
    days = _readings(_without_time(cell))
    if days and "" not in days and not order:
        return as_date(_only_day(cell, days, _likely_orders({cell: days})))
    return as_date(_day_in_order(cell, days, order))


def _without_time(cell: Any) -> Any:
    return _TIME.sub("", cell.strip()) if isinstance(cell, str) else cell


def _meanings(days: dict[str, int], orders: list[str]) -> set[int]:
    return {days[name] for name in orders if name in days}


def _only_day(cell: Any, days: dict[str, int], orders: list[str]) -> int:
    if len(_meanings(days, orders)) > 1:
        choices = " or ".join(f"{as_date(days[name])} ({name})" for name in orders if name in days)
        raise InputError(
            f"{cell!r} is ambiguous: {choices}, and no other date decides; set `date_order` in the settings table to "
            "the one that is meant."
        )
    return _day_in_order(cell, days, orders[0])


def _day_in_order(cell: Any, days: dict[str, int], order: str) -> int:
    if not days:
        what = f"{text(cell)!r:.60} is not a date" if text(cell) else "the cell is empty"
        raise InputError(f"{what}; give a date from {_YEARS[0]} to {_YEARS[-1]}, as in 2024-01-31.")
    if "" not in days and order not in days:
        raise InputError(f"{cell!r} is no {order} date; write every date in one order, or mend `date_order`.")
    return days.get("") or days[order]


def as_date(day: Any) -> datetime.date:
    return datetime.date.fromordinal(int(day))


def _likely_orders(unclear: dict[Any, dict[str, int]]) -> list[str]:
    """The orders that read the most dates."""
    days = {name: [found[name] for found in unclear.values() if name in found] for name in ORDERS}
    most = max(map(len, days.values()))
    spans = {name: max(read) - min(read) for name, read in days.items() if len(read) == most}
    # 31/01/24 could be in 2031, but days taken for years spread a history over decades.
    if any(span <= spans.get("year-first", -1) for name, span in spans.items() if name != "year-first"):
        del spans["year-first"]
    if "day-first" in spans and all(re.match(r"\s*\d+\.", cell) for cell in unclear):
        spans.pop("month-first", None)  # No country writes the month first with dots.
    return list(spans)


def _readings(cell: Any) -> dict[str, int]:
    """The cell's day under each order that makes a date of it, or under "" if its order is plain."""
    if isinstance(cell, datetime.date):
        return _valid({"": (cell.year, cell.month, cell.day)})
    spelled = unicodedata.normalize("NFKC", text(cell)).lower()
    if len(spelled) > _LONGEST:
        return {}
    if re.fullmatch(r"\d{5}([.,]\d+)?", spelled):  # A spreadsheet's serial number.
        return _readings(as_date(_SERIAL_ZERO + int(spelled[:5])))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t\d+z?)?", spelled):
        return _valid({"": tuple(map(int, compact.groups()))})
    if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", spelled):
        try:
            return _readings(datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1))
        except ValueError:
            return {}
    parts = re.findall(r"\d+|[^\d\s.,/'-]+", _FILLER.sub(" ", spelled))
    digits = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if len(parts) not in (2, 3) or len(words) > 1:
        return {}
    if words and len(digits) == 1 and not re.fullmatch(r".*\d{4}.*|\D+[-']\d\d", spelled):
        return {}  # Mar-24 is Excel's month, but 14-Mar and March 14 are days without a year.
    if words:
        return _with_month_name(words[0], digits)
    if len(digits) == 2:  # A month of a year.
        month, year = sorted(digits, key=len)
        return _valid({"": (int(year), int(month), 1)})
    if len(digits[0]) == 4:
        return _valid({"": (int(digits[0]), int(digits[1]), int(digits[2]))})
    fields = {name: dict(zip(letters, digits, strict=True)) for name, letters in ORDERS.items()}
    return _valid({name: (_year(field["y"]), int(field["m"]), int(field["d"])) for name, field in fields.items()})


def _with_month_name(word: str, digits: list[str]) -> dict[str, int]:
    months = [number for number, names in enumerate(_MONTHS, 1) if _starts_one(word, names)]
    if len(word) < 3 or len(months) != 1:
        return {}
    *day, year = sorted(digits, key=lambda part: len(part) == 4)
    return _valid({"": (_year(year), months[0], int(day[0]) if day else 1)})


def _starts_one(word: str, names: str) -> bool:
    return any(name.startswith(word) for name in names.split())


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) != 2:
        return year
    return year + (2000 if year < _CENTURY_TURNS else 1900)


def _valid(candidates: dict[str, tuple[int, ...]]) -> dict[str, int]:
    days = {}
    for order, (year, month, day) in candidates.items():
        try:
            if year in _YEARS:
                days[order] = datetime.date(year, month, day).toordinal()
        except (ValueError, OverflowError):
            continue
    return days
