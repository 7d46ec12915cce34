"""The fields of an instance, each declared once.

Validation, pandas labels, the file, `replace`, the signature and the reference all follow from `FIELDS`. A new field is
a row here, and an argument and an attribute of `Instance`.
"""

import dataclasses
import enum
import math
import textwrap
from typing import Any

import numpy as np
from scipy import sparse

MOST_PERIODS = 10_000

PERIODS = "periods"
ARRIVALS = "arrivals"  # The periods in which the orders under way arrive.
COMPONENTS = "components"
PRODUCTS = "products"
MACHINES = "machines"
SUPPLIERS = "suppliers"

# The axes whose entries have names. Each is also a field, which holds the names, and a list of the file.
NAMED_AXES = (COMPONENTS, PRODUCTS, MACHINES, SUPPLIERS)

_SYMBOLS = {PERIODS: "T", ARRIVALS: "K", COMPONENTS: "I", PRODUCTS: "J", MACHINES: "M", SUPPLIERS: "S"}


class Kind(enum.Enum):
    """How a field is checked, held and written."""

    SETTING = "one value for the whole instance, at the top of the file"
    FLAG = "a setting that is true or false"
    NAMES = "the names along an axis"
    NUMBERS = "a number for each entry of the last axis, or one a period"
    REFERENCE = "a name or None for each component"
    PIPELINE = "a list of numbers for each component, by period of arrival"
    BILL = "a sparse table; each column is written as amounts by component"
    TIMES = "a dense table; each row is written as amounts by component"


@dataclasses.dataclass(frozen=True)
class Limits:
    """The values that a field may take, where that is not just any amount. `wording` follows "give" in an error."""

    wording: str
    low: float
    high: float
    is_whole: bool = False


@dataclasses.dataclass(frozen=True)
class Field:
    """An argument and attribute of `Instance`, and a key of its file.

    `default` is the value that has no effect, or None where the file must have the key. `version` is the first file
    format with the field. Without `limits`, a number is at least 0, and finite unless the default is infinite.
    """

    name: str
    kind: Kind
    axes: tuple[str, ...]
    meaning: str
    default: Any = 0.0
    version: int = 1
    limits: Limits | None = None
    file_key: str | None = None  # Where it is not the name.
    refers_to: str = ""  # The axis whose names a reference takes.

    @property
    def key(self) -> str:
        return self.file_key or self.name

    @property
    def owner(self) -> str | None:
        """The list of the file whose entries hold this field, or None for the top."""
        if not self.axes:
            return None
        return self.axes[0] if self.kind is Kind.TIMES else self.axes[-1]

    @property
    def attribute(self) -> str:
        """The attribute that holds it. A bill is dense only on demand."""
        return f"sparse_{self.name}" if self.kind is Kind.BILL else self.name

    @property
    def is_by_period(self) -> bool:
        return self.axes[:1] == (PERIODS,)

    @property
    def shape(self) -> str:
        """As the manual writes it, such as (T, I)."""
        symbols = [_SYMBOLS[axis] for axis in self.axes]
        return str(tuple(symbols)).replace("'", "") if symbols else ""

    def is_used(self, value: Any) -> bool:
        """Whether a checked value differs from the default."""
        if sparse.issparse(value):
            return bool(value.nnz)
        if isinstance(value, np.ndarray):
            return bool((value != self.default).any())
        return any(value) if isinstance(value, tuple) else bool(value)


_WHOLE_PERIODS = Limits(f"a whole number of periods from 0 to {MOST_PERIODS:,}", 0, MOST_PERIODS, is_whole=True)
_PROBABILITY = Limits("a probability from 0 to 1", 0, 1)
_SHARE = Limits("a share above 0 and at most 1", math.ulp(0), 1)
_DEVIATION = Limits("the deviation of a share, from 0 to 0.5", 0, 0.5)

