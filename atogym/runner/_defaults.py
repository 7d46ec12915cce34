"""Which built-in policies suit a plant."""

from atogym.instance import Instance
from atogym.models import LONG_HORIZON, affordable_sales_rule
from atogym.policies import Learned

_LOOKAHEAD = "lookahead=3,value=replacement"  # For the look-ahead models, over a long horizon.
_MOST_LINKS = 3000  # In the bill of materials, and each item counts as one. Beyond it, re-solving would take hours.
# With levels, in items times periods times the periods of a window. The re-solvers' time follows that. Beyond the first
# they get small samples, and beyond the second only the quickest of them plays.
_MUCH_WORK = 5_000
_MOST_WORK = 30_000


def default_policies(instance: Instance) -> dict[str, str]:
    """Names and SPECs, for a benchmark that names none."""
    items = sum(instance.sparse_bom.shape)
    periods = instance.horizon
    has_supply = instance.has_levels or instance.has_sources or instance.has_failures
    rules_of_thumb = ("safety-stock", "mrp") if has_supply or instance.has_setups else ("safety-stock",)
    if instance.sparse_bom.nnz + instance.sparse_component_bom.nnz + items > _MOST_LINKS:
        return {name: name for name in (*rules_of_thumb, *Learned.shipped(instance), "base-stock")}

    options: dict[str, list[str]] = {name: [] for name in ("expected-value", *rules_of_thumb, "two-stage")}
    if has_supply or instance.has_setups or instance.has_delays:  # Their sales are free by default.
        options |= {"ldr": [], "dldr": []}
    elif sales_rule := affordable_sales_rule(instance):
        options |= {name: [] if sales_rule == "all" else [f"sales_rule={sales_rule}"] for name in ("ldr", "dldr")}
    if periods > 1:
        # Under lead times, they look less far unasked.
        is_long = periods > LONG_HORIZON and not instance.lead_time.any()
        options["continuation-value"] = []
        options |= {name: [_LOOKAHEAD] if is_long else [] for name in ("multi-period", "multistage")}

    work = instance.has_levels * items * periods * min(1 + instance.longest_time_to_product.max(), periods)
    if work > _MOST_WORK:
        options = {name: options[name] for name in (*rules_of_thumb, "dldr", "continuation-value") if name in options}
    elif work > _MUCH_WORK and periods > 1 and not instance.integer:
        del options["two-stage"]
        for name, scenarios in (("continuation-value", 16), ("multi-period", 16), ("multistage", 8)):
            options[name].append(f"scenarios={scenarios}")
    if instance.integer:  # Hundreds of integer programs, each solved to the default gap, would take hours.
        for name in options.keys() - {*rules_of_thumb, "ldr", "dldr"}:
            options[name] += ["gap=0.01"] if name == "expected-value" else ["gap=0.01", "scenarios=16"]
    options |= {name: [] for name in (*Learned.shipped(instance), "base-stock", "perfect-information")}
    return {name: f"{name}:{','.join(given)}" if given else name for name, given in options.items()}
