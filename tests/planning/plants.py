"""Small plants, and plans from a proposal that is given rather than solved for."""

import datetime

import numpy as np

import atogym
from atogym.demand import Forecast
from atogym.instance import Reading, read
from atogym.models import Plan
from atogym.planning._answer import answer
from atogym.planning._draft import Commitments
from atogym.planning._terms import terms_of
from atogym.tables import Calendar

MONDAY = datetime.date(2026, 12, 21)
WEDNESDAY = Calendar("week", datetime.date(2026, 12, 23))


def day(week, days=0):
    return str(MONDAY + datetime.timedelta(weeks=int(week), days=days))


def lamps(**changes):
    """Ten lamps a week, each of a shade that takes two weeks and three bulbs that come at once."""
    arguments = {
        "components": ["shade", "bulb"],
        "products": ["lamp"],
        "bom": [[1], [3]],
        "cost": [4, 1],
        "holding_cost": [0.04, 0.01],
        "price": 20,
        "demand": Forecast([[10]]),
        "horizon": 4,
        "lead_time": [2, 0],
        "initial_inventory": [12, 5],
        "on_order": [[0, 0], [3, 0]],
    }
    return atogym.Instance(**arguments | changes)


def explained(source, schedule=None, calendar=WEDNESDAY, terms=None, model="multi-period", **fields):
    """The answer where the model proposes `schedule`, or nothing at all."""
    reading = source if isinstance(source, Reading) else Reading(source, ["a note"], ["a warning"], calendar)
    schedule = np.zeros_like(reading.instance.cost) if schedule is None else np.array(schedule, dtype=float)
    plan = Plan(model, 0.0, schedule[0], "highs", 0.0, schedule=schedule, **fields)
    return answer(reading, Commitments(reading.instance, terms_of(reading, **terms or {})), plan)


def tables(folder, today=str(MONDAY), settings="", **texts):
    """Read tables in which, unless they are given, product A is one X, which takes a week."""
    usual = {
        "components": "name,cost,holding_cost,lead_time\nX,10,0.05,1",
        "products": "name,price\nA,100",
        "bom": "product,component,quantity\nA,X,1",
        "settings": f"key,value\ntoday,{today}\nperiod,week\n{settings}",
    }
    for old in folder.glob("*.csv"):
        old.unlink()
    for name, text in (usual | texts).items():
        (folder / f"{name}.csv").write_text(text.strip() + "\n")
    return read(folder)


def lines(noun, *rows):
    """A table of (date, name, quantity)."""
    return f"date,{noun},quantity\n" + "\n".join(",".join(map(str, row)) for row in rows)


def picked(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]
