"""A small bicycle plant in the tables format, to start from."""

import numpy as np
import pandas as pd

from atogym._core.random_streams import stream
from atogym.tables._schema.tables import FORMAT

_TABLES: dict[str, list[tuple]] = {
    "components": [
        ("name", "cost", "holding_cost", "initial_inventory"),
        ("steel frame", 60, 0.6, 20),
        ("cargo frame", 140, 1.4, 5),
        ("rim", 12, 0.1, 60),
        ("tyre", 9, 0.1, 80),
        ("motor", 210, 2.1, 10),
    ],
    "products": [
        ("name", "price", "lost_sale_cost"),
        ("city bike", 160, 10),
        ("e-bike", 480, 30),
        ("cargo bike", 650, 40),
    ],
    "bom": [
        ("product", "component", "quantity"),
        ("city bike", "steel frame", 1),
        ("city bike", "wheel", 2),
        ("e-bike", "steel frame", 1),
        ("e-bike", "wheel", 2),
        ("e-bike", "motor", 1),
        ("cargo bike", "cargo frame", 1),
        ("cargo bike", "wheel", 3),
        ("cargo bike", "motor", 1),
        ("wheel", "rim", 1),
        ("wheel", "tyre", 1),
    ],
    "machines": [("name", "capacity"), ("welding", 120), ("winding", 40)],
    "routing": [
        ("machine", "component", "time"),
        ("welding", "steel frame", 1.2),
        ("welding", "cargo frame", 2.5),
        ("welding", "rim", 0.1),
        ("winding", "motor", 1.2),
    ],
    "settings": [("key", "value"), ("format", FORMAT), ("period", "week"), ("today", "2024-12-30")],
}
_DAILY_DEMAND = {"city bike": 8, "e-bike": 4, "cargo bike": 1.5}
_STEADINESS = 10  # The shape of a week's gamma factor, which so varies by about a third.
_WORKING_DAYS = 5


def example_tables() -> dict[str, pd.DataFrame]:
    """Every table, with a year of order lines on working days."""
    rng = stream(0, "example")
    days = pd.bdate_range("2024-01-01", "2024-12-27").date
    weeks = rng.gamma(_STEADINESS, 1 / _STEADINESS, (len(days) // _WORKING_DAYS, len(_DAILY_DEMAND)))
    orders = rng.poisson(np.repeat(weeks, _WORKING_DAYS, axis=0) * list(_DAILY_DEMAND.values()))
    lines = [
        (day, product, quantity)
        for day, row in zip(days, orders, strict=True)
        for product, quantity in zip(_DAILY_DEMAND, row, strict=True)
        if quantity
    ]
    tables = _TABLES | {"demand": [("date", "product", "quantity"), *lines]}
    return {name: pd.DataFrame(rows, columns=header) for name, (header, *rows) in tables.items()}
