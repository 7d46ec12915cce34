"""Which built-in policies suit a plant."""

from atogym.instance import Instance
from atogym.models import LONG_HORIZON, affordable_sales_rule
from atogym.policies import Learned

_LOOKAHEAD = "lookahead=3,value=replacement"  # For the look-ahead models, over a long horizon.
_MOST_LINKS = 3000  # In the bill of materials, and each item counts as one. Beyond it, re-solving would take hours.


def default_policies(instance: Instance) -> dict[str, str]:
    """Names and SPECs, for a benchmark that names none."""
    (components, products) = instance.sparse_bom.shape
    periods = instance.horizon
    if instance.sparse_bom.nnz + components + products > _MOST_LINKS:
        return {name: name for name in ("safety-stock", *Learned.shipped(instance), "base-stock")}
    options: dict[str, list[str]] = {name: [] for name in ("expected-value", "safety-stock", "two-stage")}
    if sales_rule := affordable_sales_rule(instance):
        options |= {name: [] if sales_rule == "all" else [f"sales_rule={sales_rule}"] for name in ("ldr", "dldr")}
    if periods > 1:
        is_long = (
            periods > LONG_HORIZON and not instance.lead_time.any()
        )  # Under lead times, they look less far unasked.
        options["continuation-value"] = []
        options |= {name: [_LOOKAHEAD] if is_long else [] for name in ("multi-period", "multistage")}
    if instance.integer:  # Hundreds of integer programs, each solved to the default gap, would take hours.
        for name in options.keys() - {"safety-stock", "ldr", "dldr"}:
            options[name] += ["gap=0.01"] if name == "expected-value" else ["gap=0.01", "scenarios=16"]
    options |= {name: [] for name in (*Learned.shipped(instance), "base-stock", "perfect-information")}
    return {name: f"{name}:{','.join(given)}" if given else name for name, given in options.items()}
