"""Which zones lie near each other, from the network alone."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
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


def corridors(table: ZoneTable, regions: int) -> Ints:
    """Cut the zones into this many regions of equal size, and number each pair by the two that it joins."""
    region = district_tree(table).place * regions // len(table.network.zones)
    return region[table.rows] * regions + region[table.columns]
