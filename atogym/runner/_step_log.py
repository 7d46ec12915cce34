"""Every state, action and outcome of a run: as arrays while it is played, and then as one long table."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from atogym._core.validation import Array, fits_memory
from atogym.instance import Instance
from atogym.models import Hindsight
from atogym.simulation import PROFIT_TERMS, Action, Outcome, State

Steps = dict[str, Array]  # By variable: (episodes, T, items).

COLUMNS = ("policy", "episode", "period", "variable", "item", "value")
_TOTALS = ("reward", *(term.name for term in PROFIT_TERMS), "repaired")
_ITEMS = dict.fromkeys(("backlog", "demand", "sales"), "products") | {"broken": "machines"}  # Or else components.
_ALWAYS_RECORDED = ("production", "arrivals", "demand", "sales", "discarded", "reward", "backorder_cost")
_BYTES_A_ROW = 60  # With the copies that building the table takes.


def check_room(plant: Instance, episodes: int, periods: int) -> None:
    rows = (8 + len(plant.on_order)) * len(plant.components) + 3 * len(plant.products) + len(_TOTALS)
    fits_memory("The record of every step", _BYTES_A_ROW * episodes * periods * rows, "play fewer episodes")


def one_period(state: State, action: Action, outcome: Outcome) -> dict[str, Array]:
    """By variable: (episodes, items). The state is the one that opened the period."""
    step = {"inventory": state.inventory}
    step |= {f"on_order_{row}": state.on_order[:, row] for row in range(state.on_order.shape[1])}
    step |= {"backlog": state.backlog} if state.backorders else {}
    step["order"] = action.orders
    if action.reserve_prices is not None:
        step["reserve_price"] = action.reserve_prices
    for name in dict.fromkeys((*_ALWAYS_RECORDED, *outcome.reported)):
        if name != "backlog":
            step[name] = getattr(outcome, name).astype(float)[:, None] if name in _TOTALS else getattr(outcome, name)
    return step


def in_hindsight(plant: Instance, demand: Array, best: Hindsight, rewards: Array) -> Steps:
    def opening(start: Array, closing: Array) -> Array:
        return np.concatenate([np.broadcast_to(start, closing[:, :1].shape), closing[:, :-1]], axis=1)

    steps = {"inventory": opening(plant.initial_inventory, best.inventory)}
    steps |= {"backlog": opening(plant.initial_backlog, best.backlog)} if plant.backorders else {}
    steps |= {"production": best.production, "demand": demand, "sales": best.sales, "reward": rewards[..., None]}
    return steps | {name: amounts[..., None] for name, amounts in best.money.items()}


def with_extras(steps: Steps, rewards: Array, extras: Mapping[str, Array]) -> Steps:
    """The steps, with the rewards that came out of a wrapper and the totals that it added, each (episodes, T)."""
    totals = {"reward": rewards, **extras} if extras else {}
    return steps | {name: values[..., None] for name, values in totals.items()}


def long_table(plant: Instance, by_policy: Mapping[str, Steps], extras: Collection[str] = ()) -> pd.DataFrame:
    """One row a number. `item` is empty for money, and for a wrapper's `extras`."""
    tables = []
    for policy, steps in by_policy.items():
        items = [(name, item) for name in steps for item in (("",) if name in extras else _items_of(plant, name))]
        values = np.concatenate(list(steps.values()), axis=2)
        episode, period, entry = np.indices(values.shape, np.int32).reshape(3, -1)
        variable, item = (np.array(names, object)[entry] for names in zip(*items, strict=True))
        tables.append(
            pd.DataFrame(dict(zip(COLUMNS, (policy, episode, period, variable, item, values.ravel()), strict=True)))
        )
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=COLUMNS)


def _items_of(plant: Instance, variable: str) -> tuple[str, ...]:
    return ("",) if variable in _TOTALS else getattr(plant, _ITEMS.get(variable, "components"))
