"""Cells: pairs of districts that hold enough expected trips."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from privflow.mediator.planners.tables.geography import district_tree
from privflow.mediator.planners.tables.table import ZoneTable
from privflow.model.arrays import Floats, Ints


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
