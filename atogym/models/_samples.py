"""The demand that a model is built on: given, listed in full, or drawn at a default size."""

import math

import numpy as np

from atogym._checks import Array, fits_memory
from atogym._errors import InputError
from atogym.demand._tree import Tree, fan, leaf_paths, merged
from atogym.instance import Instance
from atogym.models._options import Options

_SCENARIOS = 512  # One period.
_PATHS = {"multi-period": 64, "ldr": 256, "dldr": 256, "perfect-information": 512}
_BRANCHING = (32, 2, 1)
_MOST_LISTED = 1000  # Over several periods, listed outcomes are used in full up to this many paths.


def paths_for(
    instance: Instance, options: Options, past: Array, length: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Paths (S, length, J) that follow `past`, and their probabilities."""
    start, sampler = len(past), instance._sampler
    if options.sample is not None and options.probabilities is not None:
        if options.sample.shape[1] < start + length:
            raise InputError(f"sample has {options.sample.shape[1]} periods; give the {start + length} of the model.")
        return options.sample[:, start : start + length], options.probabilities
    if options.scenarios is None and is_listed_in_full(instance, length):
        tree = _drawn_tree(instance, options, past, ("all",) * length, rng)
        return leaf_paths(tree), tree[-1].probability
    sizes = instance.sample_sizes
    default = sizes.get("paths", _PATHS.get(options.model, _SCENARIOS)) if length > 1 else None
    count = options.scenarios or default or sizes.get("scenarios", _SCENARIOS)
    check_size(instance, f"A model of {count:,} scenarios", count * length, "ask for fewer")
    return sampler.weighted_paths(past, length, count, rng, options.sampling)


def tree_for(instance: Instance, options: Options, past: Array, length: int, rng: np.random.Generator) -> Tree:
    """The tree of any model that is not a decision rule."""
    model, sampler = options.model, instance._sampler
    is_drawn = options.sample is None
    if model == "multistage" and is_drawn and (length > 1 or options.branching):
        branching = options.branching or _default_branching(instance, options, length)
        return _drawn_tree(instance, options, past, (*branching, *branching[-1:] * length)[:length], rng)
    if model not in ("expected-value", "quantile"):
        return (merged if model == "multistage" else fan)(*paths_for(instance, options, past, length, rng))
    if is_drawn and options.scenarios is None:
        point = sampler.mean(past) if model == "expected-value" else sampler.quantile(past, options.quantile)
    else:
        paths, weights = paths_for(instance, options, past, 1, rng)
        quantile = np.quantile(paths[:, 0], options.quantile, axis=0, weights=weights, method="inverted_cdf")
        point = weights @ paths[:, 0] if model == "expected-value" else quantile
    return fan((np.rint(point) if instance.integer else point)[None, None], np.ones(1))


def _default_branching(instance: Instance, options: Options, length: int) -> tuple[int | str, ...]:
    if options.scenarios:
        return (options.scenarios, *_BRANCHING[1:])
    return instance.sample_sizes.get("branching", ("all",) if is_listed_in_full(instance, length) else _BRANCHING)


def is_listed_in_full(instance: Instance, length: int) -> bool:
    listed = instance._sampler.outcomes(0)
    return listed is not None and (length == 1 or len(listed[1]) ** length <= _MOST_LISTED)


def _drawn_tree(
    instance: Instance, options: Options, past: Array, branching: tuple[int | str, ...], rng: np.random.Generator
) -> Tree:
    listed = instance._sampler.outcomes(0)
    words = {"mean": 1, "all": len(listed[1]) if listed else 0}
    children = [words[entry] if isinstance(entry, str) else entry for entry in branching]
    nodes = sum(math.prod(children[: depth + 1]) for depth in range(min(len(children), 1000)))
    check_size(instance, f"The tree with branching {list(branching[:8])}", min(nodes, 10**15), "branch less")
    return instance._sampler.tree(past, branching, rng, options.sampling, shared=options.shared)


def check_size(instance: Instance, what: str, nodes: int, mend: str) -> None:
    """A lower estimate, for a quick refusal: each node has its rows, and its part of the factorisation."""
    components, products = instance.bom.shape
    each = 100 * np.count_nonzero(instance.bom) + 600 * (components + products) + 8 * products * (components + products)
    fits_memory(what, float(nodes) * each, mend)
