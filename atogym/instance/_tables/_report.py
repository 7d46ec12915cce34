"""What a load has to tell: the faults that stop it, and notes on what it understood."""

import dataclasses
from collections.abc import Iterable

from atogym._errors import InputError

_MOST_FAULTS = 100


@dataclasses.dataclass
class Report:
    """Faults are gathered rather than raised, so that one round of mending is enough."""

    faults: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)

    def raise_faults(self) -> None:
        if self.faults:
            more = len(self.faults) - _MOST_FAULTS
            raise InputError("\n".join(self.faults[:_MOST_FAULTS] + [f"... and {more} more."] * (more > 0)))


def listed(names: Iterable[str], most: int = 8) -> str:
    """The first few names, quoted."""
    names = list(names)
    return ", ".join(f"{name!r:.60}" for name in names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
