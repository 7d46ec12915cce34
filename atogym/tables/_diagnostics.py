"""What a load has to tell: faults that stop it, warnings of what may make a plan wrong, and notes on the rest."""

import dataclasses

from atogym._core.errors import InputError

_MOST_FAULTS = 100  # Nobody mends more in one round.


@dataclasses.dataclass
class Report:
    """Faults are gathered rather than raised, so that one round of mending is enough."""

    faults: list[str] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def raise_faults(self) -> None:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > _MOST_FAULTS:
            faults[_MOST_FAULTS:] = [f"... and {len(faults) - _MOST_FAULTS} more."]
        if faults:
            raise InputError("\n".join(faults))
