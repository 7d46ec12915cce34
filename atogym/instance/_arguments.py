"""The checks that turn an instance's arguments into its read-only arrays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, as_floats, flag, known_keys, whole
from atogym.instance._alignment import aligned
from atogym.instance._fields import BY_NAME, MOST_PERIODS, Field, Kind, of_kind
from atogym.instance._references import checked_references, split_suppliers


def checked(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Every field but the demand, checked alone and in its full shape."""
    given = aligned(_with_supplier_names(arguments))
    clean: dict[str, Any] = {"name": str(given["name"]), "horizon": whole("horizon", given["horizon"], 1, MOST_PERIODS)}
    clean |= {field.name: flag(field.name, given[field.name]) for field in of_kind(Kind.FLAG)}
    clean["sample_sizes"] = _sample_sizes(given["sample_sizes"] or {})

    # These tables say how long each axis is.
    clean["bom"] = _bill(BY_NAME["bom"], given["bom"])
    clean["components"] = _names("components", given["components"], clean["bom"].shape[0])
    clean["products"] = _names("products", given["products"], clean["bom"].shape[1])
    clean["component_bom"] = _component_bom(given["component_bom"], len(clean["components"]))
    clean["processing_time"] = _processing_time(given, len(clean["components"]))
    clean["machines"] = _names("machines", given["machines"], len(clean["processing_time"]))
    clean["suppliers"] = _supplier_names(given["suppliers"], given["order_cost"])
    if given["capacity"] is None:
        given["capacity"] = 0

    for field in of_kind(Kind.NUMBERS):
        clean[field.name] = _numbers(field, given[field.name], clean["horizon"], clean[field.axes[-1]])
    for field in of_kind(Kind.REFERENCE):
        clean[field.name] = checked_references(field, given[field.name], clean["components"], clean[field.refers_to])
    clean["setup_time"] = _setup_time(given["setup_time"], clean["processing_time"], clean["components"])
    clean["on_order"] = _on_order(given["on_order"], clean["lead_time"], clean["delay_probability"].any())
    return clean


def _with_supplier_names(arguments: Mapping[str, Any]) -> Mapping[str, Any]:
    names, costs = split_suppliers(arguments["suppliers"])
    if costs is None:
        return arguments
    if array("order_cost", arguments["order_cost"]).any():
        raise InputError("Order costs are given in both suppliers and order_cost; give only names as suppliers.")
    return {**arguments, "suppliers": names, "order_cost": costs}


def _supplier_names(names: Sequence[str] | None, order_cost: Any) -> tuple[str, ...]:
    costs = array("order_cost", order_cost)
    return _names("suppliers", names, len(names) if names is not None else len(costs) if costs.ndim else 0)


def _bill(field: Field, bill: Any) -> sparse.csr_array:
    """From an array, or from any of SciPy's sparse forms."""
    if not sparse.issparse(bill):
        bill = sparse.csr_array(array(field.name, bill, field.axes))
    elif bill.ndim != 2 or not all(bill.shape):
        raise InputError(f"{field.name} has shape {bill.shape}; give shape ({', '.join(field.axes)}).")
    else:
        entries = sparse.coo_array(bill, dtype=float, copy=True)
        entries.sum_duplicates()
        if len(bad := np.flatnonzero(~np.isfinite(entries.data) | (entries.data < 0))):
            place = f"{field.name}[{entries.row[bad[0]]}, {entries.col[bad[0]]}]"
            raise InputError(f"{place} is {entries.data[bad[0]]}; give a finite number of at least 0.")
        entries.eliminate_zeros()
        bill = entries.tocsr()
    bill.data.flags.writeable = False
    return bill


def _component_bom(bill: Any, components: int) -> sparse.csr_array:
    shape = (components, components)
    if bill is None or (np.isscalar(bill) and bill == 0):
        return sparse.csr_array(shape)
    bill = _bill(BY_NAME["component_bom"], bill)
    if bill.shape != shape:
        raise InputError(f"component_bom has shape {bill.shape}; give shape {shape}, with one column a component.")
    return bill


