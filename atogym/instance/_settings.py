"""The generator's settings. The keys and defaults are those of the thesis' Listing 4."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from atogym._core.errors import InputError
from atogym._core.validation import choice, known_keys
from atogym._io.settings_schema import Amount, Strict
from atogym.demand import KINDS
from atogym.instance._levels import MOST_LEVELS


def _ordered(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError("the low end is above the high end; swap them.")
    return pair


_Count = Annotated[int, Field(ge=0, le=10_000)]
_Size = Annotated[int, Field(ge=1, le=10_000)]
_Share = Annotated[Amount, Field(le=1)]
_Span = Annotated[tuple[Amount, Amount], AfterValidator(_ordered)]
_WholeSpan = Annotated[tuple[_Count, _Size], AfterValidator(_ordered)]
_Amounts = Amount | _Span  # One for all components, or the range that each is drawn from.
_Shares = _Share | Annotated[tuple[_Share, _Share], AfterValidator(_ordered)]

_ALIASES = {"norm": "normal", "unif": "uniform", "loc": "mean", "mu": "mean", "scale": "std", "sigma": "std"}


class Settings(Strict):
    n_items: _Size = 35
    n_components: _Size = 50
    n_machines: _Count = 5
    n_scenarios: Annotated[int, Field(ge=1)] | None = None
    n_common_components: _Count = 0
    n_specific_components: _Count = 0
    components_per_item: _WholeSpan = (5, 10)
    dict_stoch: dict[str, dict[str, Any]] = Field(
        {"marginal": {"distr": "beta", "a": 2, "b": 4, "low": 100, "high": 500}}
    )
    profit_margin_low: _Span = (0.05, 0.2)
    profit_margin_medium: _Span = (0.2, 0.4)
    profit_margin_high: _Span = (0.4, 0.6)
    perc_low_margin_item: _Share = 0.4
    perc_medium_margin_item: _Share | None = None
    processing_time_interval: _WholeSpan = (0, 6)
    gozinto_factor: _WholeSpan = (0, 6)
    component_cost: _Span = (1, 5)
    tightness: Amount = 0.8
    perc_inventory: Amount = 0.0

    demand: dict[str, Any] | None = None
    perc_lost_sales: Amount = 0.0
    inventory_limit: Amount | None = None
    initial_inventory: Amount = 0.0
    integer: bool = False
    lead_time: _Count | Annotated[tuple[_Count, _Count], AfterValidator(_ordered)] = 0
    on_order: Amount = 1.0
    backorders: bool = False
    perc_backorder: Amount = 0.0
    perc_assembly: _Share = 0.0
    shape: Literal["random", "m", "w", "nested", "families"] = "random"
    n_families: _Size = 4
    n_outcast_items: _Count = 0

    n_levels: Annotated[int, Field(ge=1, le=MOST_LEVELS)] = 1
    n_inputs: _Size | None = None
    perc_made: Annotated[_Share, Field(gt=0)] = 0.5
    inputs_per_component: _WholeSpan = (2, 3)
    input_quantity: _WholeSpan = (1, 2)

    min_order: _Amounts = 0.0
    order_multiple: _Amounts = 0.0
    order_cycle: _Amounts = 0.0
    perc_setup_time: Amount = 0.0
    n_suppliers: _Count = 0
    perc_order_cost: Amount = 0.0

    perc_unreliable: _Share = 1.0
    yield_mean: _Shares = 1.0
    perc_yield_std: _Share = 0.0
    delay_probability: _Shares = 0.0
    breakdown_probability: _Share = 0.0
    perc_second_source: _Share = 0.0
    second_source_premium: Amount = 0.25
    second_source_lead_time: _Count = 0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.perc_low_margin_item + (self.perc_medium_margin_item or 0) > 1 + 1e-9:
            raise ValueError("perc_low_margin_item and perc_medium_margin_item sum to over 1; lower one.")
        if self.gozinto_factor[1] <= max(self.gozinto_factor[0], 1):
            raise ValueError("gozinto_factor leaves no quantity, as its top is excluded; raise the top.")
        if self.perc_backorder and not self.backorders:
            raise ValueError("perc_backorder is paid on orders that wait; set backorders to true, or leave it out.")
        for key, needed, has_it in (
            ("order_cycle", "a positive perc_inventory", self.perc_inventory),
            ("perc_order_cost", "n_suppliers", self.n_suppliers),
            ("perc_setup_time", "n_machines", self.n_machines),
            ("breakdown_probability", "n_machines", self.n_machines),
            ("perc_yield_std", "a yield_mean below 1", np.min(self.yield_mean) < 1),
            ("n_inputs", "n_levels above 1", self.n_levels > 1),
        ):
            if np.any(getattr(self, key)) and not has_it:
                raise ValueError(f"{key} has no effect without {needed}; set that, or leave {key} out.")
        if np.min(self.yield_mean) == 0:
            raise ValueError("yield_mean is 0, so nothing would be good; give a share above 0.")
        return self

    def demand_document(self) -> dict[str, Any]:
        """The demand in the file format's terms."""
        if self.demand is not None:
            return dict(self.demand)
        known_keys("dict_stoch", self.dict_stoch, ("marginal", "dependency"))
        marginal = {_ALIASES.get(key, key): value for key, value in self.dict_stoch.get("marginal", {}).items()}
        kind = str(marginal.pop("distr", None))
        document = {"kind": choice("dict_stoch.marginal.distr", _ALIASES.get(kind, kind), KINDS)} | marginal
        dependency = self.dict_stoch.get("dependency", {})
        known_keys("dict_stoch.dependency", dependency, ("copula", "correlation"))
        if choice("dict_stoch.dependency.copula", dependency.get("copula", "ind"), ("ind", "gaussian")) == "gaussian":
            if "correlation" not in dependency:
                raise InputError("dict_stoch.dependency.correlation is missing; a gaussian copula needs it.")
            document["correlation"] = dependency["correlation"]
        return document
