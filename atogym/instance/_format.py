"""The instance file: between its document and the arguments of `Instance`."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pydantic
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.validation import Array, suggestion, whole
from atogym._io.settings_schema import Amount, Strict, check_format, parse
from atogym.instance._fields import FIELDS, MOST_PERIODS, NAMED_AXES, Field, Kind

FORMAT = max(field.version for field in FIELDS)

_DEMAND_VERSIONS = {"negative-binomial": 2, "forecast": 2}  # The other kinds are those of format 1.
_DEMAND_KEY_VERSIONS = {"skipped": 3, "keeps_peaks": 3, "salvage_floor": 3}
_BY_COMPONENT = (Kind.BILL, Kind.TIMES)


def _held_by(owner: str | None) -> list[Field]:
    """The fields at the top of the file, or in the entries of one of its lists, in the order of writing."""
    return sorted((field for field in FIELDS if field.owner == owner), key=lambda field: field.kind in _BY_COMPONENT)


def _schema(field: Field) -> tuple[Any, Any]:
    """The type of a key, and its default. `Instance` checks the limits and the settings, and names the place."""
    is_required = field.default is None
    if field.kind is Kind.NAMES:
        entry = _model(field.name, name=(str, ...))
        return list[entry], pydantic.Field(min_length=1) if is_required else []  # type: ignore[valid-type]
    if field.kind in (Kind.SETTING, Kind.FLAG):
        types = {"name": str, "demand": dict[str, Any], "sample_sizes": dict[str, Any]}
        return types.get(field.name, Any), ... if is_required else field.default
    if field.kind in _BY_COMPONENT:
        return dict[str, Amount], ... if is_required else {}
    if field.kind is Kind.REFERENCE:
        return str | None, None
    if field.kind is Kind.PIPELINE:
        return list[Amount], []
    if field.default == np.inf:
        return Amount | None, None
    number: Any = Annotated[float, pydantic.Field(strict=True)] if field.limits else Amount
    return number | list[number] if field.is_by_period else number, ... if is_required else field.default


def _model(owner: str | None, **first: Any) -> type[Strict]:
    keys: dict[str, Any] = first | {field.key: _schema(field) for field in _held_by(owner)}
    return pydantic.create_model(owner or "instance", __base__=Strict, **keys)


_File = _model(None, format=(Any, FORMAT))


def from_document(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance`."""
    check_format(document, FORMAT)
    file = dict(parse(_File, document))
    arguments = {field.name: file[field.key] for field in _held_by(None)}
    arguments["horizon"] = whole("horizon", file["horizon"], 1, MOST_PERIODS)
    arguments |= {axis: [entry.name for entry in file[axis]] for axis in NAMED_AXES}
    for axis in NAMED_AXES:
        for field in _held_by(axis):
            values = [getattr(entry, field.key) for entry in file[axis]]
            arguments[field.name] = _read(field, values, arguments[axis], arguments)
    return arguments


def _read(field: Field, values: list[Any], names: Sequence[str], arguments: Mapping[str, Any]) -> Any:
    """A field's argument, from its value in each entry of a list."""
    if field.kind in _BY_COMPONENT:
        table = _read_by_component(field.key, values, names, arguments["components"])
        return table.T if field.kind is Kind.BILL else table.toarray()
    if field.kind is Kind.PIPELINE:
        rows = np.zeros((max(map(len, values)), len(values)))
        for column, value in enumerate(values):
            rows[: len(value), column] = value
        return rows
    if field.kind is Kind.REFERENCE:
        return values
    if field.is_by_period:
        return _read_by_period(field.key, values, names, arguments["horizon"])
    return [field.default if value is None else value for value in values]


def _read_by_period(key: str, values: list[Any], names: Sequence[str], horizon: int) -> Array:
    table = np.empty((horizon, len(values)))
    for column, value in enumerate(values):
        if isinstance(value, list) and len(value) != horizon:
            raise InputError(f"{key} of {names[column]!r} has {len(value)} entries; give one, or {horizon} (horizon).")
        table[:, column] = value
    return table


def _read_by_component(
    key: str, links: list[dict[str, float]], names: Sequence[str], components: Sequence[str]
) -> sparse.csr_array:
    columns = {name: index for index, name in enumerate(components)}
    if len(columns) == len(components):  # Else `Instance` names the duplicate.
        for name, own in zip(names, links, strict=True):
            if unknown := [component for component in own if component not in columns]:
                raise InputError(
                    f"{key} of {name!r}: {unknown[0]!r} is no component; {suggestion(unknown[0], columns)}"
                )
    amounts = np.array([amount for own in links for amount in own.values()], float)
    places = np.array([columns.get(name, 0) for own in links for name in own], int)
    return sparse.csr_array((amounts, places, np.cumsum([0, *map(len, links)])), (len(links), len(components)))


def to_document(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The file's content, from an instance's checked arguments, without the keys that have their default.

    Its format is the lowest that holds the plant, so that earlier releases read all that they can.
    """
    versions = [field.version for field in FIELDS if field.version > 1 and field.is_used(arguments[field.name])]
    versions += [_DEMAND_KEY_VERSIONS.get(key, 1) for key in arguments["demand"]]
    document: dict[str, Any] = {"format": max([_DEMAND_VERSIONS.get(arguments["demand"]["kind"], 1), *versions])}
    for field in _held_by(None):
        if (field.kind is Kind.NAMES and field.version == 1) or field.is_used(arguments[field.name]):
            document[field.key] = arguments[field.name]
    for axis in document.keys() & NAMED_AXES:
        document[axis] = [{"name": name} for name in arguments[axis]]
        for field in _held_by(axis):
            for index, value in _written(field, arguments[field.name], arguments["components"]).items():
                document[axis][index][field.key] = value
    return document


def _written(field: Field, values: Any, components: Sequence[str]) -> dict[int, Any]:
    """A field's value in each entry of its list that needs the key, by the entry's index."""
    is_required = field.default is None
    if not is_required and not field.is_used(values):
        return {}
    if field.kind in _BY_COMPONENT:
        links = sparse.csr_array(values.T if field.kind is Kind.BILL else values).tolil()
        return {
            index: {components[place]: amount for place, amount in zip(places, amounts, strict=True)}
            for index, (places, amounts) in enumerate(zip(links.rows, links.data, strict=True))
            if places or is_required
        }
    if field.kind is Kind.REFERENCE:
        return {index: name for index, name in enumerate(values) if name is not None}
    table = np.atleast_2d(values)
    columns = range(table.shape[1]) if is_required else np.flatnonzero((table != field.default).any(axis=0)).tolist()
    if field.kind is Kind.PIPELINE:
        return {column: np.trim_zeros(table[:, column], "b").tolist() for column in columns}
    is_constant = (table == table[0]).all(axis=0)
    return {column: table[0, column].item() if is_constant[column] else table[:, column].tolist() for column in columns}
