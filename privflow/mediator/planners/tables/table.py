"""The pairs of a trip table, which the network and its zones alone decide."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from privflow.model.arrays import Floats, Ints
from privflow.model.demand import Demand
from privflow.model.graph.reachability import zone_pairs
from privflow.model.graph.shortest import cheapest_costs
from privflow.model.network import Network
from privflow.privacy.noise import Whole

BANDS = 32


@dataclass(frozen=True, eq=False)
class ZoneTable:
    """A cell for every pair of different zones with a route, and a last one for everyone else."""

    network: Network
    origins: Ints
    destinations: Ints

    @staticmethod
    @lru_cache(maxsize=4)
    def of(network: Network) -> "ZoneTable":
        return ZoneTable(network, *zone_pairs(network))

    @cached_property
    def rows(self) -> Ints:
        """Each pair's origin, counted among the zones."""
        return (np.cumsum(self.network.is_zone) - 1)[self.origins]

    @cached_property
    def columns(self) -> Ints:
        return (np.cumsum(self.network.is_zone) - 1)[self.destinations]

    @cached_property
    def farness(self) -> Floats:
        """From 0 to 1, half by rank and half by length: short pairs hold most trips, and long ones load most links."""
        distance = self.distances
        if len(distance) == 0:
            return distance
        order = np.argsort(distance)
        nearer = np.empty(len(distance))
        nearer[order] = np.searchsorted(distance[order], distance[order])
        rank = np.log(nearer / len(self.network.zones) + 1)
        return np.asarray(rank / (rank.max() or 1) + np.minimum(distance / (np.quantile(distance, 0.995) or 1), 1)) / 2

    @cached_property
    def bands(self) -> Ints:
        """Each pair's band of distance."""
        return np.minimum(self.farness * BANDS, BANDS - 1).astype(np.int64)

    def square(self, values: Floats, elsewhere: float) -> Floats:
        """One value per pair, as a zone × zone matrix."""
        square = np.full((len(self.network.zones),) * 2, elsewhere)
        square[self.rows, self.columns] = values
        return square

    @cached_property
    def keys(self) -> Ints:
        return self.origins * len(self.network.nodes) + self.destinations

    @cached_property
    def distances(self) -> Floats:
        return cheapest_costs(self.network, self.network.free_flow, self.origins, self.destinations)

    def count(self, demand: Demand) -> Whole:
        """Players per cell. The last holds those who opt out or stay in their zone, so the sum is n."""
        keys = demand.origins * len(self.network.nodes) + demand.destinations
        cells = np.searchsorted(self.keys, keys)
        cells[np.append(self.keys, -1)[cells] != keys] = len(self.keys)
        counts = np.bincount(cells, demand.trips, len(self.keys) + 1).astype(np.int64)
        counts[-1] += int(demand.opted_out)
        return counts
