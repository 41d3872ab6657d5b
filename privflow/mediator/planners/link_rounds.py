"""What the two planners that post noisy link loads each round have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from privflow.mediator.plan import Options, check_rounds, need_delta
from privflow.mediator.posting import PolicyNotice, Settings
from privflow.mediator.responses import mean_trip_price, rare_regret
from privflow.mediator.sensitivity import hop_bound, l2_sensitivity
from privflow.model.arrays import Floats, Ints
from privflow.model.game import Game
from privflow.model.graph.reachability import zone_pairs
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator, rho_for
from privflow.privacy.noise import Whole

if TYPE_CHECKING:
    from privflow.mediator.planners.policy_prices import PolicyPrices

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


def policy_prices(game: Game, settings: Settings, options: Options) -> "PolicyPrices | None":
    if options.policy is None:
        return None
    from privflow.mediator.planners.policy_prices import PolicyPrices  # importing CVXPY takes a second

    return PolicyPrices(options.policy, options.confidence, game.n, settings["rounds"], load_deviation(settings))


def least_loads(network: Network, settings: Settings) -> Floats:
    """On a link so narrow that the noise alone would jam it, no jam can be seen: so it is priced as if jammed."""
    deviation = load_deviation(settings)
    delay = network.latencies.marginal(deviation) - network.free_flow
    return np.where(delay > network.free_flow + network.free_flow.mean(), deviation, 0.0)


def threshold(
    network: Network,
    n: float,
    congestion: Floats,
    replay: Callable[[Ints, Ints], Paths],
    notice: PolicyNotice | None = None,
) -> float:
    """ζ, high enough that few players move: all who do take the same roads, and a crowd would jam them.

    The regrets that decide it are those of evenly spaced zone pairs, replayed from the billboard.
    """
    least = REGRET_SHARE * mean_trip_price(network, congestion, n)
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    if len(origins) == 0:
        return least
    return max(least, rare_regret(network, origins, replay(origins, destinations), congestion, notice, MOVED_SHARE))
