"""The compiled loops of the solver for decision rules.

`basis` (weights, S) stacks the features F_j of all decisions, and `weight_at` says where each decision's start.
"""

import numpy as np

from atogym._core.jit import fast_kernel
from atogym._core.validation import Array
from atogym.solvers._interior_point.dense_cholesky import TILE, add_square, divide, subtract_product, workspace

PAIRS = 80  # Blocks that one matrix product builds: enough for BLAS to run at full speed.


@fast_kernel
def expand(basis: Array, weight_at: Array, z: Array) -> Array:
    """The decisions (n, S) that the weights z give."""
    decisions = np.zeros((len(weight_at) - 1, basis.shape[1]))
    for j in range(len(decisions)):
        for k in range(weight_at[j], weight_at[j + 1]):
            for s in range(basis.shape[1]):
                decisions[j, s] += z[k] * basis[k, s]
    return decisions


@fast_kernel
def project(basis: Array, weight_at: Array, by_decision: Array) -> Array:
    """The transpose of `expand`."""
    projected = np.empty(len(basis))
    for j in range(len(by_decision)):
        for k in range(weight_at[j], weight_at[j + 1]):
            total = 0.0
            for s in range(basis.shape[1]):
                total += basis[k, s] * by_decision[j, s]
            projected[k] = total
    return projected


@fast_kernel
def build(lane: int, lanes: int, normal: Array, basis: Array, weight_at: Array, pairs: Array, weights: Array) -> None:
    """The block F_j diag(W_jk) F_k' for each pair (j, k)."""
    scratch = np.empty(basis.shape)
    for pair in range(lane * len(pairs) // lanes, (lane + 1) * len(pairs) // lanes):
        j = pairs[pair, 0]
        k = pairs[pair, 1]
        top = weight_at[j]
        left = weight_at[k]
        scaled = scratch[: weight_at[k + 1] - left]
        for i in range(len(scaled)):
            for s in range(basis.shape[1]):
                scaled[i, s] = basis[left + i, s] * weights[pair, s]
        block = np.dot(basis[top : weight_at[j + 1]], scaled.T)
        for i in range(block.shape[0]):
            for m in range(block.shape[1]):
                normal[top + i, left + m] = block[i, m]


@fast_kernel
def build_alike(
    lane: int, lanes: int, normal: Array, products: Array, weight_at: Array, pairs: Array, weights: Array
) -> None:
    """The same blocks, for decisions that share their features, from the `products` of each two features."""
    for first in range(lane * PAIRS, len(pairs), lanes * PAIRS):
        triangles = np.dot(weights[first : first + PAIRS], products.T)
        for pair in range(len(triangles)):
            j = pairs[first + pair, 0]
            k = pairs[first + pair, 1]
            top = weight_at[j]
            left = weight_at[k]
            depth = weight_at[j + 1] - weight_at[j]
            entry = 0
            for i in range(depth):
                for m in range(i, depth):
                    normal[top + i, left + m] = normal[top + m, left + i] = triangles[pair, entry]
                    entry += 1


@fast_kernel
def divide_tiles(lane: int, lanes: int, normal: Array, start: int, stop: int) -> None:
    work = workspace()
    for left in range(stop + lane * TILE, len(normal), lanes * TILE):
        divide(normal, start, stop, left, min(left + TILE, len(normal)), work)


@fast_kernel
def update_tiles(lane: int, lanes: int, normal: Array, start: int, stop: int) -> None:
    work = workspace()
    for tile, left in enumerate(range(stop, len(normal), TILE)):
        turn = tile % (2 * lanes)  # The tiles are dealt out back and forth, because the rows shorten.
        if lane in (turn, 2 * lanes - 1 - turn):
            right = min(left + TILE, len(normal))
            add_square(normal, normal, start, stop, left, right, -1.0, work)
            if right < len(normal):
                subtract_product(normal, start, stop, left, right, work)
