"""The tables that explain a plan."""

import numpy as np

from atogym._core.phrases import counted
from atogym.planning._answer import Answer
from atogym.planning._risks import SAFE
from atogym.planning._text.section import Section, section_of, without_empty


def background(answer: Answer) -> list[Section]:
    """Why, and what to expect: the tables that have anything to say."""
    tables = answer.tables
    instance = answer.reading.instance
    production = tables["production"].rename(columns={"production": "order"})
    at_stake = (production["order"] - production["netting"]).abs() * instance.cumulative_cost[0]
    explained = production.iloc[np.argsort(-at_stake.to_numpy(), kind="stable")]
    revenue = tables["products"]["demand"].to_numpy() * instance.price[0]
    yes = {True: "yes", False: ""}
    found = [
        section_of(
            "buffers",
            "Orders that are far from plain netting",
            "Netting orders what mean demand and safety stock take, less stock and receipts, with no lots or buffer.",
            explained.loc[explained["why"] != "", ["component", "order", "netting", "why"]],
        ),
        section_of(
            "service",
            "Service levels",
            "The share of demand that is delivered on time, from the first period that today's orders can all reach.",
            without_empty(tables["service"].assign(reached=tables["service"]["reached"].map(yes | {False: "no"}))),
        ),
        section_of(
            "at_risk",
            "Products at risk",
            f"From the period shown, under {SAFE:.0%} of the demand so far is met on time"
            f"{', and clearly less than the service level' if len(tables['service']) else ''}. "
            f"Figures are for {counted(instance.horizon, 'period')}.",
            tables["at_risk"].drop(columns="by_choice"),
        ),
        section_of(
            "bottlenecks",
            "Parts that hold them back",
            "A sale that lacks several parts counts for each of them.",
            tables["bottlenecks"],
        ),
        section_of(
            "machines",
            "Machines",
            "Today's load, with set-ups. Capacity value is what one more unit of time would earn in the model.",
            without_empty(tables["machines"].assign(binding=tables["machines"]["binding"].map(yes))),
        ),
        section_of(
            "products",
            "Expected in the coming period",
            "",
            tables["products"].iloc[(-revenue).argsort(kind="stable")][np.sort(-revenue) < 0],
        ),
    ]
    return [section for section in found if len(section.table)]
