"""The demand that a model is built on: given, listed in full, or drawn at a default size."""

import itertools
import math

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, fits_memory
from atogym.demand import ScenarioTree
from atogym.instance import Instance
from atogym.models._failure_scenarios import mean_failures, outcome_count, repeated, with_failures
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._kinds import Shape
from atogym.models._options import Options

_SCENARIOS = 512  # For a plant of one period. One of several, whose models are solved again and again, gets half.
_PATHS_WITH_DELAYS = 64  # Each path covers the longest lead time too, so it costs several times as much.
_MOST_UNKNOWNS = 50_000  # With levels, a re-solve of this many takes about a tenth of a second.
_RULE_ALLOWANCE = 4  # A rule is solved only once, and may have this many times as many.
_LEAST_WITH_LEVELS = 16
_LEAST_SCENARIOS = 64  # Levels from this many earn within about 0.1% of those from more, once they are tuned.
# In links of the bill of materials: a variable's cost, and a few seconds' worth.
_ITEM_WORK = 10
_MOST_WORK = 2e7
_BYTES_AN_ITEM = 100  # For each node, in the leanest solver.
_BRANCHING = (32, 2, 1)
MOST_LISTED = 1000  # Over several periods, listed outcomes are used in full up to this many paths.


def check_sample(instance: Instance, options: Options, start: int, length: int) -> None:
    """Refuse a sample that is too short or too large, before anything is drawn."""
    if options.sample is not None:
        if options.sample.shape[1] < start + length:
            raise InputError(f"sample has {options.sample.shape[1]} periods; give the {start + length} of the model.")
    elif branching := _branching(instance, options, length):
        listed = instance.sampler.outcomes(0)
        if "all" in branching and outcome_count(instance) == np.inf:
            raise InputError("branching 'all' cannot list a yield that takes any share; give numbers of children.")
        words = {
            "mean": 1,
            "all": int(len(listed[1]) * outcome_count(instance)) if listed and "all" in branching else 0,
        }
        children = (words[entry] if isinstance(entry, str) else entry for entry in branching)
        nodes = sum(itertools.accumulate(children, lambda level, count: min(level * count, 10**15)))
        check_size(instance, f"The tree with branching {list(branching[:8])}", nodes, "branch less")
    else:
        count = _count(instance, options, length)
        check_size(instance, f"A model of {count:,} scenarios", count * length, "ask for fewer")


