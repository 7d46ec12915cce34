"""What a plan could not keep to, and what did not go as planned in its solve."""

import numpy as np
import pandas as pd

from atogym._core.phrases import amount, listed
from atogym.models import Plan
from atogym.planning._draft import Draft
from atogym.tables import Finding, Harm

_ROUNDING = 1e-3  # Of a quantity.


def plan_findings(draft: Draft, plan: Plan, service: pd.DataFrame, *, is_extended: bool) -> list[Finding]:
    """`service` is the table of service levels. `is_extended` says that the model had requirements of the user's."""
    findings = [*_missed_service_levels(service), *_missed_safety_stocks(draft), *_promises_at_risk(draft)]
    findings += _thrown_away(draft)
    is_raised = draft.schedule.orders[0] > plan.production * (1 + _ROUNDING)
    if is_extended and is_raised.any():
        names = tuple(np.array(draft.commitments.instance.components, object)[is_raised])
        message = (
            f"Firm orders, targets or whole units raised the orders of {listed(names)} above the model's, so the "
            "requirements of `extend` may not hold; check them."
        )
        findings.append(Finding("extension", Harm.HIGH, message, names))
    if plan.heuristic:
        message = "A heuristic chose in which periods to order, so these lots are not proven to be the best."
        findings.append(Finding("heuristic", Harm.LOW, message, ()))
    elif not plan.optimal:
        message = "The time limit was reached: this is the best plan found. Raise --time-limit for a better one."
        findings.append(Finding("time-limit", Harm.MEDIUM, message, ()))
    if plan.fallback:
        message = f"The first solver gave up ({plan.fallback}), and {plan.solver} took over."
        findings.append(Finding("fallback", Harm.LOW, message, ()))
    return findings


def _missed_service_levels(service: pd.DataFrame) -> list[Finding]:
    return [
        Finding(
            "service-level",
            Harm.HIGH,
            f"The service level of {row.product!r} cannot be reached: the plan fills {row.fill_rate:.1%} of its "
            f"demand, against {100 * row.service_level:.4g}%, as {row.reason}.",
            (row.product,),
        )
        for row in service.itertuples()
        if not row.reached
    ]


def _missed_safety_stocks(draft: Draft) -> list[Finding]:
    instance = draft.commitments.instance
    terms = draft.commitments.terms
    is_below = draft.schedule.stock[: instance.horizon] < terms.safety_stock * (1 - _ROUNDING)
    findings = []
    for component in np.flatnonzero(is_below.any(axis=0)).tolist():
        name = instance.components[component]
        last = int(np.flatnonzero(is_below[:, component])[-1])
        safety_stock = f"The safety stock of {name!r}, {amount(terms.safety_stock[component])},"
        if last == instance.horizon - 1:
            message = f"{safety_stock} cannot be reached within the horizon; check its machines, inputs and limit."
            findings.append(Finding("safety-stock", Harm.HIGH, message, (name,)))
        else:
            message = f"{safety_stock} cannot be reached before {terms.clock.name(terms.clock.order_day(last + 1))}."
            findings.append(Finding("safety-stock-later", Harm.LOW, message, (name,)))
    return findings


def _thrown_away(draft: Draft) -> list[Finding]:
    instance = draft.commitments.instance
    clock = draft.commitments.terms.clock
    discarded = draft.schedule.discarded[: draft.periods]
    findings = []
    for component in np.flatnonzero(discarded.any(axis=0)).tolist():
        name = instance.components[component]
        limit = instance.inventory_limit[component]
        first = int(np.flatnonzero(discarded[:, component])[0])
        message = (
            f"The plan throws away {amount(discarded[:, component].sum())} of {name!r}, from "
            f"{clock.name(clock.order_day(first))} on, as its inventory limit is {amount(limit)}, and orders again "
            "what is needed later. If the excess can be kept, raise the limit; or have less delivered at a time."
        )
        # A limit of 0 is for what perishes, whose buffer is meant to be lost.
        findings.append(Finding("thrown-away", Harm.HIGH if limit else Harm.MEDIUM, message, (name,)))
    return findings


def _promises_at_risk(draft: Draft) -> list[Finding]:
    instance = draft.commitments.instance
    can_fail = draft.commitments.network.can_fail()
    is_promised = draft.commitments.network.with_all_inputs(instance.parts_of(draft.commitments.due.sum(axis=0)) > 0)
    is_awaited = draft.schedule.firm_orders.any(axis=0) | instance.on_order.any(axis=0)
    names = tuple(np.array(instance.components, object)[can_fail & is_promised & is_awaited])
    message = (
        f"Firm orders rest on {listed(names)}, whose supply can fail. Their dates hold at mean yields, with no "
        "delay or breakdown; the fill rates allow for failures."
    )
    return [Finding("unsure-supply", Harm.MEDIUM, message, names)] if names else []
