"""Many assembly LPs at once: max value·y with G y <= stock and 0 <= y <= demand."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from atogym._core.errors import InputError
from atogym._core.jit import for_kernel
from atogym._core.threads import spread
from atogym._core.validation import Array
from atogym.solvers._assembly.bom_presolve import connected_groups, find_kits
from atogym.solvers._assembly.kernel import assemble_rows
from atogym.solvers._backend import Limits
from atogym.solvers._external.highs import Highs
from atogym.solvers._modeling.program import Matrices

_WORTH_THREADS = 40_000  # Rows times entries. Less work than this is done before a second thread has started.
_WHOLE = 1e-9  # Sales this near to a whole number are whole.
# HiGHS' tolerances are absolute, about 1e-6 in an integer program. So the values are scaled until the least is at least
# the first of these, and the largest at least the second, where differences of 1e-9 of it still decide.
_VISIBLE = 1e-3
_DECISIVE = 1e5
_LARGEST = 1e9  # The largest never passes this.
_SIMPLEX_ROWS = 1000  # With more parts, HiGHS' interior point is 1.5 to 5 times as fast as its simplex.


class Assembler:
    """The assembly LP of one bill of materials (I, J), dense or sparse. It keeps nothing from one call to the next."""

    def __init__(self, bom: Array | sparse.sparray) -> None:
        self._bom = sparse.csr_array(bom, dtype=float, copy=True)
        self._bom.check_format(full_check=True)  # The kernel trusts its indices.
        self._bom.sum_duplicates()
        self._bom.eliminate_zeros()
        self._kits = find_kits(self._bom)
        self._entries = len(self._kits.amounts) + sum(self._bom.shape)

    def solve(
        self, value: Array, stock: Array, demand: Array, integer: bool = False, worth: Array | None = None
    ) -> tuple[Array, Array]:
        """Sales (N, J), and what one more unit of stock adds (N, I). A row's answer does not depend on the other rows.

        The added sales are counted at `worth` (N, J). By default that is `value`, which gives the LP's prices. Each of
        `value`, `stock` and `worth` may be one row for all. A product whose value is not positive is not sold. With
        `integer`, the prices are those of the LP.
        """
        components, products = self._bom.shape
        demand = for_kernel(np.floor(np.add(demand, _WHOLE)) if integer else demand)
        if demand.shape[1:] != (products,):
            raise InputError(f"demand must have the shape (N, {products}), not {demand.shape}.")
        count = len(demand)
        value = _rows("value", value, count, products)
        stock = _rows("stock", stock, count, components)
        worth = value if worth is None else _rows("worth", worth, count, products)
        sales = np.zeros((count, products))
        prices = np.zeros((count, components))
        solved = np.empty(count, bool)
        arguments = self._kits, value, worth, stock, demand, bool(integer), sales, prices, solved
        spread(assemble_rows, *arguments, worthwhile=count > 1 and count * self._entries > _WORTH_THREADS)

        def problem(row: int) -> tuple[Array, Array, Array]:
            return value[row % len(value)], stock[row % len(stock)].clip(0), demand[row]

        if np.count_nonzero(solved) < count:
            # HiGHS gives only the LP's prices, which then stand in for those at `worth`.
            for row in np.flatnonzero(~solved).tolist():
                sales[row], prices[row] = assemble_by_highs(self._bom, *problem(row), False)
        if not integer:
            return sales, prices
        is_fractional = np.abs(sales - np.rint(sales)) > _WHOLE
        for row in np.flatnonzero(is_fractional.any(axis=1)).tolist():
            self._make_whole(sales[row], is_fractional[row], *problem(row))
        return np.rint(sales), prices

    def _make_whole(self, sales: Array, is_fractional: Array, value: Array, stock: Array, demand: Array) -> None:
        """Solve again, in whole units, the products that compete with a fractional one for parts that are short."""
        short = np.flatnonzero(self._bom @ np.where(value > 0, demand, 0) > stock)
        bom = self._bom[short]
        of_component, of_product = connected_groups(bom)
        for label in np.unique(of_product[is_fractional]):
            components = of_component == label
            products = of_product == label
            problem = value[products], stock[short[components]], demand[products]
            sales[products] = assemble_by_highs(bom[components][:, products], *problem, True)[0]


def assemble(
    bom: Array | sparse.sparray,
    value: Array,
    stock: Array,
    demand: Array,
    integer: bool = False,
    worth: Array | None = None,
) -> tuple[Array, Array]:
    """`Assembler(bom).solve(...)`, for a caller that keeps no `Assembler`."""
    assembler = Assembler(bom) if sparse.issparse(bom) else _remembered(for_kernel(bom).tobytes(), len(bom))
    return assembler.solve(value, stock, demand, integer, worth)


@lru_cache(maxsize=1)
def _remembered(bom: bytes, components: int) -> Assembler:
    """Preparing a small plant takes as long as a thousand of its assemblies."""
    return Assembler(np.frombuffer(bom).reshape(components, -1))


def assemble_by_highs(
    bom: sparse.csr_array, value: Array, stock: Array, demand: Array, integer: bool
) -> tuple[Array, Array]:
    upper = np.where(value > 0, demand, 0)
    whole = np.full(len(value), integer)
    gain = value.clip(0)
    largest = gain.max() or 1.0
    least = gain.min(where=gain > 0, initial=largest)
    scale = min(max(_VISIBLE / least, _DECISIVE / largest if integer else 1.0), _LARGEST / largest)
    model = Matrices(scale * gain, 0.0, bom, stock, np.zeros(len(stock), bool), 0 * upper, upper, whole)
    method = "simplex" if len(stock) <= _SIMPLEX_ROWS else "ipm"
    answer = Highs(model, np.zeros(0, np.int32), Limits(gap=0.0), method).solve(np.zeros(0))
    return answer.values.clip(0, upper), np.zeros_like(stock) if answer.prices is None else answer.prices / scale


def _rows(name: str, values: Array, count: int, width: int) -> Array:
    """(count, width), or (1, width) where one row serves all. The kernel checks no index, so this must."""
    values = np.asarray(values)
    if values.ndim == 1:
        values = values[None]
    elif values.shape == (count, width) and count and values.strides[0] == 0:
        values = values[:1]
    if values.shape not in ((1, width), (count, width)):
        raise InputError(f"{name} must have the shape ({count}, {width}) or ({width},), not {values.shape}.")
    return for_kernel(values)
