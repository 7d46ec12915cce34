"""The demand kinds of the file format, and the check that a process fits a plant."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from atogym._core.errors import InputError
from atogym._core.validation import choice, known_keys
from atogym.demand._bimodal import Bimodal
from atogym.demand._counts import NegativeBinomial, Poisson
from atogym.demand._forecast import Forecast
from atogym.demand._listed import History, Scenarios
from atogym.demand._parametric import Beta, Gamma, Normal, Parametric, Uniform
from atogym.demand._process import BuiltIn, DemandProcess

_CLASSES: dict[str, type[BuiltIn]] = {
    kind.kind: kind
    for kind in (Beta, Uniform, Normal, Gamma, Poisson, NegativeBinomial, Scenarios, History, Forecast, Bimodal)
}
KINDS = tuple(_CLASSES)


def as_process(demand: Any, names: Sequence[str]) -> DemandProcess:
    """A process for those products, from a process or from the file format's `demand` entry."""
    if isinstance(demand, Mapping):
        demand = _from_document(dict(demand))
    if not callable(getattr(demand, "sample", None)):
        raise InputError("demand must be a dict with a `kind`, or an object with a method sample(past, rng).")
    products = len(names)
    if isinstance(demand, BuiltIn):
        demand = demand._for_products(names)
        for name, width in demand._widths().items():
            if width != products:
                raise InputError(f"demand.{name} describes {width} products; give one entry for each of {products}.")
    if isinstance(demand, Parametric) and demand.correlation is not None:
        demand._copula_root(products)
    return demand


def _from_document(document: dict[str, Any]) -> BuiltIn:
    kind = _CLASSES[choice("demand.kind", document.pop("kind", None), KINDS)]
    fields = dataclasses.fields(kind)
    known_keys(f"demand of kind {kind.kind}", document, [field.name for field in fields])
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in document:
            raise InputError(f"demand.{field.name} is missing; add it, as kind {kind.kind} needs it.")
    return kind(**document)
