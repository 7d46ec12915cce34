"""Which built-in policies suit a plant."""

from atogym.instance import Instance
from atogym.policies import Learned

_LONGEST = 6  # Over more periods than this, the look-ahead models see only the nearest few.
_LOOKAHEAD = "lookahead=3,value=replacement"
_MOST_WEIGHTS = 4000  # The time that a rule takes grows with the cube of its weights.
_MOST_LINKS = 3000  # In the bill of materials, and each item counts as one. Beyond it, re-solving would take hours.


def default_policies(instance: Instance) -> dict[str, str]:
    """Names and SPECs, for a benchmark that names none."""
    (components, products) = instance.sparse_bom.shape
    periods = instance.horizon
    if instance.sparse_bom.nnz + components + products > _MOST_LINKS:
        return {name: name for name in ("safety-stock", *Learned.shipped(instance), "base-stock")}
    options: dict[str, list[str]] = {name: [] for name in ("expected-value", "safety-stock", "two-stage")}
    if periods * products * (2 * products + 1) <= _MOST_WEIGHTS:
        options |= {"ldr": [], "dldr": []}
    elif 3 * periods * (products + components) <= 2 * _MOST_WEIGHTS:
        options |= {"ldr": ["sales_rule=own"], "dldr": ["sales_rule=own"]}
    if periods > 1:
        is_long = periods > _LONGEST and not instance.lead_time.any()  # Under lead times, they look less far unasked.
        options["continuation-value"] = []
        options |= {name: [_LOOKAHEAD] if is_long else [] for name in ("multi-period", "multistage")}
    if instance.integer:  # Hundreds of integer programs, each solved to the default gap, would take hours.
        for name in options.keys() - {"safety-stock", "ldr", "dldr"}:
            options[name] += ["gap=0.01"] if name == "expected-value" else ["gap=0.01", "scenarios=16"]
    options |= {name: [] for name in (*Learned.shipped(instance), "base-stock", "perfect-information")}
    return {name: f"{name}:{','.join(given)}" if given else name for name, given in options.items()}
