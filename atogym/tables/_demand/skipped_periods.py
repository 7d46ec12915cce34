"""The setting `skip_periods`: periods of the history that say nothing about demand."""

import re

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.tables._demand.history import History
from atogym.tables._diagnostics import Concern, Report
from atogym.tables._parsing.dates import read_date
from atogym.tables._parsing.item_names import Names
from atogym.tables._schema.settings import Options

_ISO_DAY = r"\d{4}-\d\d-\d\d"
_BETWEEN_ENTRIES = re.compile(rf"[;|]|(?<={_ISO_DAY})(?:, ?| (?={_ISO_DAY}))")
_BETWEEN_DATES = re.compile(rf"(?i)\.\.+| (?:to|-) |\u2013|(?<={_ISO_DAY})[/:](?={_ISO_DAY})")
_BEFORE_DATES = re.compile(rf"(.*)(?<!{_ISO_DAY}): ?(?=[^:]*\w[-./ ]\w)([^:]*)")  # A product's name and its colon.


def skipped_periods(history: History, products: Names, options: Options, report: Report) -> Array | None:
    """Shaped like the history, or None. An entry is a date or two, and may start with a product and a colon."""
    rows = len(history.values)
    is_skipped = np.zeros(history.values.shape, bool)
    outside = []
    for entry in filter(None, map(str.strip, _BETWEEN_ENTRIES.split(options.skip_periods))):
        try:
            columns, days = _parsed(entry, products, options.date_order)
        except InputError as error:
            example = "2024-03-04; 2024-07-01 to 2024-07-21; lamp: 2024-09-02"
            report.faults.append(f"The setting `skip_periods`, at {entry!r:.80}: {error} Write it as in `{example}`.")
            continue
        first, last = history.calendar.period_of(days) + history.gap + rows
        if last < 0 or first >= rows:
            outside.append(entry)
        else:
            is_skipped[max(first, 0) : last + 1, columns] = True
    if outside:
        message = f"`skip_periods` has no effect on {'; '.join(outside)}, as the history has no such period."
        report.warn(Concern.UNUSED_INPUT, message, outside)
    if not is_skipped.any():
        return None
    report.notes.append(f"`skip_periods` leaves out {is_skipped.any(axis=1).sum():,} of the history's periods.")
    return is_skipped


def _parsed(entry: str, products: Names, date_order: str) -> tuple[int | slice, Array]:
    """The product's column or all of them, and the first and the last day."""
    columns: int | slice = slice(None)
    if named := _BEFORE_DATES.fullmatch(entry):
        columns = products.positions[products.find(named[1])]
        entry = named[2]
    days = [read_date(part.strip(), date_order).toordinal() for part in _BETWEEN_DATES.split(entry, maxsplit=1)]
    if days[-1] < days[0]:
        raise InputError("it ends before it starts.")
    return columns, np.array([days[0], days[-1]])
