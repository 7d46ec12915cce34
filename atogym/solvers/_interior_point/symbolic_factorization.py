"""The order in which a tree's system is eliminated, worked out once for each model.

Unknowns come in *clusters*, such as one node's sales, numbered from the leaves to the root. Eliminating a cluster
touches only its *boundary*: the later unknowns that share a row with it or with its descendants. The cluster and its
boundary form a dense *front*. Sibling leaves with one boundary share a front, and are called a *group*.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array, fits_memory

_GROUP = 16  # The most leaves in a group.
_SUBTREES = 24  # A subtree with less than this fraction of the work is one thread's task.
# The overheads of a front's entry and of a cluster, counted in multiplications.
_ENTRY_WORK = 20
_CLUSTER_WORK = 2000


class Elimination(NamedTuple):
    """Arrays named `*_at` give each owner's first index, with one entry more for the end."""

    unknown_at: Array  # By cluster.
    sign: Array  # By cluster: -1 for the multipliers of equations.
    row_at: Array  # By cluster, into `rows`: the rows whose first unknown it holds.
    rows: Array
    entry_at: Array  # By position in `rows`, into `places` and `values`.
    places: Array  # Each entry's position in its front.
    values: Array
    cluster_at: Array  # By group.
    boundary_at: Array  # By group, into `boundary` and `above`.
    boundary: Array
    above: Array  # Each boundary unknown's position in the parent's front.
    child_at: Array  # By group, into `children`.
    children: Array
    panel_at: Array  # By group: where its rows of the factor are stored.
    front_at: Array  # By group: where its front is, in shared memory if `is_shared`, and else in the thread's own.
    is_shared: Array


class Schedule(NamedTuple):
    """Groups with children first: independent `subtrees`, cut at `subtree_at`, and then the `trunk` above them."""

    subtrees: Array
    subtree_at: Array
    trunk: Array
    shared_size: int
    private_size: int
    work: float


def analyse(rows: sparse.csr_array, unknown_at: Array, sign: Array) -> tuple[Elimination, Schedule]:
    """Plan the factorisation of a sum of the outer products of `rows`."""
    cluster_of = np.repeat(np.arange(len(sign)), np.diff(unknown_at))
    rows.sort_indices()
    used = np.flatnonzero(np.diff(rows.indptr))
    owner = cluster_of[rows.indices[rows.indptr[used]]]
    order = used[np.argsort(owner, kind="stable")]
    rows = rows[order]
    row_at = _starts(np.bincount(owner, minlength=len(sign)))
    entry_at = rows.indptr.astype(np.int64)
    columns = rows.indices.astype(np.int64)

    cluster_at, boundary_at, boundary = _boundaries(entry_at[row_at], columns, unknown_at, cluster_of, sign)
    groups = len(cluster_at) - 1
    members = np.diff(cluster_at)
    reach = np.diff(boundary_at)
    parent = np.full(groups, groups)  # Roots hang from one node beyond the last.
    group_of = np.repeat(np.arange(groups), members)
    first_on_boundary = boundary[boundary_at[:-1][reach > 0]]
    parent[reach > 0] = group_of[cluster_of[first_on_boundary]]
    children = np.argsort(parent, kind="stable")
    child_at = _starts(np.bincount(parent, minlength=groups + 1))
    places, above = _places(
        entry_at[row_at], columns, unknown_at, cluster_at, boundary_at, boundary, child_at, children
    )

    height = np.diff(unknown_at)[cluster_at[:-1]]
    side = height + reach
    panel_at = _starts(members * height * side)
    fits_memory("The model", 8.0 * panel_at[-1], "use fewer scenarios or a smaller tree")
    work = members * (height * side**2.0 + _ENTRY_WORK * side**2 + _CLUSTER_WORK)
    postorder, is_trunk, is_shared, front_at = _layout(parent, work, side**2)
    subtrees = postorder[~is_trunk[postorder]]
    ends = front_at + side**2
    by_cluster = unknown_at, sign, row_at, order, entry_at, places, rows.data
    by_group = cluster_at, boundary_at, boundary, above, child_at, children, panel_at, front_at, is_shared
    schedule = Schedule(
        subtrees=subtrees,
        subtree_at=np.append(0, np.flatnonzero(is_shared[subtrees]) + 1),
        trunk=postorder[is_trunk[postorder]],
        shared_size=int(ends[is_shared].max()),
        private_size=int(ends[~is_shared].max(initial=0)),
        work=float(work.sum()),
    )
    return Elimination(*by_cluster, *by_group), schedule


def _starts(counts: Array) -> Array:
    return np.append(0, np.cumsum(counts))


