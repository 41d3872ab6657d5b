"""Districts, from the network alone; and cells, which are pairs of districts that hold enough expected trips."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from privflow.mediator.planners.tables.table import ZoneTable
from privflow.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class DistrictTree:
    """Districts 0 to Z − 1 are the zones, and each later one joins two `halves`. The last is the whole region.

    With the zones in their `place`s, a district is those from its `first` to just before its `last`.
    """

    place: Ints
    halves: Ints
    first: Ints
    last: Ints
    width: Floats


@lru_cache(maxsize=4)
def district_tree(table: ZoneTable) -> DistrictTree:
    """Ward's clustering, by free-flow time."""
    zones = len(table.network.zones)
    distance = table.square(table.distances, np.inf)
    distance = np.minimum(np.minimum(distance, distance.T), 2 * table.distances.max() + 1)
    joins = linkage(squareform(distance, checks=False), "ward")
    halves = np.vstack([np.full((zones, 2), -1), joins[:, :2].astype(np.int64)])
    place = np.argsort(leaves_list(joins))
    first, last = np.r_[place, np.zeros(zones - 1, np.int64)], np.r_[place + 1, np.zeros(zones - 1, np.int64)]
    width = np.zeros(2 * zones - 1)
    for district in range(zones, 2 * zones - 1):
        first[district], last[district] = first[halves[district]].min(), last[halves[district]].max()
        # Ward's height grows with the root of the size, and the trips' paths care only for the extent.
        width[district] = joins[district - zones, 2] / np.sqrt(last[district] - first[district]) + 1e-300
    return DistrictTree(place, halves, first, last, width)


@dataclass(frozen=True, eq=False)
class Partition:
    """The `cell` of each zone pair, and `blocks`: cell × block, with 1 for every larger block that holds the cell."""

    cell: Ints
    blocks: sparse.csr_array


def partition(table: ZoneTable, expected: Floats, enough: float) -> Partition:
    """Start from all trips as one block, and halve the wider end of any block that expects more than `enough`."""
    tree = district_tree(table)
    zones, rows, columns = len(tree.place), tree.place[table.rows], tree.place[table.columns]
    running = np.zeros((zones + 1, zones + 1))
    running[rows + 1, columns + 1] = expected
    running = running.cumsum(axis=0).cumsum(axis=1)

    origin = destination = np.array([len(tree.width) - 1])
    above = np.empty((1, 0), np.int64)  # each block's larger blocks
    corners, chains, blocks = [], [], 0
    while len(origin):
        top, bottom, left, right = (
            tree.first[origin],
            tree.last[origin],
            tree.first[destination],
            tree.last[destination],
        )
        trips = running[bottom, right] - running[top, right] - running[bottom, left] + running[top, left]
        is_split = (trips > enough) & (np.maximum(origin, destination) >= zones)
        corners.append(np.column_stack([top, bottom, left, right])[~is_split])
        chains.append(above[~is_split])

        origin, destination = origin[is_split], destination[is_split]
        above = np.repeat(np.column_stack([above[is_split], blocks + np.arange(len(origin))]), 2, axis=0)
        blocks += len(origin)
        at_origin = (tree.width[origin] >= tree.width[destination])[:, None]
        origin, destination = (
            np.where(at_origin, tree.halves[origin], origin[:, None]).ravel(),
            np.where(at_origin, destination[:, None], tree.halves[destination]).ravel(),
        )

    # The rectangles tile the table, so running sums of ± their numbers at their corners paint each with its own.
    top, bottom, left, right = np.concatenate(corners).T
    painted = np.zeros((zones + 1, zones + 1), np.int64)
    for row, column, sign in ((top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)):
        np.add.at(painted, (row, column), sign * np.arange(len(top)))
    cell = painted.cumsum(axis=0).cumsum(axis=1)[rows, columns]

    depths = np.concatenate([np.full(len(chain), chain.shape[1]) for chain in chains])
    holders = np.concatenate([chain.ravel() for chain in chains])
    matrix = sparse.csr_array((np.ones(len(holders)), holders, np.r_[0, depths.cumsum()]), (len(top), blocks))
    is_used = np.bincount(cell, minlength=len(top)) > 0
    return Partition((np.cumsum(is_used) - 1)[cell], matrix[np.flatnonzero(is_used)])
