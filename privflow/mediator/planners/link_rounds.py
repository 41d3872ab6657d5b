"""What the two planners that post noisy link loads each round have in common."""

from collections.abc import Callable

import numpy as np

from privflow.mediator.plan import check_rounds, need_delta
from privflow.mediator.posting import Settings
from privflow.mediator.responses import link_costs, mean_trip_price
from privflow.mediator.sensitivity import hop_bound, l2_sensitivity
from privflow.model.arrays import Floats, Ints
from privflow.model.graph.deviation import best_deviations
from privflow.model.graph.reachability import zone_pairs
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator, rho_for
from privflow.privacy.noise import Whole

# P-BR moves only a player who would gain this share of the average trip's price,
REGRET_SHARE = 0.05
# and who would be among this most unsatisfied share of a public sample of demands.
MOVED_SHARE = 0.003
SAMPLED_ZONES = 16


def round_settings(method: str, network: Network, n: int, budget: Budget, rounds: int) -> Settings:
    need_delta(method, budget)
    check_rounds(rounds, network)
    return {
        "rounds": rounds,
        "hop_bound": hop_bound(network, n),
        "rho": rho_for(budget.epsilon, budget.delta),
    }


def open_rounds(curator: Curator, settings: Settings, weights: Floats) -> Callable[[Whole], Floats]:
    """Share the budget among the rounds in proportion to `weights`."""
    rhos = settings["rho"] * weights / weights.sum()
    return curator.gaussian_rounds("link loads", l2_sensitivity(settings["hop_bound"]), rhos.tolist())


def load_deviation(settings: Settings) -> float:
    """The standard deviation of an average of the rounds, weighted as their budgets are."""
    return settings.get("trips_per_person", 1) * l2_sensitivity(settings["hop_bound"]) / np.sqrt(2 * settings["rho"])


def threshold(network: Network, n: float, congestion: Floats, replay: Callable[[Ints, Ints], Paths]) -> float:
    """ζ, high enough that few players move: all who do take the same roads, and a crowd would jam them.

    The regrets that decide it are those of evenly spaced zone pairs, replayed from the billboard.
    """
    least = REGRET_SHARE * mean_trip_price(network, congestion, n)
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    if len(origins) == 0:
        return least
    shares = replay(origins, destinations)
    costs = link_costs(network, congestion, network.latencies.marginal_cost_tolls(congestion))
    regrets = best_deviations(network, origins, shares, *costs)[0]
    return max(
        least,
        1.001 * float(np.quantile(regrets, 1 - MOVED_SHARE, weights=shares.weight, method="inverted_cdf")),
    )
