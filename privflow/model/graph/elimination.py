"""Eliminate a graph's nodes one by one, joining the neighbours of each.

The edges that result are the pattern of a sparse factor, and also the shortcuts of a contraction hierarchy.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from privflow.model.arrays import Ints, offsets

# Unsigned indices spare compiled code its test for negative ones.
Index = NDArray[np.unsignedinteger[Any]]


class Pattern(NamedTuple):
    """Nodes are numbered by `rank`, their place in the order of elimination.

    An edge joins an earlier node, its `column`, to a later one, its `row`. Edges are listed by column;
    `by_row` lists them again by row. `entry` is each link's edge.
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


def eliminate(count: int, tails: Ints, heads: Ints) -> Pattern:
    """In an order of least degree, for `count` nodes and the links between `tails` and `heads`."""
    links = csc_array((np.ones(len(tails)), (tails, heads)), (count, count))
    dominant = links + links.T + diags_array(np.full(count, 2.0 * len(tails) + 1))
    # SuperLU is asked only for its minimum-degree order.
    rank = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).perm_c
    tail, head = rank[tails].astype(np.int64), rank[heads].astype(np.int64)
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
