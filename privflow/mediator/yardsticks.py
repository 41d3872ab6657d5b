"""What forecasts compare with: the optimum and the equilibrium of an invented, and so public, demand."""

import numpy as np

from privflow.convex.assignment import assign
from privflow.convex.objective import Objective
from privflow.model.demand import Demand
from privflow.model.game import Game
from privflow.model.graph.reachability import zone_pairs
from privflow.model.network import Network

SAMPLED_ZONES = 150
INVENTED = "a rough model with an invented trip table"


def optimal_and_selfish(game: Game, gap: float) -> tuple[float, float]:
    """The total cost of each, solved to a relative `gap`."""
    flows = [assign(Objective(game, selfish, np.zeros(game.m)), gap, most=100).paths for selfish in (False, True)]
    optimum, selfish = (game.network.latencies.total(paths.loads(game.m)) for paths in flows)
    return optimum, selfish


def even_demand(network: Network, n: int) -> Demand:
    """n trips spread evenly over a sample of the zone pairs. It is empty if no two zones are joined."""
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    return Demand(origins, destinations, np.full(len(origins), n / max(len(origins), 1)))
