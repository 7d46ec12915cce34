"""Which components go into which products, for each shape of bill of materials."""

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance._settings import Settings


def usage(settings: Settings, rng: np.random.Generator) -> Array:
    """(I, J), true where the product uses the component. The M, W and nested shapes fix I from J."""
    products = settings.n_items
    if settings.shape == "random":
        return _random(settings, rng)
    if settings.shape == "families":
        return _families(settings, rng)
    if settings.shape == "w":  # One shared component, and one of each product's own.
        used = np.vstack([np.ones((1, products)), np.eye(products)])
    elif settings.shape == "m":  # One product of all components, and one product of each alone.
        used = np.hstack([np.ones((products - 1, 1)), np.eye(products - 1)])
    else:  # Each product adds a component to the one before.
        used = np.triu(np.ones((products, products)))
    if "n_components" in settings.model_fields_set and settings.n_components != len(used):
        raise InputError(f"n_components: shape {settings.shape!r} of {products} items has {len(used)}; leave it out.")
    return used > 0


def families(settings: Settings) -> Array:
    """Each product's family. An outcast is a family of its own, as is every product of the other shapes."""
    if settings.shape != "families":
        return np.arange(settings.n_items)
    members = settings.n_items - settings.n_outcast_items
    if members < settings.n_families:
        raise InputError("n_families is above the number of items that are not outcasts; lower it.")
    outcasts = settings.n_families + np.arange(settings.n_outcast_items)
    return np.concatenate([np.arange(members) * settings.n_families // members, outcasts])


def _random(settings: Settings, rng: np.random.Generator) -> Array:
    common = settings.n_common_components
    specific = settings.n_specific_components
    products = settings.n_items
    if common + specific > settings.n_components:
        raise InputError("n_common_components and n_specific_components exceed n_components; lower them.")
    used = np.zeros((settings.n_components, products), bool)
    used[:common] = True
    used[common + np.arange(specific), np.resize(rng.permutation(products), specific)] = True
    for product in range(products):
        _fill(used[:, product], np.arange(common + specific, settings.n_components), settings, rng)
    return used


def _families(settings: Settings, rng: np.random.Generator) -> Array:
    """Each family owns a share of the components, the first `n_common_components` of which all its products use."""
    if settings.n_specific_components:
        raise InputError("n_specific_components does not apply to shape 'families'; leave it out.")
    if settings.n_components < settings.n_families * max(settings.n_common_components, 1):
        raise InputError("n_components is too few for n_families and their common components; raise it.")
    used = np.zeros((settings.n_components, settings.n_items), bool)
    everything = np.arange(settings.n_components)
    pools = np.array_split(everything, settings.n_families)
    for product, family in enumerate(families(settings)):
        if family < settings.n_families:
            used[pools[family][: settings.n_common_components], product] = True
            _fill(used[:, product], pools[family][settings.n_common_components :], settings, rng)
        else:
            _fill(used[:, product], everything, settings, rng)
    return used


def _fill(column: Array, pool: Array, settings: Settings, rng: np.random.Generator) -> None:
    """Add components from `pool` until the product has its drawn number of types."""
    types = max(rng.integers(*settings.components_per_item, endpoint=True), 1)
    column[rng.choice(pool, np.clip(types - column.sum(), 0, len(pool)), replace=False)] = True
