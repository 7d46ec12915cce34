"""A plant's signature, which tells in what parts two plants differ."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from atogym.instance._fields import FIELDS, Kind, of_kind
from atogym.instance._references import indices_of

_MOST_DENSE = 4_000_000  # Cells of a bom. A larger one is digested by its entries, at a cost that follows them.


def signature_of(arguments: Mapping[str, Any], demand: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """From an instance's checked arguments, and the named values that describe its demand."""
    sizes = {name: len(arguments[name]) for name in ("components", "products")} | {"periods": arguments["horizon"]}
    indices = {
        each.name: indices_of(arguments[each.name], arguments[each.refers_to]) for each in of_kind(Kind.REFERENCE)
    }
    digests = {
        field.name: _digest(indices.get(field.name, arguments[field.name]))
        for field in FIELDS
        if field.kind not in (Kind.SETTING, Kind.NAMES)
        # A later field counts only where a plant uses it, so that a signature from before it existed still fits.
        and (field.version == 1 or field.is_used(arguments[field.name]))
    }
    if "order_cost" not in digests:  # Who supplies a component then changes nothing.
        digests.pop("supplier", None)
    described = [(key, value if isinstance(value, str) else _digest(value)) for key, value in demand]
    return sizes | digests | {"demand": hashlib.sha256(json.dumps(described).encode()).hexdigest()[:16]}


def _digest(values: Any) -> str:
    """In single precision, so that a trip through a spreadsheet leaves it alone. Adding zero turns -0 into 0."""
    if sparse.issparse(values):
        is_small = math.prod(values.shape) <= _MOST_DENSE
        values = values.toarray() if is_small else np.hstack([values.indptr, values.indices, values.data])
    return hashlib.sha256((np.asarray(values, float) + 0.0).astype("<f4").tobytes()).hexdigest()[:16]