@fast_kernel
def _boundaries(
    entry_at: Array, columns: Array, unknown_at: Array, cluster_of: Array, sign: Array
) -> tuple[Array, ...]:
    """Group the clusters, and find each group's sorted boundary. `entry_at` is by cluster."""
    clusters = len(sign)
    cluster_at = np.zeros(clusters + 1, np.int64)
    boundary_at = np.zeros(clusters + 1, np.int64)
    first_child = np.full(clusters, -1)
    next_sibling = np.full(clusters, -1)
    seen = np.full(unknown_at[-1], -1)
    boundary = np.empty(2 * unknown_at[-1], np.int64)
    groups = 0
    for cluster in range(clusters):
        start = stop = boundary_at[groups]
        if len(boundary) < start + unknown_at[-1]:
            boundary = np.concatenate((boundary, boundary))
        source = columns[entry_at[cluster] : entry_at[cluster + 1]]
        child = first_child[cluster]
        while True:
            for unknown in source:
                if unknown >= unknown_at[cluster + 1] and seen[unknown] != cluster:
                    seen[unknown] = cluster
                    boundary[stop] = unknown
                    stop = stop + 1
            if child < 0:
                break
            source = boundary[boundary_at[child] : boundary_at[child + 1]]
            child = next_sibling[child]
        for i in range(start + 1, stop):  # An insertion sort: the unknowns come nearly in order.
            unknown = boundary[i]
            while i > start and boundary[i - 1] > unknown:
                boundary[i] = boundary[i - 1]
                i = i - 1
            boundary[i] = unknown
        joins = (
            groups > 0
            and first_child[cluster] == first_child[cluster - 1] == -1
            and cluster - cluster_at[groups - 1] < _GROUP
            and sign[cluster] == sign[cluster - 1]
            and unknown_at[cluster + 1] - unknown_at[cluster] == unknown_at[cluster] - unknown_at[cluster - 1]
            and stop - start == start - boundary_at[groups - 1] > 0
        )
        for i in range(start, stop):
            joins = joins and boundary[i] == boundary[i - (stop - start)]
        if not joins:
            if stop > start:
                parent = cluster_of[boundary[start]]
                next_sibling[groups] = first_child[parent]
                first_child[parent] = groups
            groups += 1
            boundary_at[groups] = stop
        cluster_at[groups] = cluster + 1
    return cluster_at[: groups + 1], boundary_at[: groups + 1], boundary[: boundary_at[groups]].copy()


@fast_kernel
def _places(
    entry_at: Array,
    columns: Array,
    unknown_at: Array,
    cluster_at: Array,
    boundary_at: Array,
    boundary: Array,
    child_at: Array,
    children: Array,
) -> tuple[Array, Array]:
    """Positions within a front: of each row's entries, and of each child's boundary."""
    place = np.empty(unknown_at[-1], np.uint32)
    places = np.empty(len(columns), np.uint32)
    above = np.empty(len(boundary), np.uint32)
    for group in range(len(cluster_at) - 1):
        first = cluster_at[group]
        height = unknown_at[first + 1] - unknown_at[first]
        for unknown in range(unknown_at[first], unknown_at[cluster_at[group + 1]]):
            place[unknown] = (unknown - unknown_at[first]) % height
        for i in range(boundary_at[group], boundary_at[group + 1]):
            place[boundary[i]] = height + i - boundary_at[group]
        for entry in range(entry_at[first], entry_at[cluster_at[group + 1]]):
            places[entry] = place[columns[entry]]
        for child in children[child_at[group] : child_at[group + 1]]:
            for i in range(boundary_at[child], boundary_at[child + 1]):
                above[i] = place[boundary[i]]
    return places, above


@fast_kernel
def _layout(parent: Array, work: Array, area: Array) -> tuple[Array, Array, Array, Array]:
    """Order the groups depth first, and stack each subtree's fronts so that they stay in the cache."""
    groups = len(parent)
    count = np.ones(groups + 1, np.int64)
    load = np.zeros(groups + 1)
    stacked = np.zeros(groups + 1, np.int64)
    below = np.zeros(groups, np.int64)
    for group in range(groups):
        load[group] += work[group]
        load[parent[group]] += load[group]
        count[parent[group]] += count[group]
        below[group] = stacked[parent[group]]
        stacked[parent[group]] += area[group]
    is_trunk = load > load[groups] / _SUBTREES
    is_shared = np.empty(groups, np.bool_)
    postorder = np.empty(groups, np.int64)
    front_at = np.empty(groups, np.int64)
    cursor = np.full(groups + 1, groups - 1)
    shared = 0
    for group in range(groups - 1, -1, -1):
        up = parent[group]
        postorder[cursor[up]] = group
        cursor[group] = cursor[up] - 1
        cursor[up] -= count[group]
        is_shared[group] = is_trunk[up]
        if is_shared[group]:
            front_at[group] = shared
            shared = shared + area[group]
        else:
            front_at[group] = below[group] + (0 if is_shared[up] else front_at[up] + area[up])
    return postorder, is_trunk[:groups], is_shared, front_at
