"""A random plant's levels, failures, lots, set-ups and second sources. Each has a random stream of its own."""

from typing import Any

import numpy as np
from scipy import sparse

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym.instance._format import from_document
from atogym.instance._instance import Instance
from atogym.instance._settings import Settings
from atogym.instance._supply import largest_yield_std


def component_bom(settings: Settings, in_products: int, seed: int) -> Any:
    """(I, I), sparse. The first `in_products` components are the top level, and each further level adds `n_inputs`."""
    rng = stream(seed, "levels")
    per_level = settings.n_inputs or in_products
    count = in_products + (settings.n_levels - 1) * per_level
    bill = sparse.dok_array((count, count))
    above = np.arange(in_products)
    for first in range(in_products, count, per_level):
        below = first + np.arange(per_level)
        made = rng.choice(above, max(round(settings.perc_made * len(above)), 1), replace=False)
        unused = np.array_split(rng.permutation(below), len(made))  # Shared out first, so that each has a user.
        for user, own in zip(made, unused, strict=True):
            wanted = max(int(rng.integers(*settings.inputs_per_component, endpoint=True)), 1)
            others = rng.permutation(np.setdiff1d(below, own))[: max(wanted - len(own), 0)]
            for part in (*own, *others):
                bill[part, user] = rng.integers(max(settings.input_quantity[0], 1), settings.input_quantity[1] + 1)
        above = below
    return bill.tocsr()


def failures(settings: Settings, count: int, seed: int) -> dict[str, Any]:
    """The arguments of `Instance` for the failures of `count` components."""
    can_fail = _chosen(settings.perc_unreliable, count, stream(seed, "unreliable components"))
    yield_mean = np.where(can_fail, _drawn(settings.yield_mean, count, stream(seed, "yields")), 1)
    return {
        "yield_mean": yield_mean,
        "yield_std": settings.perc_yield_std * largest_yield_std(yield_mean),
        "delay_probability": can_fail * _drawn(settings.delay_probability, count, stream(seed, "delays")),
    }


def mean_orders(plant: Instance) -> Array:
    """(I,): what is ordered in a period to meet mean demand, with the scrap at every level made good."""
    in_products = plant.bom @ plant.mean_demand.mean(axis=0)
    orders = in_products / plant.yield_mean
    for _ in range(plant.level.max()):
        orders = (in_products + plant.inputs_of(orders)) / plant.yield_mean
    return orders


def lots_and_setups(settings: Settings, plant: Instance, orders: Array, seed: int) -> dict[str, Any]:
    """The arguments of `Instance`, scaled to the mean `orders` (I,) of a period."""
    count = len(orders)
    cycle = _drawn(settings.order_cycle, count, stream(seed, "order cycles"))
    is_bought = plant.level == 0
    supplier = np.full(count, -1)
    if settings.n_suppliers:
        supplier[is_bought] = stream(seed, "suppliers").permutation(is_bought.sum()) % settings.n_suppliers
    spend = np.bincount(supplier + 1, plant.cost[0] * orders, settings.n_suppliers + 1)[1:]
    names = [f"s{index + 1}" for index in range(settings.n_suppliers)]
    return {
        "min_order": np.ceil(_drawn(settings.min_order, count, stream(seed, "minimum orders")) * orders),
        "order_multiple": np.ceil(_drawn(settings.order_multiple, count, stream(seed, "order multiples")) * orders),
        # The economic order quantity, solved for the set-up cost. Only the value that a component adds counts.
        "setup_cost": settings.perc_inventory * plant.cost[0] * orders * cycle**2 / 2,
        "setup_time": settings.perc_setup_time * plant.processing_time * orders,
        "suppliers": names,
        "order_cost": settings.perc_order_cost * spend,
        "supplier": [names[index] if index >= 0 else None for index in supplier],
    }


def with_second_sources(settings: Settings, plant: Instance, seed: int) -> Instance:
    """The plant with a dearer way to buy some of its components, which is sure and takes no machine."""
    supplied = np.flatnonzero(_chosen(settings.perc_second_source, len(plant.components), stream(seed, "sources")))
    if not len(supplied):
        return plant
    document = plant.to_dict()
    for index in supplied:
        document["components"].append(
            {
                "name": f"{plant.components[index]} second source",
                "supplies": plant.components[index],
                "cost": (1 + settings.second_source_premium) * plant.cumulative_cost[0, index].item(),
                "lead_time": settings.second_source_lead_time,
            }
        )
    return Instance(**from_document(document))


def _drawn(setting: float | tuple[float, float], count: int, rng: np.random.Generator) -> Array:
    low, high = np.broadcast_to(setting, 2)
    return rng.uniform(low, high, count)


def _chosen(share: float, count: int, rng: np.random.Generator) -> Array:
    """(count,): true for that share, and for at least one if it is positive. A larger share keeps the same ones."""
    return rng.permutation(count) < max(round(share * count), share > 0)
