"""Rules that decide the sales once demand is seen, in place of the optimal assembly."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from atogym._core.errors import InputError
from atogym._core.jit import for_kernel
from atogym._core.pandas_labels import in_order
from atogym._core.validation import Array, array, choice, flag
from atogym._io.spec_strings import imported, split_spec
from atogym.instance import Instance
from atogym.simulation._allocation_kernels import fill_evenly, fill_in_turn, scale_to_stock
from atogym.simulation._precomputed import precomputed

_DUST = 1e-9  # Of a unit. Sales that fall short of one by less were meant to reach it.
_ROUNDING = 1e-6  # A repair this small, relative to the sales, is made but not reported.


@dataclass(frozen=True, eq=False)
class Assembly:
    """What is known when N episodes assemble in one period. The arrays are copies, with one row an episode.

    Attributes
    ----------
    instance, period
        The plant, and the period, from 0.
    stock
        (N, I): the components at hand, with this period's arrivals.
    due
        (N, J): this period's demand, and the backlog.
    demand
        (N, period + 1, J): all demand so far, with this period's last.
    value
        (N, J): what the optimal assembly maximises for each unit sold, net of any reserve prices.
    on_order
        (N, K, I): the orders under way, with this period's. Row 0 arrives in the next period.
    """

    instance: Instance
    period: int
    stock: Array
    due: Array
    demand: Array
    value: Array
    on_order: Array | None = None

    def __post_init__(self) -> None:
        """The built-in rules are compiled, and check no index."""
        components, products = self.instance.sparse_bom.shape
        for name, width in (("stock", components), ("due", products)):
            shape = np.shape(getattr(self, name))
            wanted = (len(self.stock), width)
            if shape != wanted:
                raise InputError(f"assembly.{name} has shape {shape}; give shape {wanted}.")


class Allocation(Protocol):
    """Shares out the components among the products. A plain function of the `Assembly` serves too."""

    def allocate(self, assembly: Assembly) -> ArrayLike:
        """The sales (N, J). Those beyond what is due, or beyond the stock, are scaled down and count as repaired."""
        ...


class FixedPriority:
    """Serves the products one after another, each as far as the parts that are left allow.

    Parameters
    ----------
    order
        The names of the products that go first. The others follow by falling `Assembly.value`, before reserve prices.
    """

    def __init__(self, order: Sequence[str] = ()) -> None:
        self.order = [order] if isinstance(order, str) else list(order)

    def allocate(self, assembly: Assembly) -> Array:
        """The sales (N, J)."""
        instance = assembly.instance
        named = [instance.products.index(choice("order", str(name), instance.products)) for name in self.order]
        by_value = np.argsort(-precomputed(instance).priority[assembly.period], kind="stable").tolist()
        return _in_turn(instance, list(dict.fromkeys(named + by_value)), assembly.stock, _wanted(assembly))


class Proportional:
    """Gives all products the same share of what is due, and a larger one to those whose own parts allow it."""

    def allocate(self, assembly: Assembly) -> Array:
        """The sales (N, J)."""
        return _evenly(assembly, assembly.stock, _wanted(assembly))


class FirstComeFirstServed:
    """Under backorders: serves the oldest orders first, and those of one period in proportion.

    Parameters
    ----------
    commit
        Whether an order that lacks one part keeps its other parts from later orders, as in the classic rule.
    """

    def __init__(self, commit: bool = True) -> None:
        self.commit = flag("commit", commit)

    def allocate(self, assembly: Assembly) -> Array:
        """The sales (N, J)."""
        instance = assembly.instance
        wanted = _wanted(assembly)
        stock = assembly.stock
        # What still waits of a product is its latest demand. Any more than all of that was there at the start.
        later = np.cumsum(assembly.demand[:, ::-1], axis=1)[:, ::-1]
        older = (wanted[:, None] - later).clip(0)
        by_age = np.diff(np.concatenate([0 * wanted[:, None], older, wanted[:, None]], axis=1), axis=1)
        sales = np.zeros_like(wanted)
        for orders in by_age.swapaxes(0, 1):
            if orders.any():
                served = _evenly(assembly, stock, orders.clip(0))
                sales += served
                stock = (stock - instance.parts_of(orders if self.commit else served)).clip(0)
        return sales


_RULES: dict[str, Any] = {"priority": FixedPriority, "proportional": Proportional, "fcfs": FirstComeFirstServed}
ALLOCATIONS = ("optimal", *_RULES)
Allocate = Callable[[Assembly], ArrayLike]


def checked_allocation(instance: Instance, allocation: Any) -> Allocate | None:
    """The function behind a SPEC, a rule or a policy that allocates. None stands for the optimal assembly."""
    if allocation is None or (isinstance(allocation, str) and allocation == "optimal"):
        return None
    if isinstance(allocation, str):
        name, options = split_spec(allocation)
        maker = (
            imported(name, "allocation rule") if ":" in name else _RULES.get(choice("allocation", name, ALLOCATIONS))
        )
        try:
            allocation = maker(**options) if inspect.isclass(maker) or options else maker  # type: ignore[misc]
        except TypeError as error:
            raise InputError(f"allocation {allocation!r}: {error}; check its options.") from None
    if isinstance(allocation, FirstComeFirstServed) and not instance.backorders:
        raise InputError("allocation: where sales are lost, all orders are of one age; use 'proportional'.")
    for name in allocation.order if isinstance(allocation, FixedPriority) else ():
        choice("allocation: order", str(name), instance.products)
    allocate = getattr(allocation, "allocate", allocation)
    if inspect.isclass(allocation) or not callable(allocate):
        raise InputError(
            f"allocation is {allocation!r:.60}; give one of {', '.join(ALLOCATIONS)}, an object with "
            "allocate(assembly), or a function of the assembly."
        )
    return allocate


def allocated(allocate: Allocate, assembly: Assembly) -> tuple[Array, Array]:
    """The rule's sales, made feasible, and whether each episode's had to change."""
    instance = assembly.instance
    stock = assembly.stock.copy()
    due = assembly.due.copy()
    chosen = array("the allocation", in_order("the allocation", allocate(assembly), instance.products), low=-np.inf)
    chosen = array("the allocation", chosen[None] if chosen.ndim == 1 else chosen, due.shape, low=-np.inf)
    sales = scale_to_stock(*precomputed(instance).kits, stock, chosen.clip(0, due))
    is_repaired = (np.abs(sales - chosen) > _ROUNDING * (1 + np.abs(chosen))).any(axis=1)
    return np.floor(sales + _DUST) if instance.integer else sales, is_repaired


def _wanted(assembly: Assembly) -> Array:
    """A product that is not worth its parts' reserve prices is held back under every rule."""
    return assembly.due * np.broadcast_to(assembly.value > 0, assembly.due.shape)


def _in_turn(instance: Instance, order: list[int], stock: Array, wanted: Array) -> Array:
    return fill_in_turn(
        *precomputed(instance).kits, np.array(order), for_kernel(stock), for_kernel(wanted), instance.integer
    )


def _evenly(assembly: Assembly, stock: Array, wanted: Array) -> Array:
    """On an integer plant, shares are rounded down, and the units that this frees go out by value."""
    instance = assembly.instance
    sales = fill_evenly(*precomputed(instance).kits, for_kernel(stock), for_kernel(wanted))
    if not instance.integer:
        return sales
    sales = np.floor(sales + _DUST)
    by_value = np.argsort(-precomputed(instance).priority[assembly.period], kind="stable")
    return sales + _in_turn(instance, by_value.tolist(), (stock - instance.parts_of(sales)).clip(0), wanted - sales)
