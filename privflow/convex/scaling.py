"""Units in which a solver sees numbers near 1. Raw, they call the program of a real network infeasible."""

from dataclasses import dataclass

import numpy as np

from privflow.convex.objective import Objective
from privflow.convex.polytope import commodities
from privflow.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Units:
    """A solver's variables count `flow` players, and its objective counts `cost` latency units."""

    objective: Objective
    flow: float
    cost: float
    scaled: bool

    @classmethod
    def of(cls, objective: Objective, scaled: bool = True) -> "Units":
        """A typical origin's trips and a typical link's cost; or, unscaled, one player and the paper's 1/n."""
        game = objective.game
        if not scaled:
            return cls(objective, 1.0, float(game.n), scaled)
        trips_per_origin = float(commodities(game)[2].max(axis=0).mean())
        even_loads = np.full(game.m, game.n / game.m)
        typical_total = objective.cheapest_total(objective.prices(even_loads)) or 1.0
        return cls(objective, trips_per_origin, typical_total / game.m, scaled)

    def of_power(self, links: Ints, coefficient: Floats, power: float) -> Floats:
        """The load by which to divide before taking a power: where that term is about a typical latency."""
        if not self.scaled:
            return np.ones(len(links))
        game = self.objective.game
        latencies = game.network.latencies
        typical_latency = np.maximum(latencies.constant[links], self.cost / self.flow)
        return np.minimum(latencies.capacity[links] * (typical_latency / coefficient) ** (1 / power), game.n)
