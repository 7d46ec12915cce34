"""Whether a model's lots are left to an integer program or to the heuristic. Sizes decide, and never the clock."""

from dataclasses import replace

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.models._formulations.model_tree import ModelTree
from atogym.models._formulations.window import Window, window_length
from atogym.models._lots.formulation import GivenLots, IntegerLots
from atogym.models._lots.sizes import decides_lots, lot_sizes
from atogym.models._options import Options
from atogym.solvers import Limits

# The largest integer program that `auto` takes: in nodes times items, and in integer variables. The first of each is
# for a model that is solved once, where HiGHS then needs up to some tens of seconds, and the second for a policy's.
_MOST_ENTRIES = (4000, 700)
_MOST_INTEGERS = (400, 130)
_MOST_IF_REQUIRED = 40_000  # Entries, where there is an extension or units are whole.
_MOST_INTEGERS_IF_RANDOM = 30  # For a policy, where no two episodes share a solve. More take over a tenth of a second.
# Nodes of branch and bound, times those entries. After that many, the best plan so far stands.
_SEARCH_WORK = (1_000_000, 20_000)
_LEAST_NODES = 20
# Solves of the heuristic's local search, times the entries. It is for models that are small by the limits above.
_TRIAL_WORK = (100_000, 10_000)
_MOST_TRIALS = 500
_GAP = 1e-7  # Of the profit, of which the costs that lots change may be a small part.
_AMPLE = 100.0  # An extension may ask for orders that no demand needs, so they may be this many times as large.


def with_lots(window: Window, options: Options, tree: ModelTree) -> Window:
    """The window, with what its model adds to each period's orders."""
    instance = window.instance
    if options.lots == "ignored" or not decides_lots(instance):
        return replace(window, lots=None) if window.lots else window
    sizes = lot_sizes(instance)
    top = _top(window, tree) * (_AMPLE if options.extend else 1.0)
    chance = np.ones(len(sizes.use)) if options.kind.has_foresight else sizes.start_chance
    if not _is_exact(window, options, tree):
        has_extension = options.extend is not None
        entries = _entries(window, tree)
        trials = min(_TRIAL_WORK[options.is_repeated] // entries, _MOST_TRIALS) // options.solves
        trials *= _is_small(window, options, tree)
        # A policy rounds its own orders, and has no objective to report.
        is_whole = window.integer and (has_extension or (not options.is_repeated and entries <= _MOST_IF_REQUIRED))
        given = GivenLots(sizes.excess, top, chance, options.is_repeated, has_extension, trials, is_whole)
        return replace(window, integer=False, lots=given)
    most = _MOST_INTEGERS[options.is_repeated and not _wants_optimum(options)]
    has_rule = options.kind.rule or options.later_orders == "rule"
    adaptive = options.kind.has_foresight or (not has_rule and _integers(window, options, tree, True) <= most)
    return replace(window, lots=IntegerLots(sizes.excess, top, chance, adaptive))


def limits_for(window: Window, options: Options, tree: ModelTree) -> Limits:
    """A search for lots ends at a number of nodes, unless the user has asked for a time limit or for the optimum."""
    limits = options.limits(window.instance)
    if not isinstance(window.lots, IntegerLots):
        return limits
    if limits.gap is None and options.solves == 1:
        limits = replace(limits, gap=_GAP)
    if options.time_limit is not None or _wants_optimum(options):
        return limits
    work = _SEARCH_WORK[options.is_repeated] // options.solves
    return replace(limits, nodes=max(work // _entries(window, tree), _LEAST_NODES))


def with_longer_lookahead(instance: Instance, options: Options, lookahead: int) -> tuple[int, Options]:
    """The periods of orders that an economic lot needs, if they are more. A tree does not branch in those added."""
    if not decides_lots(instance):
        return lookahead, options
    needed = lot_sizes(instance).lookahead(values_leftover=options.value != "none")
    if options.sample is not None and (options.horizon == "rolling" or options.sample.shape[1] < instance.horizon):
        return lookahead, options
    if needed > lookahead and options.branching:
        length = window_length(instance, lookahead)
        options = replace(options, branching=(*(*options.branching, *options.branching[-1:] * length)[:length], 1))
    return max(lookahead, needed), options


def without_repeats(instance: Instance, tree: ModelTree) -> ModelTree:
    """Where lots are decided and demand is known, a sample's one path stands for all its copies."""
    if not decides_lots(instance) or tree.failures or (tree.paths != tree.paths[0]).any():
        return tree
    return ModelTree.fan(tree.paths[:1], np.ones(1))


def _wants_optimum(options: Options) -> bool:
    return options.lots == "exact" or options.gap == 0


def _is_exact(window: Window, options: Options, tree: ModelTree) -> bool:
    takes_integers = options.solver in ("auto", "gurobi", "highs")
    if options.lots == "exact" and not takes_integers:
        raise InputError(
            f"lots 'exact' is an integer program, which solver {options.solver!r} does not take; use 'highs' or 'auto'."
        )
    if options.lots != "auto":
        return options.lots == "exact"
    if not takes_integers:
        return False
    if options.extend:  # Only an integer program is sure to meet what it asks for.
        return _entries(window, tree) <= _MOST_IF_REQUIRED
    if window.integer:  # Every entry is then an integer variable, and a policy cannot wait a minute for each decision.
        is_hurried = options.is_repeated and not _wants_optimum(options)
        return _entries(window, tree) <= (_MOST_ENTRIES[is_hurried] if is_hurried else _MOST_IF_REQUIRED)
    return _is_small(window, options, tree)


def _is_small(window: Window, options: Options, tree: ModelTree) -> bool:
    is_hurried = options.is_repeated and not _wants_optimum(options)
    is_small = _entries(window, tree) <= _MOST_ENTRIES[is_hurried]
    most = _MOST_INTEGERS_IF_RANDOM if is_hurried and window.instance.demand_std.any() else _MOST_INTEGERS[is_hurried]
    return is_small and _integers(window, options, tree, False) <= most


def _entries(window: Window, tree: ModelTree) -> int:
    return sum(len(level.probability) for level in tree.levels) * sum(window.instance.sparse_bom.shape)


def _integers(window: Window, options: Options, tree: ModelTree, adaptive: bool) -> int:
    sizes = lot_sizes(window.instance)
    each = 1 * sizes.is_switched + (window.instance.order_multiple > 0)
    nodes = [len(np.unique(level.parent)) if adaptive and not options.kind.is_two_stage else 1 for level in tree.levels]
    return sum(count * int(each @ window.can_order(step)) for step, count in enumerate(nodes))


def _top(window: Window, tree: ModelTree) -> Array:
    """(periods, I): an order serves only the demand from its period on, unless earlier demand waits."""
    instance = window.instance
    most = np.array([level.demand.max(axis=0) for level in tree.levels])
    later = most[::-1].cumsum(axis=0)[::-1]
    good = np.vstack([instance.yield_mean, *(failures.good_share for failures in tree.failures)])
    least_good = np.where(good > 0, good, 1.0).min(axis=0)
    if instance.delay_probability.any() or instance.breakdown_probability.any():  # A path of means has shares of these.
        least_good = least_good * ((1 - instance.delay_probability) * lot_sizes(instance).start_chance).clip(1e-2)
    demands = later[:1].repeat(len(later), axis=0) if instance.backorders else later
    return np.array([window.most_stock(demand, least_good) for demand in demands]) + lot_sizes(instance).excess