# Files are written in this order, except that the amounts by component come last in their entry.
FIELDS = (
    Field("horizon", Kind.SETTING, (), "The number of periods, T.", default=1),
    Field("name", Kind.SETTING, (), "What reports call the instance.", default=""),
    Field("integer", Kind.FLAG, (), "Whether only whole units are made and sold.", default=False),
    Field("backorders", Kind.FLAG, (), "Whether unmet demand waits.", default=False, version=2),
    Field(
        "sample_sizes",
        Kind.SETTING,
        (),
        "The plant's own defaults for its models: `scenarios` (one period), `paths` (several) and `branching`.",
        default={},
    ),
    Field("components", Kind.NAMES, (), "Names. The defaults are c1, c2 and so on.", default=None),
    Field("products", Kind.NAMES, (), "Names. The defaults are p1, p2 and so on.", default=None),
    Field("machines", Kind.NAMES, (), "Names. The defaults are m1, m2 and so on.", default=()),
    Field(
        "suppliers",
        Kind.NAMES,
        (),
        "Names. A dict of order costs by name serves too, as does the file's list of dicts.",
        default=(),
        version=3,
    ),
    Field(
        "demand",
        Kind.SETTING,
        (),
        "A process from `atogym.demand`, one of your own, or the file's `demand` entry as a dict.",
        default=None,
    ),
    Field("bom", Kind.BILL, (COMPONENTS, PRODUCTS), "The units of each component in one product.", default=None),
    Field(
        "processing_time",
        Kind.TIMES,
        (MACHINES, COMPONENTS),
        "The machine's time for one unit.",
        default=None,
        file_key="time",
    ),
    Field("cost", Kind.NUMBERS, (PERIODS, COMPONENTS), "To buy or make a unit, paid on arrival.", default=None),
    Field("holding_cost", Kind.NUMBERS, (PERIODS, COMPONENTS), "To hold a unit of a period's opening inventory."),
    Field("price", Kind.NUMBERS, (PERIODS, PRODUCTS), "Earned on a unit delivered.", default=None),
    Field(
        "lost_sale_cost",
        Kind.NUMBERS,
        (PERIODS, PRODUCTS),
        "Paid on a unit of demand that is lost, or that still waits after the last period.",
    ),
    Field("capacity", Kind.NUMBERS, (PERIODS, MACHINES), "The time that a machine has in a period.", default=None),
    Field("initial_inventory", Kind.NUMBERS, (COMPONENTS,), "The stock at the start."),
    Field(
        "inventory_limit",
        Kind.NUMBERS,
        (COMPONENTS,),
        "What exceeds it after a period is thrown away.",
        default=math.inf,
    ),
    Field("salvage_value", Kind.NUMBERS, (COMPONENTS,), "Earned on a unit that is left after the last period."),
    Field(
        "lead_time",
        Kind.NUMBERS,
        (COMPONENTS,),
        "The whole periods from an order to its arrival.",
        version=2,
        limits=_WHOLE_PERIODS,
    ),
    Field("min_order", Kind.NUMBERS, (COMPONENTS,), "An order is nothing, or at least this.", version=2),
    Field("order_multiple", Kind.NUMBERS, (COMPONENTS,), "An order is a multiple of this. 0 sets no rule.", version=2),
    Field(
        "on_order",
        Kind.PIPELINE,
        (ARRIVALS, COMPONENTS),
        "The orders under way at the start, of which entry k arrives in period k.",
        version=2,
    ),
    Field(
        "backorder_cost",
        Kind.NUMBERS,
        (PERIODS, PRODUCTS),
        "Paid on each unit that waits at a period's end.",
        version=2,
    ),
    Field("initial_backlog", Kind.NUMBERS, (PRODUCTS,), "The demand that waits at the start.", version=2),
    Field(
        "assembly_cost",
        Kind.NUMBERS,
        (PERIODS, PRODUCTS),
        "Comes off the price of each unit delivered.",
        version=2,
    ),
    Field(
        "component_bom",
        Kind.BILL,
        (COMPONENTS, COMPONENTS),
        "The units of each input in one of a component that is made, taken from stock when its order starts.",
        default=(),
        version=3,
        file_key="bom",
    ),
    Field("setup_cost", Kind.NUMBERS, (PERIODS, COMPONENTS), "Paid when a positive order is placed.", version=3),
    Field("setup_time", Kind.TIMES, (MACHINES, COMPONENTS), "The machine's time for a positive order.", version=3),
    Field(
        "order_cost",
        Kind.NUMBERS,
        (SUPPLIERS,),
        "Paid once in each period in which any of the supplier's components is ordered.",
        version=3,
    ),
    Field(
        "supplier",
        Kind.REFERENCE,
        (COMPONENTS,),
        "The name of the supplier from whom it is ordered, if any.",
        default=(),
        version=3,
        refers_to=SUPPLIERS,
    ),
    Field(
        "supplies",
        Kind.REFERENCE,
        (COMPONENTS,),
        "For a second source, the name of the component whose stock its arrivals join.",
        default=(),
        version=3,
        refers_to=COMPONENTS,
    ),
    Field(
        "yield_mean",
        Kind.NUMBERS,
        (COMPONENTS,),
        "The mean share of a period's arrivals that is good. All are paid for.",
        default=1.0,
        version=3,
        limits=_SHARE,
    ),
    Field(
        "yield_std",
        Kind.NUMBERS,
        (COMPONENTS,),
        "The deviation of that share, which is beta-distributed. At its largest, `sqrt(m (1 - m))`, it is 0 or 1.",
        version=3,
        limits=_DEVIATION,
    ),
    Field(
        "delay_probability",
        Kind.NUMBERS,
        (COMPONENTS,),
        "The chance that all that is due in a period slips to the next.",
        version=3,
        limits=_PROBABILITY,
    ),
    Field(
        "breakdown_probability",
        Kind.NUMBERS,
        (MACHINES,),
        "The chance that the machine does nothing in a period.",
        version=3,
        limits=_PROBABILITY,
    ),
)

BY_NAME = {field.name: field for field in FIELDS}


def of_kind(*kinds: Kind) -> list[Field]:
    return [field for field in FIELDS if field.kind in kinds]


def parameters_section() -> str:
    """The fields as the last section of a docstring."""
    lines = ["Parameters", "----------"]
    for field in FIELDS:
        text = f"{field.shape}. {field.meaning}" if field.axes else field.meaning
        lines += [field.name, textwrap.fill(text, 116, initial_indent="    ", subsequent_indent="    ")]
    return "\n".join(lines)
