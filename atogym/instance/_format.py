"""The instance file, formats 1 and 2: between its document and the arguments of `Instance`."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.validation import Array, suggestion, whole
from atogym._io.settings_schema import Amount, Strict, check_format, parse

FORMAT = 2

# What format 2 added. A plant that uses none of it is written as format 1, which earlier releases read.
_NEW_COMPONENT_KEYS = ("lead_time", "min_order", "order_multiple")
_NEW_PRODUCT_KEYS = ("backorder_cost", "initial_backlog", "assembly_cost")
_NEW_KINDS = ("negative-binomial", "forecast")

_ByPeriod = Amount | list[Amount]


class _Component(Strict):
    name: str
    cost: _ByPeriod
    holding_cost: _ByPeriod = 0.0
    initial_inventory: Amount = 0.0
    inventory_limit: Amount | None = None
    salvage_value: Amount = 0.0
    lead_time: Annotated[float, Field(strict=True)] = 0.0  # `Instance` checks it, and names the component.
    on_order: list[Amount] = []
    min_order: Amount = 0.0
    order_multiple: Amount = 0.0


class _Product(Strict):
    name: str
    price: _ByPeriod
    lost_sale_cost: _ByPeriod = 0.0
    backorder_cost: _ByPeriod = 0.0
    initial_backlog: Amount = 0.0
    assembly_cost: _ByPeriod = 0.0
    bom: dict[str, Amount]


class _Machine(Strict):
    name: str
    capacity: _ByPeriod
    time: dict[str, Amount]


class _File(Strict):
    format: Any = FORMAT
    name: str = ""
    horizon: Any = 1
    integer: Any = False
    backorders: Any = False
    components: list[_Component] = Field(min_length=1)
    products: list[_Product] = Field(min_length=1)
    machines: list[_Machine] = []
    demand: dict[str, Any]
    sample_sizes: dict[str, Any] = {}


def from_document(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance`."""
    check_format(document, FORMAT)
    file = parse(_File, document)
    horizon = whole("horizon", file.horizon, 1, 10_000)
    components = [component.name for component in file.components]

    def by_period(items: Sequence[Any], key: str) -> Array:
        table = np.empty((horizon, len(items)))
        for column, item in enumerate(items):
            value = getattr(item, key)
            if isinstance(value, list) and len(value) != horizon:
                raise InputError(f"{key} of {item.name!r} has {len(value)} entries; give one, or {horizon} (horizon).")
            table[:, column] = value
        return table

    def by_component(items: Sequence[Any], key: str) -> sparse.csr_array:
        columns = {name: index for index, name in enumerate(components)}
        for item in items if len(columns) == len(components) else ():  # Else `Instance` names the duplicate.
            if unknown := [name for name in getattr(item, key) if name not in columns]:
                name = unknown[0]
                raise InputError(f"{key} of {item.name!r}: {name!r} is no component; {suggestion(name, columns)}")
        links = [getattr(item, key) for item in items]
        amounts = np.array([amount for own in links for amount in own.values()], float)
        places = np.array([columns.get(name, 0) for own in links for name in own], int)
        return sparse.csr_array((amounts, places, np.cumsum([0, *map(len, links)])), (len(items), len(components)))

    on_order = np.zeros((max(len(component.on_order) for component in file.components), len(components)))
    for column, component in enumerate(file.components):
        on_order[: len(component.on_order), column] = component.on_order
    constants = ("initial_inventory", "salvage_value", *_NEW_COMPONENT_KEYS)
    return {
        **{key: getattr(file, key) for key in ("name", "integer", "backorders", "demand", "sample_sizes")},
        **{key: by_period(file.components, key) for key in ("cost", "holding_cost")},
        **{
            key: by_period(file.products, key) for key in ("price", "lost_sale_cost", "backorder_cost", "assembly_cost")
        },
        **{key: [getattr(item, key) for item in file.components] for key in constants},
        "inventory_limit": [np.inf if c.inventory_limit is None else c.inventory_limit for c in file.components],
        "initial_backlog": [product.initial_backlog for product in file.products],
        "on_order": on_order,
        "horizon": horizon,
        "components": components,
        "products": [product.name for product in file.products],
        "machines": [machine.name for machine in file.machines],
        "bom": by_component(file.products, "bom").T,
        "processing_time": by_component(file.machines, "time").toarray(),
        "capacity": by_period(file.machines, "capacity"),
    }


def to_document(arguments: dict[str, Any]) -> dict[str, Any]:
    """The file's content, from an instance's checked arguments, without the keys that have their default."""
    instance = SimpleNamespace(**arguments)

    def entries(names: Sequence[str], required: str, *optional: str) -> list[dict[str, Any]]:
        rows: list[dict[str, Any]] = [{"name": name} for name in names]
        for key in (required, *optional):
            table = np.atleast_2d(arguments[key])
            default = np.inf if key == "inventory_limit" else 0
            is_constant = (table == table[0]).all(axis=0)
            for column in np.flatnonzero((table != default).any(axis=0) | (key == required)):
                rows[column][key] = table[0, column].item() if is_constant[column] else table[:, column].tolist()
        return rows

    def linked(rows: list[dict[str, Any]], key: str, table: Any) -> list[dict[str, Any]]:
        links = sparse.csr_array(table).tolil()
        return [
            row | {key: {instance.components[place]: amount for place, amount in zip(places, amounts, strict=True)}}
            for row, places, amounts in zip(rows, links.rows, links.data, strict=True)
        ]

    optional = ("holding_cost", "initial_inventory", "inventory_limit", "salvage_value", *_NEW_COMPONENT_KEYS)
    components = entries(instance.components, "cost", *optional)
    for column in np.flatnonzero(instance.on_order.any(axis=0)):
        components[column]["on_order"] = np.trim_zeros(instance.on_order[:, column], "b").tolist()
    products = entries(instance.products, "price", "lost_sale_cost", *_NEW_PRODUCT_KEYS)
    is_new = any(np.any(arguments[key]) for key in ("backorders", "on_order", *_NEW_COMPONENT_KEYS, *_NEW_PRODUCT_KEYS))
    return {
        "format": 2 if is_new or instance.demand["kind"] in _NEW_KINDS else 1,
        "horizon": instance.horizon,
        **{key: arguments[key] for key in ("name", "integer", "backorders", "sample_sizes") if arguments[key]},
        "components": components,
        "products": linked(products, "bom", instance.bom.T),
        "machines": linked(entries(instance.machines, "capacity"), "time", instance.processing_time),
        "demand": instance.demand,
    }