def paths_for(
    instance: Instance, options: Options, past: Array, length: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Paths (S, length, J) that follow `past`, and their probabilities."""
    start = len(past)
    sampler = instance.sampler
    check_sample(instance, options, start, length)
    if options.sample is not None and options.probabilities is not None:
        return options.sample[:, start : start + length], options.probabilities
    if branching := _branching(instance, options, length):
        tree = sampler.tree(past, branching, rng, options.sampling)
        return tree.paths, tree.probability
    return sampler.weighted_paths(past, length, _count(instance, options, length), rng, options.sampling)


def tree_for(instance: Instance, options: Options, past: Array, length: int, rng: np.random.Generator) -> ModelTree:
    """The demand and the failures of any model but the bound's. It is a fan, unless the model's shape is a tree."""
    shape = options.kind.shape
    if options.kind.is_one_path:
        levels = ScenarioTree.fan(_one_path(instance, options, past, length, rng)[None], np.ones(1)).levels
        return ModelTree(levels, (mean_failures(instance),) * length if instance.has_failures else ())
    if branching := _branching(instance, options, length):
        check_sample(instance, options, len(past), length)
        tree = instance.sampler.tree(past, branching, rng, options.sampling, shared=options.shared)
        full = with_failures(instance, tree, [entry == "all" for entry in branching], rng)
        return full if shape is Shape.TREE else full.as_fan()
    joined = ScenarioTree.merged if shape is Shape.TREE else ScenarioTree.fan
    tree = joined(*paths_for(instance, options, past, length, rng))
    if options.sample is not None and outcome_count(instance) > 1:
        tree = repeated(tree, math.ceil(_LEAST_SCENARIOS / len(tree.levels[0].demand)))
    return with_failures(instance, tree, [False] * length, rng)


def _one_path(instance: Instance, options: Options, past: Array, length: int, rng: np.random.Generator) -> Array:
    shape = options.kind.shape
    sampler = instance.sampler
    if options.sample is None and options.scenarios is None:
        path = past
        for _ in range(length):
            point = sampler.mean(path) if shape is Shape.MEAN else sampler.quantile(path, options.quantile)
            path = np.vstack([path, point])
        path = path[len(past) :]
    else:
        paths, weights = paths_for(instance, options, past, length, rng)
        quantile = np.quantile(paths, options.quantile, axis=0, weights=weights, method="inverted_cdf")
        path = np.tensordot(weights, paths, 1) if shape is Shape.MEAN else quantile
    return np.rint(path) if instance.integer else path


def distinct(demand: Array, probability: Array) -> tuple[Array, Array]:
    """Demands (S, J) with their repeats merged. Certain or rare demand then makes a small model, with exact answers."""
    _, first, same = np.unique(demand @ np.cos(np.arange(demand.shape[1])), return_index=True, return_inverse=True)
    if len(first) == len(demand) or not np.array_equal(demand[first][same], demand):
        return demand, probability
    return demand[first], np.bincount(same, probability)


def _count(instance: Instance, options: Options, length: int) -> int:
    sizes = instance.sample_sizes
    given = options.scenarios or (sizes.get("paths") if length > 1 else None)
    if given or (length == 1 and "scenarios" in sizes):
        return given or sizes["scenarios"]
    if length == 1:
        return affordable(instance, _SCENARIOS // min(instance.horizon, 2), length)
    if instance.has_delays and not options.kind.has_foresight:
        return _paths_with_delays(instance, options, length)
    return affordable(instance, options.kind.paths or sizes.get("scenarios", _SCENARIOS // 2), length)


def _paths_with_delays(instance: Instance, options: Options, length: int) -> int:
    """Levels make a window long and its solve slow, so a large plant that has them gets fewer."""
    most = _MOST_UNKNOWNS * (1 if options.kind.rule is None else _RULE_ALLOWANCE)
    count = _PATHS_WITH_DELAYS
    while instance.has_levels and count > _LEAST_WITH_LEVELS and count * length * sum(instance.sparse_bom.shape) > most:
        count //= 2
    return count


def affordable(instance: Instance, count: int, periods: int) -> int:
    """A default sample size, halved on a large plant for as long as the model would take more than seconds."""
    work = periods * (
        instance.sparse_bom.nnz + instance.sparse_component_bom.nnz + _ITEM_WORK * sum(instance.sparse_bom.shape)
    )
    while count * work > _MOST_WORK and count >= 2 * _LEAST_SCENARIOS:
        count //= 2
    return count


def _branching(instance: Instance, options: Options, length: int) -> tuple[int | str, ...]:
    """An entry for each period, or none where the demand is not a drawn tree."""
    if options.sample is not None:
        return ()
    if options.branching:
        branching = options.branching
    elif options.scenarios is None and is_listed_in_full(instance, length):
        branching = ("all",)
    elif options.kind.shape is not Shape.TREE or length == 1:
        return ()
    elif options.scenarios:
        branching = (options.scenarios, *_BRANCHING[1:])
    else:
        first = _BRANCHING[0] * _paths_with_delays(instance, options, length) // _PATHS_WITH_DELAYS
        branching = instance.sample_sizes.get("branching", (first, *_BRANCHING[1:]))
    return (*branching, *branching[-1:] * length)[:length]


def is_listed_in_full(instance: Instance, length: int) -> bool:
    listed = instance.sampler.outcomes(0)
    if listed is None:
        return False
    ways = outcome_count(instance)
    return (length == 1 and ways == 1) or length * math.log(len(listed[1]) * ways) <= math.log(MOST_LISTED + 0.5)


def check_size(instance: Instance, what: str, nodes: int, mend: str) -> None:
    """A quick refusal of what no solver could hold. Each solver checks its own further needs."""
    fits_memory(what, float(nodes) * _BYTES_AN_ITEM * sum(instance.sparse_bom.shape), mend)


def typical_path(tree: ModelTree) -> int:
    """The leaf whose running total of demand stays nearest to the mean's."""
    totals = tree.paths.cumsum(axis=1)
    mean = np.tensordot(tree.probability, totals, 1)
    scale = np.where(mean[-1] > 0, mean[-1], 1.0)
    return int((((totals - mean) / scale) ** 2).sum(axis=(1, 2)).argmin())
