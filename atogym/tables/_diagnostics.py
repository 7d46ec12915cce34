"""What a load has to tell: faults that stop it, warnings of what may make a plan wrong, and notes on the rest."""

import dataclasses
import enum
from collections.abc import Iterable

from atogym._core.errors import InputError

_MOST_FAULTS = 100  # Nobody mends more in one round.


class Harm(enum.IntEnum):
    """How much a warning matters, with the worst first."""

    HIGH = 1  # Some orders are likely to be wrong.
    MEDIUM = 2  # The plan rests on an assumption.
    LOW = 3


class Concern(enum.Enum):
    """The kinds of warning, each with its name and its harm."""

    NO_VALID_BILL = "no-valid-bill", Harm.HIGH
    LONG_LEAD_TIME = "long-lead-time", Harm.HIGH
    SHORT_HORIZON = "short-horizon", Harm.HIGH
    UNREAD_STOCK = "unread-stock", Harm.HIGH
    UNKNOWN_STATUS = "unknown-status", Harm.HIGH
    BAD_CELL = "bad-cell", Harm.HIGH
    CURRENCIES = "currencies", Harm.HIGH
    SILENCE = "silence", Harm.HIGH
    ODD_DATES = "odd-dates", Harm.HIGH
    UNUSED_INPUT = "unused-input", Harm.HIGH
    REPEATED_BILL = "repeated-bill", Harm.HIGH
    TIME_TO_MAKE = "time-to-make", Harm.HIGH
    ASSUMED_DELIVERED = "assumed-delivered", Harm.HIGH
    UNREAD_COLUMN = "unread-column", Harm.MEDIUM
    UNREAD_TABLE = "unread-table", Harm.MEDIUM
    RIVAL_COLUMNS = "rival-columns", Harm.MEDIUM
    ASSUMED_UNIT = "assumed-unit", Harm.MEDIUM
    ASSUMED_TODAY = "assumed-today", Harm.MEDIUM
    OLD_HISTORY = "old-history", Harm.MEDIUM
    NO_HISTORY = "no-history", Harm.MEDIUM
    PAST_SILENCE = "past-silence", Harm.MEDIUM
    PEAK = "peak", Harm.MEDIUM
    SINGLE_SALE = "single-sale", Harm.MEDIUM
    ASSUMED_ERRORS = "assumed-errors", Harm.MEDIUM
    OVERDUE_ORDER = "overdue-order", Harm.MEDIUM
    OVERDUE_RECEIPT = "overdue-receipt", Harm.MEDIUM
    UNDATED_RECEIPT = "undated-receipt", Harm.MEDIUM
    UNSURE_RECEIPT = "unsure-receipt", Harm.MEDIUM
    STATUS_OVERRULED = "status-overruled", Harm.MEDIUM
    SUBASSEMBLY_COST = "subassembly-cost", Harm.MEDIUM
    ASSUMED_SOURCE = "assumed-source", Harm.MEDIUM
    REPEATED_LINES = "repeated-lines", Harm.MEDIUM
    NEGATIVE_ORDER = "negative-order", Harm.MEDIUM
    CHANGING_BILL = "changing-bill", Harm.MEDIUM
    UNKNOWN_ITEMS = "unknown-items", Harm.MEDIUM
    INACTIVE_ITEM = "inactive-item", Harm.MEDIUM
    STOCKING = "stocking", Harm.LOW
    UNUSED_BILL = "unused-bill", Harm.LOW


@dataclasses.dataclass(frozen=True)
class Finding:
    """A warning. Its `message` names the first few of its `items`."""

    kind: str
    harm: Harm
    message: str
    items: tuple[str, ...] = ()


@dataclasses.dataclass
class Report:
    """Faults are gathered rather than raised, so that one round of mending is enough."""

    faults: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    findings: list[Finding] = dataclasses.field(default_factory=list)

    def warn(self, concern: Concern, message: str, items: Iterable[str] = ()) -> None:
        kind, harm = concern.value
        self.findings.append(Finding(kind, harm, message, tuple(dict.fromkeys(map(str, items)))))

    def raise_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"... and {len(faults) - _MOST_FAULTS} more."]
        if faults:
            raise InputError("\n".join(faults))