def _processing_time(given: Mapping[str, Any], components: int) -> Array:
    time = given["processing_time"]
    if (time is None) != (given["capacity"] is None):
        raise InputError("processing_time and capacity go together; give both, or neither.")
    if time is None or array("processing_time", time).size == 0:
        return array("processing_time", np.zeros((0, components)))
    return array("processing_time", time, ("machines", components))


def _setup_time(given: Any, processing_time: Array, components: Sequence[str]) -> Array:
    """(M, I). One number, or one for each component, applies on the machines that the component uses."""
    time = array("setup_time", 0 if given is None else given)
    if time.size == 0:
        return array("setup_time", np.zeros(processing_time.shape))
    if time.shape not in ((), (len(components),)):
        return array("setup_time", time, processing_time.shape)
    is_used = processing_time > 0
    is_idle = (time > 0) & ~is_used.any(axis=0)
    if is_idle.any() if time.ndim else is_idle.all():
        raise InputError(
            f"{components[int(is_idle.argmax())]!r} has a setup_time, but uses no machine; give it a processing_time, "
            "or give setup_time the shape (machines, components)."
        )
    return array("setup_time", time * is_used)


def _numbers(field: Field, value: Any, horizon: int, names: Sequence[str]) -> Array:
    """An array of the field's shape, from one number, one row, or all of it."""
    limits = field.limits
    values = as_floats(field.name, value) if limits else array(field.name, value, infinite=field.default == np.inf)
    shape = (horizon, len(names)) if field.is_by_period else (len(names),)
    if values.shape not in ((), shape[-1:], shape):
        by_period = f", or shape {shape} to vary by period" if field.is_by_period else ""
        raise InputError(f"{field.name} has shape {values.shape}; give one number, or {len(names)} of them{by_period}.")
    if not names and field.version > 1 and (values != field.default).any():
        raise InputError(f"{field.name} is given, but the plant has no {field.axes[-1]}; add them, or leave it out.")
    filled = np.full(shape, values)
    if limits:
        is_good = (filled >= limits.low) & (filled <= limits.high)
        if limits.is_whole:
            is_good &= np.floor(filled) == filled
        if not is_good.all():
            place = tuple(np.argwhere(~is_good)[0])
            raise InputError(f"{field.name} of {names[place[-1]]!r} is {filled[place]:g}; give {limits.wording}.")
        filled = filled.astype(int) if limits.is_whole else filled
    filled.flags.writeable = False
    return filled


def _on_order(on_order: Any, lead_time: Array, can_slip: bool) -> Array:
    """(K, I), with as many rows as the longest lead time or the latest arrival takes. An order that slips takes one."""
    rows = np.zeros((0, len(lead_time)))
    if on_order is not None and array("on_order", on_order).size:
        rows = array("on_order", on_order, ("periods", len(lead_time)))
    used = np.flatnonzero(rows.any(axis=1)).max(initial=-1) + 1
    padded = np.zeros((max(used, lead_time.max(), int(can_slip)), len(lead_time)))
    padded[:used] = rows[:used]
    return array("on_order", padded)


def _names(place: str, names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"{place[0]}{index + 1}" for index in range(count))
    if len(names) != count or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{place} must be {count} names, each a text that is not empty.")
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        raise InputError(f"{place}: the name {repeated[0]!r} is a duplicate; give each a name of its own.")
    return tuple(map(str, names))


def _sample_sizes(sizes: Mapping[str, Any]) -> dict[str, Any]:
    known_keys("sample_sizes", sizes, ("scenarios", "paths", "branching"))
    clean: dict[str, Any] = {key: whole(f"sample_sizes.{key}", sizes[key]) for key in sizes if key != "branching"}
    if "branching" in sizes:
        entries = array("sample_sizes.branching", sizes["branching"], ("levels",))
        clean["branching"] = tuple(whole("sample_sizes.branching", entry) for entry in entries)
    return clean
