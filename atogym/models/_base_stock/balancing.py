"""Balanced orders: a quick part is not ordered for products whose slower parts will be short when it arrives.

Each compiled loop takes the bill of materials by product with each entry's lead time, one period's tables of a
`PositionRule`, the stock that no backlog claims (N, I), and the orders under way (N, K, I).
"""

import numpy as np

from atogym._core.jit import kernel
from atogym._core.validation import Array


@kernel
def _covers(free: Array, on_order: Array, lead_time: int, use: Array, cover: Array) -> None:
    for i in range(len(free)):
        had = free[i]
        for row in range(lead_time + 1):
            had += on_order[row, i]
        cover[i] = had / use[i] if use[i] > 0 else np.inf


@kernel
def _tightest(first: int, end: int, components: Array, lead_times: Array, lead_time: int, cover: Array) -> int:
    """Among a product's entries, the slower part with the least cover, or -1 if it has none."""
    tightest = -1
    for entry in range(first, end):
        if lead_times[entry] > lead_time and (tightest < 0 or cover[components[entry]] < cover[tightest]):
            tightest = components[entry]
    return tightest


@kernel
def balancing_cuts(
    starts: Array,
    components: Array,
    amounts: Array,
    lead_times: Array,
    quick: Array,
    use: Array,
    full_cover: Array,
    response: Array,
    free: Array,
    on_order: Array,
) -> Array:
    cuts = np.zeros_like(free)
    cover = np.empty(free.shape[1])
    for n in range(len(free)):
        for c, lead_time in enumerate(quick):
            _covers(free[n], on_order[n], lead_time, use[c], cover)
            for j in range(len(starts) - 1):
                tightest = _tightest(starts[j], starts[j + 1], components, lead_times, lead_time, cover)
                if tightest >= 0 and cover[tightest] < full_cover[c, j]:
                    kits = response[c, j] * (full_cover[c, j] - cover[tightest])
                    for entry in range(starts[j], starts[j + 1]):
                        if lead_times[entry] == lead_time:
                            cuts[n, components[entry]] += amounts[entry] * kits
    return cuts


@kernel
def differentiate_cuts(
    starts: Array,
    components: Array,
    amounts: Array,
    lead_times: Array,
    quick: Array,
    use: Array,
    full_cover: Array,
    response: Array,
    free: Array,
    on_order: Array,
    grad_cut: Array,
    grad_free: Array,
    grad_on_order: Array,
) -> tuple[Array, Array]:
    """Add to `grad_free` and `grad_on_order`, and return the derivatives by `full_cover` and by `response`."""
    grad_full_cover = np.zeros_like(full_cover)
    grad_response = np.zeros_like(response)
    cover = np.empty(free.shape[1])
    for n in range(len(free)):
        for c, lead_time in enumerate(quick):
            _covers(free[n], on_order[n], lead_time, use[c], cover)
            for j in range(len(starts) - 1):
                tightest = _tightest(starts[j], starts[j + 1], components, lead_times, lead_time, cover)
                if tightest < 0 or cover[tightest] >= full_cover[c, j]:
                    continue
                grad_kits = 0.0
                for entry in range(starts[j], starts[j + 1]):
                    if lead_times[entry] == lead_time:
                        grad_kits += amounts[entry] * grad_cut[n, components[entry]]
                grad_full_cover[c, j] += grad_kits * response[c, j]
                grad_response[c, j] += grad_kits * (full_cover[c, j] - cover[tightest])
                grad_had = -grad_kits * response[c, j] / use[c, tightest]
                grad_free[n, tightest] += grad_had
                for row in range(lead_time + 1):
                    grad_on_order[n, row, tightest] += grad_had
    return grad_full_cover, grad_response
