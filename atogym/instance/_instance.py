"""The plant, its demand and its horizon."""

import hashlib
import inspect
import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
import tomli_w
from numpy.typing import ArrayLike
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.pandas_labels import in_order
from atogym._core.random_streams import stream
from atogym._core.sample_log import DEFAULT_SEED, note_draw
from atogym._core.validation import Array, array, fits_memory, known_keys, restore_frozen, whole
from atogym._io.files import PathLike, write_atomically
from atogym.demand import DemandProcess, Sampler
from atogym.instance._arguments import checked
from atogym.instance._economics import check_economics
from atogym.instance._fields import BY_NAME, FIELDS, Kind, of_kind, parameters_section
from atogym.instance._format import to_document
from atogym.instance._late_parts import late_parts_accepted, warn_of_late_parts
from atogym.instance._levels import Levels
from atogym.instance._references import indices_of
from atogym.instance._replacing import changed_arguments
from atogym.instance._signature import signature_of
from atogym.instance._supply import DEVIATION_SLACK, check_failures, checked_stock_index, largest_yield_std

_BLOCK = 64  # Paths are drawn in blocks, so that the first ones do not depend on how many are asked for.


class Instance:
    """An immutable, validated plant with I components, J products and M machines, over T periods.

    Each argument becomes an attribute of the same name, with the shape given below. One number serves for a whole
    row, and one row for every period. A pandas Series or DataFrame is read by its labels.

    A SciPy sparse array serves as a bill, and `sparse_bom` and `sparse_component_bom` are such arrays. For a plant
    without machines, leave out both `processing_time` and `capacity`. One `setup_time`, or one for each component,
    applies on the machines that the component uses. Names by component may also be a dict by the component's name.
    """

    name: str
    horizon: int
    integer: bool
    backorders: bool
    components: tuple[str, ...]
    products: tuple[str, ...]
    machines: tuple[str, ...]
    sparse_bom: Any
    processing_time: Array
    cost: Array
    holding_cost: Array
    price: Array
    lost_sale_cost: Array
    capacity: Array
    initial_inventory: Array
    inventory_limit: Array
    salvage_value: Array
    lead_time: Array
    min_order: Array
    order_multiple: Array
    on_order: Array
    backorder_cost: Array
    initial_backlog: Array
    assembly_cost: Array
    sparse_component_bom: Any
    setup_cost: Array
    setup_time: Array
    suppliers: tuple[str, ...]
    order_cost: Array
    supplier: tuple[str | None, ...]
    supplies: tuple[str | None, ...]
    yield_mean: Array
    yield_std: Array
    delay_probability: Array
    breakdown_probability: Array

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
        component_bom: Any = None,
        setup_cost: ArrayLike = 0.0,
        setup_time: ArrayLike | None = None,
        suppliers: Sequence[str] | Sequence[Mapping[str, Any]] | Mapping[str, float] | None = None,
        order_cost: ArrayLike = 0.0,
        supplier: Sequence[str | None] | Mapping[str, str | None] | None = None,
        supplies: Sequence[str | None] | Mapping[str, str | None] | None = None,
        yield_mean: ArrayLike = 1.0,
        yield_std: ArrayLike = 0.0,
        delay_probability: ArrayLike = 0.0,
        breakdown_probability: ArrayLike = 0.0,
    ) -> None:
        values = checked(locals())
        self._sample_sizes = values.pop("sample_sizes")
        vars(self).update({BY_NAME[key].attribute: value for key, value in values.items()})
        self.sampler = Sampler(demand, self.products, self.integer)
        self.demand = self.sampler.process
        plant = SimpleNamespace(**values)
        self._levels = Levels(self.sparse_component_bom, checked_stock_index(plant), self.components)
        check_failures(plant)
        check_economics(plant, self._levels)
        warn_of_late_parts(plant, self._levels)
        self._sealed = True

    @cached_property
    def bom(self) -> Array:
        """(I, J): the bill of materials as a dense array, which is made when it is first asked for."""
        return _dense("bom", self.sparse_bom)

    @cached_property
    def component_bom(self) -> Array:
        """(I, I): the units of component i in one of component k, as a dense array that is made on demand."""
        return _dense("component_bom", self.sparse_component_bom)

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

    @cached_property
    def has_levels(self) -> bool:
        """Whether any component is made from others."""
        return bool(self.sparse_component_bom.nnz)

    @cached_property
    def has_setups(self) -> bool:
        """Whether any order pays a set-up cost or a supplier's order cost, or takes a set-up time."""
        order_costs = self.order_cost[self.supplier_index[self.supplier_index >= 0]]
        return bool(self.setup_cost.any() or self.setup_time.any() or order_costs.any())

    @cached_property
    def has_sources(self) -> bool:
        """Whether any component is a second source of another."""
        return any(self.supplies)

    @cached_property
    def has_failures(self) -> bool:
        """Whether any arrivals are scrapped or delayed, or any machine breaks down."""
        return bool((self.yield_mean < 1).any() or self.delay_probability.any() or self.breakdown_probability.any())

    @cached_property
    def is_all_or_nothing(self) -> Array:
        """(I,): whether `yield_std` is the largest that a share can have, so that arrivals are all good or all bad."""
        is_largest = self.yield_std >= largest_yield_std(self.yield_mean) * (1 - DEVIATION_SLACK)
        return _frozen(is_largest & (self.yield_std > 0))

    @cached_property
    def stock_index(self) -> Array:
        """(I,): whose stock each component's arrivals join. That is its own, unless it `supplies` another."""
        return _frozen(self._levels.stock_index)

    @cached_property
    def supplier_index(self) -> Array:
        """(I,): the index of each component's supplier, or -1 for none."""
        return _frozen(indices_of(self.supplier, self.suppliers))

    @property
    def relaxed(self) -> "Instance":
        """The plant without whole units, minimum orders and order multiples. Set-ups stay."""
        return self.replace(integer=False, min_order=0, order_multiple=0) if self.integer or self.has_lots else self

    def parts_of(self, units: Array) -> Array:
        """(..., I): the components in `units` (..., J) of the products."""
        return _times(self.sparse_bom, in_order("units", units, self.products))

    def over_lead_time(self, amounts: Array, lead_time: Array | None = None) -> Array:
        """(T, I): the sums of `amounts` (T, I) from each period until its order has arrived, within the horizon.

        A `lead_time` (I,) takes the place of the components' own.
        """
        lead_time = self.lead_time if lead_time is None else lead_time
        if not lead_time.any():
            return amounts
        running = np.vstack([np.zeros_like(amounts[:1]), np.cumsum(amounts, axis=0)])
        ends = np.minimum(np.arange(1, self.horizon + 1)[:, None] + lead_time, self.horizon)
        return np.take_along_axis(running, ends, axis=0) - running[:-1]

    def kit_value(self, rates: Array) -> Array:
        """(..., J): what one unit's parts come to, at `rates` (..., I) for the components."""
        return _times(self._by_product, in_order("rates", rates, self.components))

    @cached_property
    def _by_product(self) -> Any:
        return self.sparse_bom.T.tocsr()

    def inputs_of(self, orders: Array) -> Array:
        """(..., I): the inputs that `orders` (..., I) take when they start."""
        return _times(self.sparse_component_bom, in_order("orders", orders, self.components))

    def input_value(self, rates: Array) -> Array:
        """(..., I): what one unit's inputs come to, at `rates` (..., I) for the components."""
        return _times(self._by_user, in_order("rates", rates, self.components))

    @cached_property
    def _by_user(self) -> Any:
        return self.sparse_component_bom.T.tocsr()

    def echelon(self, units: Array) -> Array:
        """(..., I): `units` (..., I) of the components, with all that is built into them at every level."""
        return self._levels.echelon(self._by_component("units", units))

    def rolled_up(self, rates: Array) -> Array:
        """(..., I): each component's own rate in `rates` (..., I), plus those of all that is built into it."""
        return self._levels.rolled_up(self._by_component("rates", rates))

    def requirements_of(self, units: Array) -> Array:
        """(..., I): the components in `units` (..., J) of the products, at every level."""
        return self.echelon(self.parts_of(units))

    def pooled(self, units: Array) -> Array:
        """(..., I): `units` (..., I), with those of each second source moved to the component that it supplies."""
        values = self._by_component("units", units)
        return _times(self._pooling, values) if self.has_sources else values.copy()

    @cached_property
    def _pooling(self) -> Any:
        count = len(self.components)
        return sparse.csr_array((np.ones(count), (self.stock_index, np.arange(count))), shape=(count, count))

    def _by_component(self, place: str, given: Any) -> Array:
        values = np.asarray(in_order(place, given, self.components), float)
        if values.shape[-1:] != (len(self.components),):
            raise InputError(
                f"{place} has shape {values.shape}; give a last axis of {len(self.components)} components."
            )
        return values

    @cached_property
    def level(self) -> Array:
        """(I,): 0 for a component without inputs, else one more than its highest input. None is below its sources."""
        return _frozen(self._levels.level)

    @cached_property
    def build_order(self) -> Array:
        """(I,): indices by level, with inputs before their users and sources before what they supply."""
        return _frozen(self._levels.build_order)

    @cached_property
    def cumulative_cost(self) -> Array:
        """(T, I): a unit's cost with that of its inputs at every level, at each period's costs."""
        return _frozen(self.rolled_up(self.cost))

    @cached_property
    def cumulative_lead_time(self) -> Array:
        """(I,): the periods that it takes to get a component when nothing is in stock."""
        return _frozen(self._levels.cumulative_lead_time(self.lead_time))

    @cached_property
    def longest_time_to_product(self) -> Array:
        """(I,): the periods from a component's order to a product, on its slowest way there.

        Its own lead time is included, and is all that counts for a component that goes into no product.
        """
        return self._time_to_product(np.fmax)

    @cached_property
    def shortest_time_to_product(self) -> Array:
        """(I,): as `longest_time_to_product`, on the quickest way."""
        return self._time_to_product(np.fmin)

    def _time_to_product(self, pick: np.ufunc) -> Array:
        is_in_product = np.diff(self.sparse_bom.indptr) > 0
        return _frozen(self._levels.time_to_product(self.lead_time, is_in_product, pick))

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

    def sample_scenarios(self, count: int, seed: int = 0) -> Array:
        """(count, T, J): demand paths to fit a policy on. No benchmark plays them, whatever its seed."""
        return self._paths(whole("count", count), seed, "scenarios")

    def sample_demand(self, episodes: int, seed: int = DEFAULT_SEED) -> Array:
        """(episodes, T, J): the paths that `evaluate` plays with this seed. A policy's own are `sample_scenarios`."""
        paths = self._paths(whole("episodes", episodes), seed, "evaluation")
        note_draw(seed, paths)
        return paths

    def check_episodes(self, episodes: int) -> None:
        """Refuse more episodes than could be held in memory, before any work is spent on them."""
        fits_memory(f"{episodes:,} episodes", 32.0 * episodes * (self.cost.size + self.price.size), "ask for fewer")

    def _paths(self, count: int, seed: int, purpose: str) -> Array:
        self.check_episodes(count)
        blocks = [
            self.sampler.paths(self.sampler.start, self.horizon, _BLOCK, stream(seed, purpose, block))
            for block in range(math.ceil(count / _BLOCK))
        ]
        return np.concatenate(blocks)[:count]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some arguments changed. Data that is the same in every period follows a new horizon."""
        known_keys("Instance.replace", changes, BY_NAME)
        arguments = changed_arguments(self._arguments(), changes)
        if changes.keys() & {"lead_time", "horizon", "component_bom", "supplies"}:
            return Instance(**arguments)
        with late_parts_accepted():  # Any warning was given when this instance was made.
            return Instance(**arguments)

    def cut_to(self, start: int, stop: int, **changes: Any) -> "Instance":
        """A copy with the costs, prices and capacities of the periods from `start` to before `stop`.

        `changes` are as in `replace`. The opening state and the salvage values stay, unless they are among them. A
        later start needs a `demand` that begins there.
        """
        start = whole("start", start, 0, self.horizon - 1)
        stop = whole("stop", stop, start + 1, self.horizon)
        if start and "demand" not in changes:
            raise InputError(f"start is {start}, but the demand begins in period 0; give the demand from {start} on.")
        tables = {field.name: getattr(self, field.name) for field in FIELDS if field.is_by_period}
        rows = {name: table[start:stop] for name, table in tables.items() if table.size}
        return self.replace(horizon=stop - start, **rows | changes)

    @property
    def varying_by_period(self) -> list[str]:
        """The names of the costs, prices and capacities that are not the same in every period."""
        tables = {field.name: getattr(self, field.name) for field in FIELDS if field.is_by_period}
        return [name for name, table in tables.items() if (table != table[0]).any()]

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
        return {field.name: getattr(self, field.attribute) for field in FIELDS}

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
        dense = [field.name for field in of_kind(Kind.BILL)]  # These copies can be large.
        return {name: value for name, value in vars(self).items() if name not in dense}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_frozen(self, state)


Instance.__doc__ = f"{inspect.getdoc(Instance)}\n\n{parameters_section()}\n"


def _dense(name: str, bill: Any) -> Array:
    fits_memory(f"The {name} as a dense array", 16.0 * math.prod(bill.shape), f"use instance.sparse_{name}")
    return _frozen(bill.toarray())


def _frozen(values: Array) -> Array:
    values.flags.writeable = False
    return values


def _times(table: Any, rows: ArrayLike) -> Array:
    """A sparse table applied along the last axis."""
    values = np.asarray(rows, float)
    product = table @ values.reshape(-1, table.shape[1]).T
    return np.ascontiguousarray(product.T).reshape(*values.shape[:-1], table.shape[0])
