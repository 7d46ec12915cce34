"""A small bicycle plant of two levels in the tables format, to start from."""

from datetime import date

import numpy as np
import pandas as pd

from atogym._core.random_streams import stream
from atogym.tables._schema.tables import FORMAT

_TABLES: dict[str, list[tuple]] = {
    "components": [
        ("name", "cost", "holding_cost", "initial_inventory", "lead_time", "min_order", "order_multiple", "supplier"),
        ("steel frame", 24, 0.6, 85, 1, None, 10, None),
        ("cargo frame", 80, 1.4, 14, 1, 5, None, None),
        ("wheel", 4, 0.25, 210, 1, None, None, None),
        ("tube", 12, 0.1, 320, 2, None, 100, "Northern Steel"),
        ("rim", 12, 0.1, 190, 1, None, 50, "Wheelworks"),
        ("tyre", 9, 0.1, 260, 1, 200, None, "Wheelworks"),
        ("motor", 210, 2.1, 45, 3, None, 10, "Volta Drives"),
    ],
    "suppliers": [("name", "order_cost"), ("Northern Steel", 40), ("Wheelworks", 15), ("Volta Drives", 25)],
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
        ("steel frame", "tube", 3),
        ("cargo frame", "tube", 5),
        ("wheel", "rim", 1),
        ("wheel", "tyre", 1),
    ],
    "machines": [("name", "capacity"), ("welding", 140), ("truing", 80)],
    "routing": [
        ("machine", "component", "time"),
        ("welding", "steel frame", 1.2),
        ("welding", "cargo frame", 2.5),
        ("truing", "wheel", 0.35),
    ],
    "receipts": [
        ("date", "component", "quantity", "order"),
        (date(2024, 12, 30), "steel frame", 40, "WO-311"),
        (date(2024, 12, 30), "wheel", 90, "WO-312"),
        (date(2025, 1, 6), "tube", 300, "PO-871"),
        (date(2025, 1, 6), "motor", 40, "PO-868"),
        (date(2025, 1, 27), "motor", 30, "PO-874"),
    ],
    "settings": [
        ("key", "value"),
        ("format", FORMAT),
        ("period", "week"),
        ("today", "2024-12-30"),
        ("subassembly_cost", "added"),
    ],
}
_ORDER_BOOK = [
    (date(2025, 1, 2), "city bike", 25, "SO-1041"),
    (date(2025, 1, 8), "e-bike", 12, "SO-1043"),
    (date(2025, 1, 15), "cargo bike", 18, "SO-1044"),
    (date(2025, 1, 29), "city bike", 70, "SO-1047"),
]
_DAILY_DEMAND = {"city bike": 8, "e-bike": 4, "cargo bike": 1.5}
_STEADINESS = 10  # The shape of a week's gamma factor, which so varies by about a third.
_WORKING_DAYS = 5


def example_tables() -> dict[str, pd.DataFrame]:
    """Every table, with a year of order lines on working days, and then the order book."""
    rng = stream(0, "example")
    days = pd.bdate_range("2024-01-01", "2024-12-27").date
    weeks = rng.gamma(_STEADINESS, 1 / _STEADINESS, (len(days) // _WORKING_DAYS, len(_DAILY_DEMAND)))
    orders = rng.poisson(np.repeat(weeks, _WORKING_DAYS, axis=0) * list(_DAILY_DEMAND.values()))
    lines = [
        (day, product, quantity, None)
        for day, row in zip(days, orders, strict=True)
        for product, quantity in zip(_DAILY_DEMAND, row, strict=True)
        if quantity
    ]
    tables = _TABLES | {"demand": [("date", "product", "quantity", "order"), *lines, *_ORDER_BOOK]}
    return {name: pd.DataFrame(rows, columns=header, dtype=object) for name, (header, *rows) in tables.items()}
