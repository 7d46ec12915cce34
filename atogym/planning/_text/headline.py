"""The sentences that open and close a plan."""

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._buffers import FAR
from atogym.planning._rescheduling import KINDS
from atogym.planning._risks import SAFE

_AIMS = {"robust": "Worst profit", "cvar": "Objective"}


def headline(answer: Answer) -> str:
    """What to do, in a few sentences."""
    tables = answer.tables
    calendar = answer.reading.calendar
    when = "now" if calendar is None else f"on {calendar.today}"
    sentences = [f"Order nothing {when}."]
    if len(tables["orders"]):
        both = (
            f": {counted(len(tables['purchases']), 'purchase')} and {counted(len(tables['work_orders']), 'work order')}"
        )
        kinds = both if len(tables["purchases"]) and len(tables["work_orders"]) else ""
        count = counted(len(tables["orders"]), "component")
        sentences = [f"Order {count} {when}, for {answer.summary['spend']:,.2f}{kinds}."]
    counts = tables["exceptions"]["kind"].value_counts()
    if messages := [f"{kind} {counts[kind]:,}" for kind in KINDS if kind in counts]:
        sentences.append(f"Of the orders under way, {', '.join(messages)}.")
    if late := tables["late_orders"]["line"].nunique():
        sentences.append(f"{counted(late, 'customer order')} will be late.")
    if missed := len(tables["service"]) - int(tables["service"]["reached"].sum()):
        sentences.append(f"The service level cannot be reached for {counted(missed, 'product')}.")
    by_choice = int(tables["at_risk"]["by_choice"].sum())
    if at_risk := len(tables["at_risk"]) - by_choice:
        sentences.append(f"At risk: {counted(at_risk, 'product')}.")
    if by_choice:
        products = counted(by_choice, "more product" if at_risk else "product")
        sentences.append(f"For {products}, the most profitable stock meets under {SAFE:.0%} of demand.")
    if not (at_risk or by_choice or late or missed):
        sentences.append("No product is at risk.")
    sentences += _missing_data(answer)
    if grave := sum(group.harm.name == "HIGH" for group in answer.warnings):
        sentences.append(f"Read the first {'warning' if grave == 1 else f'{grave} warnings'} before you send anything.")
    return " ".join(sentences)


def _missing_data(answer: Answer) -> list[str]:
    """Tables need neither stock nor lead times, but an export that lacks them gives orders that only look right."""
    records = answer.reading.records
    instance = answer.reading.instance
    if records is None or not len(answer.tables["orders"]):
        return []
    sentences = []
    if not instance.initial_inventory.any():
        sentences.append("Nothing is in stock, by the tables.")
    if len(answer.tables["purchases"]) and not instance.lead_time[~records.is_made].any():
        sentences.append("No purchase has a lead time, so all are taken to arrive at once.")
    return sentences


def remarks(answer: Answer) -> list[str]:
    """What the targets cost, what the plan earns, which solver found it, and how exact it is."""
    summary = answer.summary
    horizon = answer.reading.instance.horizon
    calendar = answer.reading.calendar
    period = "period" if calendar is None else calendar.period
    lines = []
    if (cost := summary["target_cost"]) is not None:
        targets = "service level" if len(answer.tables["service"]) else "safety stock"
        costs = f"costs {cost:,.2f}" if cost >= 0.005 else "costs nothing that the sample shows"
        lines.append(
            f"Against the most profitable plan, the {targets} {costs}, of an expected profit of "
            f"{summary['horizon_profit'] + cost:,.2f} over {counted(horizon, period)}. That plan would order for "
            f"{summary['most_profitable_spend']:,.2f} today, and hold {summary['most_profitable_mean_stock']:,.2f} in "
            f"stock on average, where this one holds {summary['mean_stock']:,.2f}."
        )
    if summary["spend"] > FAR * summary["netting_spend"]:
        mend = (
            "" if len(answer.tables["service"]) else " To plan for a fill rate instead of profit, set `service_level`."
        )
        has_forecast = answer.reading.instance.demand_std.any()
        lines.append(
            f"Plain netting of mean demand would order for {summary['netting_spend']:,.2f} today. The rest is lots and "
            f"buffers, which are explained by component.{mend if has_forecast else ''}"
        )
    filled = "" if summary["fill_rate"] is None else f" Fill rate: {summary['fill_rate']:.1%}."
    aim = _AIMS.get(summary["model"].partition("-")[0], "Expected profit over all the periods planned")
    lines += [
        f"Expected profit in the coming period: {summary['expected_profit']:,.2f}, "
        f"leaving parts that cost {summary['leftover_at_cost']:,.2f}.{filled}",
        f"{aim}, as {summary['model']} sees its own proposal: {summary['objective']:,.2f}.",
    ]
    if summary["modelled_periods"] < horizon:
        lines.append(f"The model covers {counted(summary['modelled_periods'], period)}. Later orders net mean demand.")
    if summary.get("heuristic") or summary["gap"] is None or (not summary["gap"] and not summary["optimal"]):
        exactness = "with no bound on how far it is from the model's optimum"
    elif summary["gap"] < 1e-6:
        exactness = "which found the model's optimum"
    else:
        exactness = f"to within {100 * summary['gap']:.2g}% of the model's optimum"
    return [*lines, f"Solver: {summary['solver']}, {exactness}."]
