"""What looks wrong in an instance: grouped by kind, with the most harmful first."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from atogym._core.phrases import counted, listed
from atogym._core.validation import Array
from atogym.demand import Forecast, History
from atogym.instance import Instance, Reading
from atogym.tables import Finding, Harm

_SHORT_HISTORY = 8
_MOST_GROUPS = 25  # Nobody reads more.
_SHOWN = 3  # Sentences of each kind, where space is short.


@dataclass(frozen=True)
class WarningGroup:
    """All the warnings of one kind, all the items that they are about, and those of the sentences that `text` omits."""

    kind: str
    harm: Harm
    messages: tuple[str, ...]
    items: tuple[str, ...]
    unnamed: tuple[str, ...]

    @property
    def text(self) -> str:
        """The first few sentences, and the items of the others."""
        if len(self.messages) <= _SHOWN + 1:
            return " ".join(self.messages)
        if self._is_repetitive:
            return f"{self.messages[0]} The same goes for {listed(self.items[1:])}."
        about = f", about {listed(self.unnamed)}" if self.unnamed else ""
        more = counted(len(self.messages) - _SHOWN, "more warning")
        return f"{' '.join(self.messages[:_SHOWN])} There are {more} of this kind{about}."

    @property
    def _is_repetitive(self) -> bool:
        """Whether the sentences differ only in the item that each names."""
        if len(self.items) != len(self.messages):
            return False
        pairs = zip(self.messages, self.items, strict=True)
        return len({message.replace(repr(item), "") for message, item in pairs}) == 1

    def document(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        harm = self.harm.name.lower()
        return {"kind": self.kind, "harm": harm, "messages": list(self.messages), "items": list(self.items)}


def grouped(findings: Iterable[Finding]) -> list[WarningGroup]:
    """One group a kind. Beyond the most that are shown, the least harmful kinds share the last group."""
    kinds: dict[str, list[Finding]] = {}
    for finding in sorted(findings, key=lambda finding: finding.harm):
        is_crowded = finding.kind not in kinds and len(kinds) >= _MOST_GROUPS - 1
        kinds.setdefault("other" if is_crowded else finding.kind, []).append(finding)

    def items(some: Sequence[Finding]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(item for finding in some for item in finding.items))

    return [
        WarningGroup(kind, own[0].harm, tuple(finding.message for finding in own), items(own), items(own[_SHOWN:]))
        for kind, own in kinds.items()
    ]


def warning_table(groups: Sequence[WarningGroup]) -> pd.DataFrame:
    """Every sentence, in the order of the groups."""
    rows = [(message, group.kind, group.harm.name.lower()) for group in groups for message in group.messages]
    return pd.DataFrame(rows, columns=["warning", "kind", "harm"], dtype=object)


def history_of(instance: Instance) -> Array | None:
    """(P, J): the past demand, where the instance has any."""
    return instance.demand.values if isinstance(instance.demand, History | Forecast) else None


def parts_cost(instance: Instance) -> Array:
    """(J,): what the good parts of a product cost at every level, each from its cheapest source, on average."""
    cost = instance.cost.mean(axis=0)
    if not instance.has_sources and (instance.yield_mean == 1).all():
        return instance.kit_value(instance.rolled_up(cost))
    good = np.zeros(len(cost))
    for _ in range(int(instance.level.max()) + 1):
        each_source = (cost + instance.input_value(good)) / instance.yield_mean
        good = each_source.copy()
        np.minimum.at(good, instance.stock_index, each_source)
    return instance.kit_value(good)


def mean_orders(instance: Instance) -> Array:
    """(I,): what mean demand takes of each component in a period, with its rejects and without second sources."""
    direct = instance.parts_of(instance.mean_demand.mean(axis=0))
    orders = np.zeros_like(direct)
    for _ in range(int(instance.level.max()) + 1):
        orders = (direct + instance.inputs_of(orders)) / instance.yield_mean
    return orders


def mean_capacity(instance: Instance) -> Array:
    """(M,): the time that each machine has in a period, less its breakdowns."""
    return instance.capacity.mean(axis=0) * (1 - instance.breakdown_probability)


def reading_findings(reading: Reading) -> list[Finding]:
    """What to check before trusting any plan for this instance."""
    from_tables = reading.findings or [Finding("reading", Harm.MEDIUM, message, ()) for message in reading.warnings]
    return [*from_tables, *_economics(reading.instance), *_unused(reading.instance)]


def _economics(instance: Instance) -> list[Finding]:
    price = instance.price.mean(axis=0)
    cost = parts_cost(instance) + instance.assembly_cost.mean(axis=0)
    costing = "parts and assembly" if instance.assembly_cost.any() else "parts"
    findings = []
    has_demand = instance.mean_demand.sum(axis=0) + instance.initial_backlog > 0
    for name, sells, costs, matters in zip(instance.products, price, cost, has_demand, strict=True):
        if sells < costs * (1 - 1e-9):
            message = (
                f"Product {name!r} is sold at a loss: its price is {sells:,.2f} and its {costing} cost {costs:,.2f}."
            )
            findings.append(Finding("sold-at-a-loss", Harm.HIGH if matters else Harm.LOW, message, (name,)))
    has_one_source = np.bincount(instance.stock_index, minlength=len(instance.components)) == 1
    load = instance.processing_time @ (mean_orders(instance) * has_one_source)
    for name, takes, has in zip(instance.machines, load, mean_capacity(instance), strict=True):
        if takes > has * (1 + 1e-9):
            message = (
                f"Machine {name!r} is overloaded: mean demand takes {takes:,.1f} of its capacity "
                f"of {has:,.1f} a period."
            )
            findings.append(Finding("overloaded", Harm.HIGH, message, (name,)))
    smallest = np.maximum(instance.min_order, instance.order_multiple)
    one_lot = instance.processing_time * smallest + instance.setup_time
    for machine, component in np.argwhere(one_lot > instance.capacity.max(axis=0, initial=0)[:, None] * (1 + 1e-9)):
        name = instance.components[component]
        message = (
            f"Component {name!r} can never be made: its smallest lot, with its set-up, takes "
            f"{one_lot[machine, component]:,.1f} on {instance.machines[machine]!r}, which is more than a period has."
        )
        findings.append(Finding("lot-too-large", Harm.HIGH, message, (name,)))
    return findings


def _unused(instance: Instance) -> list[Finding]:
    demand = instance.mean_demand.mean(axis=0) + instance.initial_backlog
    history = history_of(instance)
    has_history = history is not None and len(history) > 0
    never_sold = np.zeros(len(demand), bool) if history is None else ~history.any(axis=0)
    idle = "has stopped selling or is discontinued, so it has no demand" if has_history else "has no demand"
    too_slow = "has a lead time as long as the horizon, so only firm orders get any; raise `horizon`"
    slow_inputs = "takes as long as the horizon with its inputs, so it is only made from their stock; raise `horizon`"
    is_too_slow = instance.lead_time >= instance.horizon
    has_slow_inputs = (instance.cumulative_lead_time >= instance.horizon) & ~is_too_slow
    is_used = instance.parts_of(np.ones(len(demand))) > 0
    for _ in range(int(instance.level.max()) + 1):
        is_used = (is_used | (instance.inputs_of(1.0 * is_used) > 0))[instance.stock_index]
    is_free = ~instance.cumulative_cost.any(axis=0) & is_used
    is_overstocked = instance.initial_inventory > instance.inventory_limit
    is_idle = ~(instance.processing_time + instance.setup_time).any(axis=1)
    names = {"Component": instance.components, "Product": instance.products, "Machine": instance.machines}
    findings = []
    for kind, harm, noun, applies, what in (
        ("too-slow", Harm.HIGH, "Component", is_too_slow & is_used, too_slow),
        ("slow-inputs", Harm.HIGH, "Component", has_slow_inputs & is_used, slow_inputs),
        ("costs-nothing", Harm.MEDIUM, "Component", is_free, "costs nothing"),
        ("above-limit", Harm.MEDIUM, "Component", is_overstocked, "starts above its inventory limit"),
        ("never-ordered", Harm.LOW, "Product", (demand == 0) & never_sold, "was never ordered"),
        ("no-demand", Harm.LOW, "Product", (demand == 0) & ~never_sold, idle),
        ("unused-component", Harm.LOW, "Component", ~is_used, "is used in no product"),
        ("idle-machine", Harm.LOW, "Machine", is_idle, "makes no component"),
    ):
        own = [names[noun][index] for index in np.flatnonzero(applies)]
        findings += [Finding(kind, harm, f"{noun} {name!r} {what}.", (name,)) for name in own]
    if history is not None and history.any() and len(history) < _SHORT_HISTORY:
        message = f"The history is too short to show how demand varies: give {_SHORT_HISTORY} periods or more."
        findings.append(Finding("short-history", Harm.MEDIUM, message, ()))
    return findings
