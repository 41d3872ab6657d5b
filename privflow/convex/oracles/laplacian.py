"""Sparse solves with the Laplacian of some of the links, from compiled code, where SciPy is out of reach.

The pattern of the LDLᵀ factor is worked out once for the whole network. Each solve then skips the
entries that its own links leave at zero.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from privflow.model.arrays import Floats, Ints, offsets
from privflow.model.graph.compiled import kernel
from privflow.model.network import Network

# Unsigned indices spare compiled code its test for negative ones.
Index = NDArray[np.unsignedinteger[Any]]


class Pattern(NamedTuple):
    """Nodes are numbered by `rank`, their place in the order of elimination.

    The factor's entries are listed by column; `by_row` lists them again by row. `entry` is each link's.
    """

    rank: Ints
    tail: Index
    head: Index
    entry: Index
    row: Index
    column: Index
    column_start: Index
    by_row: Index
    row_start: Index


@lru_cache(maxsize=8)
def factor_pattern(network: Network) -> Pattern:
    count = len(network.nodes)
    links = csc_array((np.ones(network.m), (network.tail, network.head)), (count, count))
    dominant = links + links.T + diags_array(np.full(count, 2.0 * network.m + 1))
    # SuperLU is asked only for its minimum-degree order.
    rank = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).perm_c
    tail, head = rank[network.tail].astype(np.int64), rank[network.head].astype(np.int64)
    earlier, later = np.minimum(tail, head), np.maximum(tail, head)

    below: list[set[int]] = [set() for _ in range(count)]
    for first, second in zip(earlier[tail != head].tolist(), later[tail != head].tolist(), strict=True):
        below[first].add(second)
    for rows in filter(None, below):  # eliminating a node joins all of its later neighbours
        below[min(rows)] |= rows - {min(rows)}
    lengths = np.array([len(rows) for rows in below])
    row = np.array([node for rows in below for node in sorted(rows)], np.int64)
    column = np.repeat(np.arange(count), lengths)
    entry = np.searchsorted(column * count + row, earlier * count + later)
    by_row, row_start = np.argsort(row, kind="stable"), offsets(np.bincount(row, minlength=count))
    indices = (tail, head, entry, row, column, offsets(lengths), by_row, row_start)
    return Pattern(rank.astype(np.int64), *(values.astype(np.uint32) for values in indices))


@kernel
def solve_laplacian(
    pattern: Pattern,
    links: Index,
    damping: float,
    right: Floats,
    solution: Floats,
    factor: Floats,
    pivot: Floats,
    work: Floats,
) -> None:
    """Solve (L + damping·I) solution = right, where L is the Laplacian of `links`, which hold no loop.

    `factor`, `pivot` and `work` are scratch space; `work` is all zeros before and after.
    """
    _, tail, head, entry, row, column, column_start, by_row, row_start = pattern
    for place in range(len(factor)):
        factor[place] = 0.0
    for node in range(len(right)):
        pivot[node] = damping
    for link in links:
        factor[entry[link]] -= 1.0
        pivot[tail[link]] += 1.0
        pivot[head[link]] += 1.0

    one = np.uint32(1)
    for node in range(len(right)):
        diagonal, value = pivot[node], right[node]
        for listed in range(row_start[node], row_start[node + 1]):
            place = by_row[listed]
            if factor[place] != 0:
                earlier = column[place]
                weight = factor[place] * pivot[earlier]
                diagonal -= weight * factor[place]
                value -= factor[place] * solution[earlier]
                for lower in range(place + one, column_start[earlier + one]):
                    work[row[lower]] += weight * factor[lower]
        pivot[node], solution[node], inverse = diagonal, value, 1 / diagonal
        for place in range(column_start[node], column_start[node + 1]):
            factor[place] = (factor[place] - work[row[place]]) * inverse
            work[row[place]] = 0.0
    for node in range(len(right) - 1, -1, -1):
        value = solution[node] / pivot[node]
        for place in range(column_start[node], column_start[node + 1]):
            value -= factor[place] * solution[row[place]]
        solution[node] = value
