"""A bill of materials with its repeats taken out, which is the form that the assembly kernel reads."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from atogym._core.validation import Array

_MOST_CELLS = 50_000_000  # The largest tableau: 400 MB, of which only the part in use is ever touched.


class Kits(NamedTuple):
    """Products with the same parts are one *kit*, and parts used in the same proportions are one *limit*.

    With K kits, limit k < K holds the parts that kit k alone uses. The shared limits follow. A last one collects the
    parts that nothing uses. `starts`, `kits` and `amounts` are the shared limits' rows, with a largest amount of one.
    """

    limit_of: Array  # By part.
    unit: Array  # By part: how much of it makes one unit of its limit.
    member_starts: Array  # By kit, into `members`.
    members: Array
    starts: Array
    kits: Array
    amounts: Array
    use_starts: Array  # By kit, into `uses`.
    uses: Array  # The shared limits that each kit uses.
    tableau_rows: int
    tableau_columns: int


def find_kits(bom: sparse.csr_array) -> Kits:
    """`bom` is (parts, products), with sorted indices and no stored zeros."""
    by_product = sparse.csr_array(bom.T)
    kit_of, first_members = equal_rows(by_product)
    rows = sparse.csr_array(by_product[first_members].T)
    kit_count = len(first_members)
    users = np.diff(rows.indptr)
    unit = np.where(users > 0, rows.max(axis=1).toarray().ravel(), 1.0)
    rows.data /= np.repeat(unit, users)

    shared_of, first_components = equal_rows(rows[users > 1])
    shared = rows[users > 1][first_components]
    limit_of = np.full(len(unit), kit_count + len(first_components))
    limit_of[users == 1] = rows[users == 1].indices
    limit_of[users > 1] = kit_count + shared_of

    by_kit = sparse.csr_array(shared.T)
    return Kits(
        _indices(limit_of),
        unit,
        _indices(np.append(0, np.cumsum(np.bincount(kit_of)))),
        _indices(np.argsort(kit_of, kind="stable")),
        _indices(np.append(np.zeros(kit_count), shared.indptr)),
        _indices(shared.indices),
        shared.data,
        _indices(by_kit.indptr),
        _indices(kit_count + by_kit.indices),
        *_tableau_shape(shared, kit_of),
    )


def connected_groups(bom: sparse.csr_array) -> tuple[Array, Array]:
    """A label for each row and each column, which is the same where a chain of nonzeros joins them."""
    height, width = bom.shape
    starts = np.append(bom.indptr, np.full(width, bom.nnz))
    links = sparse.csr_array((bom.data, bom.indices + height, starts), shape=(height + width, height + width))
    labels = connected_components(links, directed=False)[1]
    return labels[:height], labels[height:]


def equal_rows(table: sparse.csr_array) -> tuple[Array, Array]:
    """Each row's group of equal rows, and each group's first row."""
    groups: dict[bytes, int] = {}
    spans = map(slice, table.indptr[:-1], table.indptr[1:])
    keys = (table.indices[span].tobytes() + table.data[span].tobytes() for span in spans)
    group_of = np.array([groups.setdefault(key, len(groups)) for key in keys], int)
    return group_of, np.unique(group_of, return_index=True)[1]


def _tableau_shape(shared: sparse.csr_array, kit_of: Array) -> tuple[int, int]:
    """Room for the largest connected part of the plant."""
    of_limit, of_kit = connected_groups(shared)
    columns = int(np.bincount(of_kit[kit_of]).max())
    return min(int(np.bincount(of_limit).max(initial=0)), _MOST_CELLS // columns), columns


def _indices(values: Array) -> Array:
    """Unsigned, which spares compiled loops the test for a negative index."""
    return np.asarray(values).astype(np.uint32)
