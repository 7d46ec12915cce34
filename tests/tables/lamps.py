"""A lamp of one shade and three bulbs, which sold ten a week for the twelve weeks before Monday, 2025-03-31."""

import datetime

from atogym.instance import read

TODAY = datetime.date(2025, 3, 31)
MONDAYS = [TODAY - datetime.timedelta(weeks=back) for back in range(12, 0, -1)]


def weekly(line="{},lamp,10"):
    return "".join(line.format(day) + "\n" for day in MONDAYS)


TABLES = {
    "components": "name,cost,holding_cost\nshade,4,0.04\nbulb,1,0.01\n",
    "products": "name,price\nlamp,20\n",
    "bom": "product,component,quantity\nlamp,shade,1\nlamp,bulb,3\n",
    "demand": "date,product,quantity\n" + weekly(),
}


def read_lamps(folder, settings=(), **tables):
    """Read the plant with some tables replaced. A setting of None is left out."""
    given = {"today": TODAY} | dict(settings)
    rows = "".join(f"{key},{value}\n" for key, value in given.items() if value is not None)
    for stale in folder.glob("*.csv"):
        stale.unlink()
    for name, content in (TABLES | {"settings": "key,value\n" + rows} | tables).items():
        (folder / f"{name}.csv").write_text(content, encoding="utf-8")
    return read(folder)


def recipe(reading, product=0):
    plant = reading.instance
    return {name: amount for name, amount in zip(plant.components, plant.bom[:, product], strict=True) if amount}


def by_name(plant, values):
    return dict(zip(plant.components, values.tolist(), strict=True))


def finding(reading, kind):
    (found,) = (each for each in reading.findings if each.kind == kind)
    return found


def warned(reading, *phrases):
    return any(all(phrase in warning for phrase in phrases) for warning in reading.warnings)


def noted(reading, phrase):
    return any(phrase in note for note in reading.notes)
