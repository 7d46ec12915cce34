"""The tables' targets, for the policies of a benchmark or a backtest."""

import json

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Reading
from atogym.planning._terms import terms_of

_POLICY = "service-level"
_USUAL_LEVEL = 0.95  # The policy's own default, for the products that have none.


def with_targets(reading: Reading, specs: dict[str, str], *, may_add: bool) -> dict[str, str]:
    """The SPECs by name, with the tables' targets and whole units given to a `service-level` that has no options.

    Where the tables have a service level, `may_add` lets that policy join the others.
    """
    if reading.records is None:
        return specs
    terms = terms_of(reading)
    if may_add and np.isfinite(terms.service_level).any():
        specs = specs | {_POLICY: _POLICY}
    options = {
        "level": np.nan_to_num(terms.service_level, nan=_USUAL_LEVEL),
        "safety_stock": terms.safety_stock,
        "whole_units": 1 * (terms.units == 1),
    }
    spec = f"{_POLICY}:" + ",".join(f"{name}={_as_text(values)}" for name, values in options.items())
    return {name: spec if own == _POLICY else own for name, own in specs.items()}


def _as_text(values: Array) -> str:
    return json.dumps((values[0] if (values == values[0]).all() else values).tolist(), separators=(",", ":"))
