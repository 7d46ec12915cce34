"""The failures of supply that a model is built on: their means, all their outcomes, or a stratified sample."""

import math

import numpy as np
from scipy import special

from atogym._core.validation import Array
from atogym.demand import Level, ScenarioTree
from atogym.instance import Instance
from atogym.models._formulations.model_tree import ModelTree
from atogym.simulation import Failures


def mean_failures(instance: Instance) -> Failures:
    """One row, with the probability of each event in place of whether it happens."""
    return Failures(instance.yield_mean[None], instance.delay_probability[None], instance.breakdown_probability[None])


def outcome_count(instance: Instance) -> float:
    """The ways in which a period's supply can turn out. A yield that takes any share has infinitely many."""
    if _has_beta_yield(instance).any():
        return math.inf
    chance = _event_chances(instance)
    return 2.0 ** min(int(np.count_nonzero((chance > 0) & (chance < 1))), 100)


def with_failures(instance: Instance, tree: ScenarioTree, is_listed: list[bool], rng: np.random.Generator) -> ModelTree:
    """A level that `is_listed` gets every outcome of supply under each demand. Any other gets one draw a node.

    The draws have a stream of their own. Nodes of a level must have equally many children if any level is listed.
    """
    if not instance.has_failures:
        return ModelTree(tree.levels)
    if not any(is_listed):
        rng = rng.spawn(1)[0]
        return ModelTree(tree.levels, tuple(_drawn(instance, len(level.demand), rng) for level in tree.levels))
    rng = None if all(is_listed) else rng.spawn(1)[0]  # type: ignore[assignment]
    levels = []
    failures = []
    origin = np.zeros(1, int)  # For each node, the node of `tree` that has its demands.
    chance = np.ones(1)  # That of its failures so far.
    nodes_above = 1
    for level, lists_all in zip(tree.levels, is_listed, strict=True):
        children = len(level.demand) // nodes_above
        nodes_above = len(level.demand)
        outcomes, chances = _listed(instance) if lists_all else (None, np.ones(1))
        parent, child, outcome = np.indices((len(origin), children, len(chances))).reshape(3, -1)
        origin = origin[parent] * children + child
        chance = chance[parent] * chances[outcome]
        levels.append(Level(level.demand[origin], parent, level.probability[origin] * chance))
        failures.append(_drawn(instance, len(parent), rng) if outcomes is None else outcomes[outcome])
    return ModelTree(levels, tuple(failures))


def repeated(tree: ScenarioTree, copies: int) -> ScenarioTree:
    """The same demand, with that many copies of each of the root's branches, so that each can meet other failures."""
    levels = []
    nodes_above = 0
    for level in tree.levels:
        parent = (level.parent + nodes_above * np.arange(copies)[:, None]).ravel()
        levels.append(Level(np.tile(level.demand, (copies, 1)), parent, np.tile(level.probability, copies) / copies))
        nodes_above = len(level.demand)
    return ScenarioTree(levels)


def _has_beta_yield(instance: Instance) -> Array:
    return (instance.yield_std > 0) & ~instance.is_all_or_nothing


def _event_chances(instance: Instance) -> Array:
    """Those of each component's whole delivery being bad, of its being late, and of each machine's breakdown."""
    is_lost = (1 - instance.yield_mean) * instance.is_all_or_nothing
    return np.concatenate([is_lost, instance.delay_probability, instance.breakdown_probability])


def _from_events(instance: Instance, happens: Array) -> Failures:
    count = len(instance.components)
    is_lost, is_delayed, is_broken = np.split(happens, [count, 2 * count], axis=1)
    return Failures(np.where(instance.is_all_or_nothing, ~is_lost, instance.yield_mean), is_delayed, is_broken)


def _listed(instance: Instance) -> tuple[Failures, Array]:
    """Every outcome of a period, and its probability."""
    chance = _event_chances(instance)
    unsure = np.flatnonzero((chance > 0) & (chance < 1))
    happens = np.tile(chance == 1, (2 ** len(unsure), 1))
    happens[:, unsure] = np.arange(len(happens))[:, None] >> np.arange(len(unsure)) & 1
    return _from_events(instance, happens), np.where(happens, chance, 1 - chance).prod(axis=1)


def _drawn(instance: Instance, count: int, rng: np.random.Generator) -> Failures:
    """A Latin hypercube, so that even a small sample has each failure about as often as it should."""

    def uniform(columns: int) -> Array:
        strata = rng.permuted(np.tile(np.arange(count)[:, None], columns), axis=0)
        return (strata + rng.random(strata.shape)) / count

    chance = _event_chances(instance)
    failures = _from_events(instance, uniform(len(chance)) < chance)
    is_beta = _has_beta_yield(instance)
    mean = instance.yield_mean[is_beta]
    concentration = mean * (1 - mean) / instance.yield_std[is_beta] ** 2 - 1
    shares = special.betaincinv(mean * concentration, (1 - mean) * concentration, uniform(len(mean)))
    failures.good_share[:, is_beta] = shares
    return failures
