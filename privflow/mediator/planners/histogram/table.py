"""The histogram's cells, which the network and its zones alone decide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from privflow.model.arrays import Floats, Ints
from privflow.model.demand import Demand
from privflow.model.graph.reachability import zone_pairs
from privflow.model.graph.shortest import cheapest_costs
from privflow.model.network import Network
from privflow.privacy.noise import Whole


@dataclass(frozen=True, eq=False)
class ZoneTable:
    """A cell for every pair of different zones with a route, and a last one for everyone else."""

    network: Network
    origins: Ints
    destinations: Ints

    @classmethod
    def of(cls, network: Network) -> "ZoneTable":
        return cls(network, *zone_pairs(network))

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
