"""The plant, its demand and its horizon."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.random_streams import stream
from atogym._core.validation import Array, array, fits_memory, flag, known_keys, restore_frozen, whole
from atogym._io.files import PathLike, write_atomically
from atogym.demand import DemandProcess, Sampler
from atogym.instance._alignment import aligned
from atogym.instance._arguments import (
    MOST_PERIODS,
    checked_bom,
    checked_lead_time,
    checked_names,
    checked_on_order,
    checked_sample_sizes,
    late_parts_accepted,
    spread,
)
from atogym.instance._economics import check_economics
from atogym.instance._format import to_document
from atogym.instance._signature import signature_of

_ARGUMENTS = (
    *("bom", "cost", "price", "demand", "horizon", "processing_time", "capacity", "holding_cost", "lost_sale_cost"),
    *("initial_inventory", "inventory_limit", "salvage_value", "integer", "components", "products", "machines"),
    *("name", "sample_sizes", "lead_time", "on_order", "min_order", "order_multiple"),
    *("backorders", "backorder_cost", "initial_backlog", "assembly_cost"),
)
_BY_PERIOD = ("cost", "price", "capacity", "holding_cost", "lost_sale_cost", "backorder_cost", "assembly_cost")
_OPTIONAL = (
    *("lead_time", "on_order", "min_order", "order_multiple"),
    *("backorder_cost", "initial_backlog", "assembly_cost"),
)
_BLOCK = 64  # Paths are drawn in blocks, so that the first ones do not depend on how many are asked for.


class Instance:
    """An immutable, validated plant with I components, J products and M machines, over T periods.

    Each argument becomes an attribute of the same name, with the shape given below. One number serves for a whole
    row, and one row for every period. A pandas Series or DataFrame is read by its labels.

    Parameters
    ----------
    bom
        (I, J): the units of each component in each product. A SciPy sparse array serves too, and `sparse_bom` is one.
    cost, holding_cost
        (T, I): to make a unit, and to hold a unit of a period's opening inventory.
    price, lost_sale_cost
        (T, J): earned on a unit sold, and paid on a unit of unmet demand.
    demand
        A process from `atogym.demand`, one of your own, or the file format's `demand` entry as a dict.
    processing_time, capacity
        (M, I) and (T, M). Leave both out for a plant without machines.
    initial_inventory, inventory_limit, salvage_value
        (I,). What exceeds the limit after a period is thrown away; what is left after the last earns its salvage.
    integer
        Whether only whole units are made and sold.
    components, products, machines
        Names. The defaults are c1, p1, m1 and so on.
    sample_sizes
        This plant's own defaults for `scenarios` (one period), `paths` (several) and `branching`.
    lead_time, on_order
        (I,) and (K, I): the whole periods from an order to its arrival, and the orders under way at the start, of
        which row k arrives in period k. A unit is paid for when it arrives.
    min_order, order_multiple
        (I,): an order is nothing or at least the minimum, and a whole number of multiples. 0 sets no rule.
    backorders, backorder_cost, initial_backlog
        Whether unmet demand waits; (T, J), paid on each unit that waits at a period's end; and (J,), what waits at
        the start. What still waits after the last period also pays `lost_sale_cost`.
    assembly_cost
        (T, J): comes off the price of each unit delivered.
    """

    def __init__(
        self,
        *,
        bom: Any,
        cost: ArrayLike,
        price: ArrayLike,
        demand: DemandProcess | Mapping[str, Any],
        horizon: int = 1,
        processing_time: ArrayLike | None = None,
        capacity: ArrayLike | None = None,
        holding_cost: ArrayLike = 0.0,
        lost_sale_cost: ArrayLike = 0.0,
        initial_inventory: ArrayLike = 0.0,
        inventory_limit: ArrayLike = np.inf,
        salvage_value: ArrayLike = 0.0,
        integer: bool = False,
        components: Sequence[str] | None = None,
        products: Sequence[str] | None = None,
        machines: Sequence[str] | None = None,
        name: str = "",
        sample_sizes: Mapping[str, Any] | None = None,
        lead_time: ArrayLike = 0,
        on_order: ArrayLike | None = None,
        min_order: ArrayLike = 0.0,
        order_multiple: ArrayLike = 0.0,
        backorders: bool = False,
        backorder_cost: ArrayLike = 0.0,
        initial_backlog: ArrayLike = 0.0,
        assembly_cost: ArrayLike = 0.0,
    ) -> None:
        given = aligned(locals())
        self.name = str(name)
        self.horizon = whole("horizon", horizon, 1, MOST_PERIODS)
        self.integer = flag("integer", integer)
        self.backorders = flag("backorders", backorders)
        self.sparse_bom = checked_bom(given["bom"])
        self.components = checked_names("components", given["components"], self.sparse_bom.shape[0])
        self.products = checked_names("products", given["products"], self.sparse_bom.shape[1])
        self._set_components(given)
        self._set_products(given)
        self._set_machines(given)
        self.sampler = Sampler(demand, self.products, self.integer)
        self.demand = self.sampler.process
        self._sample_sizes = checked_sample_sizes(sample_sizes or {})
        check_economics(self._arguments())
        self.sparse_bom.data.flags.writeable = False
        self._sealed = True

    def _set_components(self, given: Mapping[str, Any]) -> None:
        each = (len(self.components),)
        by_period = (self.horizon, len(self.components))
        self.cost = spread("cost", given["cost"], by_period)
        self.holding_cost = spread("holding_cost", given["holding_cost"], by_period)
        self.initial_inventory = spread("initial_inventory", given["initial_inventory"], each)
        self.inventory_limit = spread("inventory_limit", given["inventory_limit"], each, infinite=True)
        self.salvage_value = spread("salvage_value", given["salvage_value"], each)
        self.min_order = spread("min_order", given["min_order"], each)
        self.order_multiple = spread("order_multiple", given["order_multiple"], each)
        self.lead_time = checked_lead_time(given["lead_time"], self.components, self.horizon)
        self.on_order = checked_on_order(given["on_order"], self.lead_time)

    def _set_products(self, given: Mapping[str, Any]) -> None:
        each = (len(self.products),)
        by_period = (self.horizon, len(self.products))
        self.price = spread("price", given["price"], by_period)
        self.assembly_cost = spread("assembly_cost", given["assembly_cost"], by_period)
        self.lost_sale_cost = spread("lost_sale_cost", given["lost_sale_cost"], by_period)
        self.backorder_cost = spread("backorder_cost", given["backorder_cost"], by_period)
        self.initial_backlog = spread("initial_backlog", given["initial_backlog"], each)

    def _set_machines(self, given: Mapping[str, Any]) -> None:
        time = given["processing_time"]
        capacity = given["capacity"]
        if (time is None) != (capacity is None):
            raise InputError("processing_time and capacity go together; give both, or neither.")
        if time is None or array("processing_time", time).size == 0:
            self.processing_time = array("processing_time", np.zeros((0, len(self.components))))
        else:
            self.processing_time = array("processing_time", time, ("machines", len(self.components)))
        self.machines = checked_names("machines", given["machines"], len(self.processing_time))
        self.capacity = spread("capacity", 0 if capacity is None else capacity, (self.horizon, len(self.machines)))

    @cached_property
    def bom(self) -> Array:
        """(I, J): the bill of materials as a dense array, which is made when it is first asked for."""
        fits_memory("The bom as a dense array", 16.0 * math.prod(self.sparse_bom.shape), "use instance.sparse_bom")
        dense = self.sparse_bom.toarray()
        dense.flags.writeable = False
        return dense

    @cached_property
    def net_price(self) -> Array:
        """(T, J): what a delivered unit brings in, which is its price less its assembly cost."""
        return array("price", self.price - self.assembly_cost, low=-np.inf)

    @property
    def has_delays(self) -> bool:
        """Whether parts take time to arrive or customers wait, so that the state is more than the inventory."""
        return self.backorders or len(self.on_order) > 0

    @property
    def has_lots(self) -> bool:
        """Whether any component has a minimum order or an order multiple."""
        return bool(self.min_order.any() or self.order_multiple.any())

    @property
    def relaxed(self) -> "Instance":
        """The plant without whole units and lots, on which profit has a slope."""
        return self.replace(integer=False, min_order=0, order_multiple=0) if self.integer or self.has_lots else self

    def parts_of(self, units: Array) -> Array:
        """(..., I): the components in `units` (..., J) of the products."""
        return _times(self.sparse_bom, in_order("units", units, self.products))

    def over_lead_time(self, amounts: Array) -> Array:
        """(T, I): the sums of `amounts` (T, I) from each period until its order has arrived, within the horizon."""
        if not self.lead_time.any():
            return amounts
        running = np.vstack([np.zeros_like(amounts[:1]), np.cumsum(amounts, axis=0)])
        ends = np.minimum(np.arange(1, self.horizon + 1)[:, None] + self.lead_time, self.horizon)
        return np.take_along_axis(running, ends, axis=0) - running[:-1]

    def kit_value(self, rates: Array) -> Array:
        """(..., J): what one unit's parts come to, at `rates` (..., I) for the components."""
        return _times(self._by_product, in_order("rates", rates, self.components))

    @cached_property
    def _by_product(self) -> Any:
        return self.sparse_bom.T.tocsr()

    @property
    def sample_sizes(self) -> dict[str, Any]:
        """This plant's own default sample sizes."""
        return dict(self._sample_sizes)

    @property
    def mean_demand(self) -> Array:
        """(T, J): each period's expected demand."""
        return self._moments[0]

    @property
    def demand_std(self) -> Array:
        """(T, J): the standard deviation of each period's demand."""
        return self._moments[1]

    @cached_property
    def _moments(self) -> Array:
        return array("demand", self.sampler.moments(self.horizon))

    def sample_demand(self, episodes: int, seed: int = 0) -> Array:
        """(episodes, T, J): the paths that `evaluate` plays with this seed."""
        episodes = whole("episodes", episodes)
        fits_memory(f"{episodes} episodes", 32.0 * episodes * (self.cost.size + self.price.size), "ask for fewer")
        blocks = [
            self.sampler.paths(self.sampler.start, self.horizon, _BLOCK, stream(seed, "evaluation", block))
            for block in range(math.ceil(episodes / _BLOCK))
        ]
        return np.concatenate(blocks)[:episodes]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some arguments changed. Data that is the same in every period follows a new horizon."""
        known_keys("Instance.replace", changes, _ARGUMENTS)
        arguments = self._arguments()
        for name in _BY_PERIOD:
            if (arguments[name] == arguments[name][0]).all():
                arguments[name] = arguments[name][0]
        for name in _OPTIONAL:  # What the plant does not use follows a new number of products or components too.
            if not arguments[name].any():
                del arguments[name]
        if changes.get("backorders") is False:
            arguments.update(backorder_cost=0)
        if not self.machines:
            arguments.update(processing_time=None, capacity=None, machines=None)
        if changes.keys() & {"lead_time", "horizon"}:
            return Instance(**arguments | changes)
        with late_parts_accepted():  # Any warning was given when this instance was made.
            return Instance(**arguments | changes)

    def save(self, path: PathLike) -> None:
        """Write the instance as JSON or TOML, by the file's suffix."""
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".toml"):
            raise InputError(f"{path}: an instance is saved as JSON or TOML; end the name in .json or .toml.")
        document = self.to_dict()
        text = tomli_w.dumps(document) if suffix == ".toml" else json.dumps(document, indent=1, ensure_ascii=False)
        write_atomically(path, text.rstrip() + "\n")

    def to_dict(self) -> dict[str, Any]:
        """The content of the instance's file, which `atogym.load` takes as it is."""
        return self._document(self.sampler.document())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the plant, its demand and its horizon. The instance's own name is no part of it."""
        if self.sampler.is_built_in:
            demand = self.sampler.document()
        else:  # A sample tells one class of the user's from another.
            demand = {"kind": type(self.demand).__qualname__, "sample": self.sample_demand(2).tolist()}
        document = self._document(demand)
        document.pop("name", None)
        return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()

    @property
    def signature(self) -> dict[str, Any]:
        """The plant's sizes, and a digest of each part of its data. What is made for a plant stores this with it."""
        return dict(self._signature)

    def differences(self, signature: Mapping[str, Any]) -> list[str]:
        """The parts in which this plant differs from the one of that `signature`. No name is part of either."""
        return [name for name in self._signature | dict(signature) if self._signature.get(name) != signature.get(name)]

    @cached_property
    def _signature(self) -> dict[str, Any]:
        if self.sampler.is_built_in:
            demand = sorted(self.sampler.document().items())
        else:
            demand = [("mean", self.mean_demand), ("std", self.demand_std)]
        return signature_of(self._arguments(), demand)

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, "sparse_bom" if name == "bom" else name) for name in _ARGUMENTS}

    def _document(self, demand: dict[str, Any]) -> dict[str, Any]:
        return to_document(self._arguments() | {"demand": demand})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        sizes = f"{len(self.products)} products, {len(self.components)} components, {len(self.machines)} machines"
        return f"<Instance {self.name!r}: {sizes}, {self.horizon} periods>"

    def __setattr__(self, name: str, value: Any) -> None:
        if "_sealed" in vars(self):
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"An Instance is immutable; use instance.replace({name}=...).")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "bom"}  # The dense copy can be large.

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_frozen(self, state)


def _times(table: Any, rows: ArrayLike) -> Array:
    """A sparse table applied along the last axis."""
    values = np.asarray(rows, float)
    product = table @ values.reshape(-1, table.shape[1]).T
    return np.ascontiguousarray(product.T).reshape(*values.shape[:-1], table.shape[0])
