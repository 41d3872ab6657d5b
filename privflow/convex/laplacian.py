"""Sparse solves with the Laplacian of a few links, from compiled code, where SciPy is out of reach."""

from functools import lru_cache

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from privflow.model.arrays import Floats, Ints
from privflow.model.compiled import kernel, with_room
from privflow.model.network import Network


@lru_cache(maxsize=8)
def elimination_order(network: Network) -> Ints:
    """Each node's rank in a minimum-degree order, which keeps the factors of every subgraph sparse."""
    count = len(network.nodes)
    links = csc_array((np.ones(network.m), (network.tail, network.head)), (count, count))
    dominant = links + links.T + diags_array(np.full(count, 2.0 * network.m + 1))
    factors = splu(dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)


@kernel
def solve_laplacian(
    earlier: Ints,
    latest: Ints,
    links: Ints,
    damping: float,
    right: Floats,
    solution: Floats,
    whole: Ints,
    real: Floats,
    rows: Ints,
    values: Floats,
) -> tuple[Ints, Floats]:
    """Solve (L + damping·I) solution = right by an LDLᵀ factorisation, row by row.

    `earlier` and `latest` are each link's two ends, and `links` must be sorted by the latter.
    `whole` and `real` are scratch space, and so are
    `rows` and `values`, which are returned because they may have had to grow.
    """
    count = len(right)
    # The elimination tree, and from it the number of entries in each column.
    PARENT, SEEN, FILLED, START, PATTERN, CLIMB = 0, 1, 2, 3, 4, 5
    PIVOT, ROW = 0, 1
    for node in range(count):
        whole[PARENT, node], whole[SEEN, node], whole[FILLED, node] = -1, node, 0
        real[PIVOT, node], real[ROW, node], solution[node] = damping, 0.0, right[node]
    for link in links:
        node, later = earlier[link], latest[link]
        real[PIVOT, node] += 1.0
        real[PIVOT, later] += 1.0
        while whole[SEEN, node] != later:
            if whole[PARENT, node] < 0:
                whole[PARENT, node] = later
            whole[FILLED, node] += 1
            whole[SEEN, node] = later
            node = whole[PARENT, node]
    entries = 0
    for node in range(count):
        whole[START, node] = entries
        entries += whole[FILLED, node]
        whole[FILLED, node], whole[SEEN, node] = whole[START, node], node
    if entries > len(rows):
        rows, values = with_room(rows, entries), with_room(values, entries)

    place = 0
    while place < len(links):
        later, top = latest[links[place]], count
        while place < len(links) and latest[links[place]] == later:
            node, depth = earlier[links[place]], 0
            real[ROW, node] -= 1.0
            while whole[SEEN, node] != later:
                whole[CLIMB, depth], whole[SEEN, node] = node, later
                node, depth = whole[PARENT, node], depth + 1
            while depth:
                top, depth = top - 1, depth - 1
                whole[PATTERN, top] = whole[CLIMB, depth]
            place += 1
        for position in range(top, count):
            node = whole[PATTERN, position]
            entry, end = real[ROW, node], whole[FILLED, node]
            real[ROW, node] = 0.0
            for below in range(whole[START, node], end):
                real[ROW, rows[below]] -= values[below] * entry
            factor = entry / real[PIVOT, node]
            real[PIVOT, later] -= factor * entry
            solution[later] -= factor * solution[node]
            rows[end], values[end], whole[FILLED, node] = later, factor, end + 1
    for node in range(count - 1, -1, -1):
        value = solution[node] / real[PIVOT, node]
        for below in range(whole[START, node], whole[FILLED, node]):
            value -= values[below] * solution[rows[below]]
        solution[node] = value
    return rows, values
