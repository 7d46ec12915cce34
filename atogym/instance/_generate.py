"""Random plants, built as in sections 4.2 and 7.1 of the thesis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym._io.files import PathLike, read_mapping
from atogym._io.settings_schema import parse
from atogym.instance._generate_supply import component_bom, failures, lots_and_setups, mean_orders, with_second_sources
from atogym.instance._instance import Instance
from atogym.instance._late_parts import late_parts_accepted
from atogym.instance._levels import Levels
from atogym.instance._settings import Settings
from atogym.instance._shapes import families, usage


def is_settings(content: Mapping[str, Any]) -> bool:
    """Whether a file holds the generator's settings rather than a plant."""
    return "components" not in content and "n_items" in content


def generate(settings: Mapping[str, Any] | PathLike, seed: int = 0, horizon: int = 1) -> Instance:
    """A random plant, from a dict or a JSON or TOML file with the thesis' keys.

    The bill of materials, costs, margins, times and all else that is drawn each have their own random stream. Two
    plants of one seed therefore differ only where their settings do.

    Parameters
    ----------
    settings
        The manual's page on instances lists the keys. Each is optional.
    seed, horizon
        The seed of the plant, and its number of periods.
    """
    content = dict(settings) if isinstance(settings, Mapping) else read_mapping(settings)
    if not content and not isinstance(settings, Mapping):
        raise InputError(f"{settings} is empty; give at least one setting, such as n_items.")
    chosen = parse(Settings, content)
    used = usage(chosen, stream(seed, "usage"))
    least, top = chosen.gozinto_factor
    bom = used * stream(seed, "quantities").integers(max(least, 1), top, used.shape)
    inputs = component_bom(chosen, len(bom), seed)
    lower_levels = inputs.shape[0] - len(bom)
    shortest, top = chosen.processing_time_interval
    times = stream(seed, "times")
    time = np.hstack(
        [times.integers(shortest, max(top, shortest + 1), (chosen.n_machines, n)) for n in (len(bom), lower_levels)]
    )
    bom = np.pad(bom, ((0, lower_levels), (0, 0)))
    cost = stream(seed, "costs").uniform(*chosen.component_cost, len(bom))
    value = Levels(inputs, np.arange(len(bom)), ()).rolled_up(cost)
    price = value @ bom * (1 + _margins(chosen, stream(seed, "margins")))
    demand = chosen.demand_document()
    if demand.get("kind") == "bimodal":
        demand.setdefault("families", families(chosen))
    plant = Instance(
        bom=bom,
        cost=cost,
        price=price,
        demand=demand,
        horizon=horizon,
        holding_cost=chosen.perc_inventory * value,
        lost_sale_cost=chosen.perc_lost_sales * price,
        inventory_limit=np.inf if chosen.inventory_limit is None else chosen.inventory_limit,
        integer=chosen.integer,
        backorders=chosen.backorders,
        backorder_cost=chosen.perc_backorder * price,
        assembly_cost=chosen.perc_assembly * price,
        sample_sizes={"scenarios": chosen.n_scenarios} if chosen.n_scenarios else None,
        component_bom=inputs,
        **failures(chosen, len(bom), seed),
    )
    need = mean_orders(plant)
    opening = chosen.initial_inventory * need
    shortest, longest = np.broadcast_to(chosen.lead_time, 2)
    lead_time = stream(seed, "lead times").integers(shortest, longest, len(bom), endpoint=True)
    on_order = chosen.on_order * need * (np.arange(lead_time.max())[:, None] < lead_time)
    plant = plant.replace(
        lead_time=lead_time,
        on_order=np.floor(on_order) if chosen.integer else on_order,
        processing_time=time,
        capacity=chosen.tightness * time @ need,
        initial_inventory=np.floor(opening) if chosen.integer else opening,
        breakdown_probability=chosen.breakdown_probability,
    )
    plant = plant.replace(**lots_and_setups(chosen, plant, need, seed))
    with late_parts_accepted():  # Any warning has been given.
        return with_second_sources(chosen, plant, seed)


def _margins(settings: Settings, rng: np.random.Generator) -> Array:
    low = settings.perc_low_margin_item
    medium = settings.perc_medium_margin_item
    edges = np.rint(np.cumsum([low, (1 - low) / 2 if medium is None else medium]) * settings.n_items)
    classes = np.searchsorted(edges, rng.permutation(settings.n_items), side="right")
    spans = np.array([settings.profit_margin_low, settings.profit_margin_medium, settings.profit_margin_high])
    return rng.uniform(*spans[classes].T)
