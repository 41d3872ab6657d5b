"""What an assignment minimises, and the bound that proves how close a flow is."""

from dataclasses import dataclass

import numpy as np

from privflow.errors import SolverError
from privflow.model.arrays import Floats, inner
from privflow.model.game import Game
from privflow.model.graph.shortest import cheapest_costs


@dataclass(frozen=True, eq=False)
class Objective:
    """Σ y·ℓ(y) for the optimum, or Beckmann's Σ ∫ℓ for selfish players; plus fixed tolls paid."""

    game: Game
    selfish: bool
    tolls: Floats

    def value(self, loads: Floats) -> float:
        latencies = self.game.network.latencies
        untolled = float(latencies.integral(loads).sum()) if self.selfish else latencies.total(loads)
        return untolled + inner(self.tolls, loads)

    def prices(self, loads: Floats) -> Floats:
        """The gradient: what one more unit of flow pays on each link."""
        latencies = self.game.network.latencies
        return (latencies(loads) if self.selfish else latencies.marginal(loads)) + self.tolls

    def cheapest_total(self, prices: Floats) -> float:
        """What all players pay on their cheapest paths at fixed `prices`."""
        demand = self.game.demand
        return inner(demand.trips, cheapest_costs(self.game.network, prices, demand.origins, demand.destinations))

    def lower_bound(self, loads: Floats) -> float:
        """A convex function lies above its tangent at `loads`, whose minimum is on cheapest paths."""
        prices = self.prices(loads)
        return self.value(loads) - inner(prices, loads) + self.cheapest_total(np.maximum(prices, 0))

    def dual_function(self, prices: Floats) -> float:
        """min over x and 0 ≤ y ≤ n of value(y) + prices·(Σx − y)."""
        routing = self.cheapest_total(prices) if prices.min() >= 0 else self._cheapest_with_cycles(prices)
        return self.least_net_cost(prices) + routing

    def _cheapest_with_cycles(self, prices: Floats) -> float:
        """By a linear program for each demand: under negative prices, a cycle can pay."""
        from scipy.optimize import linprog

        network, demand = self.game.network, self.game.demand
        size, total = abs(prices).max(), 0.0
        for origin, destination, trips in zip(demand.origins, demand.destinations, demand.trips, strict=True):
            if origin != destination:
                limits = np.column_stack([np.zeros(network.m), network.usable_links(origin)])
                supply = network.supply(origin, destination)
                answer = linprog(prices / size, A_eq=network.incidence, b_eq=supply, bounds=limits)
                if not answer.success:
                    raise SolverError(f"the cheapest flow was not found: {answer.message}")
                total += trips * answer.fun * size
        return total

    def least_net_cost(self, prices: Floats) -> float:
        """min over 0 ≤ y ≤ n of value(y) − prices·y, by bisection on every link at once."""
        low, high = np.zeros(self.game.m), np.full(self.game.m, float(self.game.n))
        for _ in range(70):
            middle = (low + high) / 2
            rising = self.prices(middle) > prices
            low, high = np.where(rising, low, middle), np.where(rising, middle, high)
        return self.value(low) - inner(prices, low)


def relative_gap(value: float, lower_bound: float) -> float:
    return max(value - lower_bound, 0.0) / abs(value) if value else 0.0
