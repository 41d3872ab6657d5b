"""The `frank-wolfe` planner: each round, everyone takes her cheapest path at prices from noisy loads."""

from functools import partial

import numpy as np

from privflow import progress
from privflow.mediator.plan import Options, Plan, Planner, are_prices
from privflow.mediator.planners import link_rounds
from privflow.mediator.planners.link_forecast import forecast_from_loads
from privflow.mediator.posting import Forecast, Posting, Posts, Settings
from privflow.mediator.sensitivity import path_loads
from privflow.model.arrays import Ints
from privflow.model.game import Game
from privflow.model.graph.shortest import cheapest_paths, mixed_paths
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator

# More rounds cost time but add no noise to the final average, so small networks get many.
ROUNDS = (80, 400)
NOISE_DRAWS = 800_000
# Round t weighs t^2, a step of about 3/t: the poor first rounds fade faster than at 2/(t + 2).
WEIGHT_POWER = 2


class FrankWolfe(Planner):
    name = "frank-wolfe"

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        rounds = options.rounds or int(np.clip(NOISE_DRAWS // network.m, *ROUNDS))
        return link_rounds.round_settings("frank-wolfe", network, n, budget, rounds)

    def plan(self, game: Game, settings: Settings, curator: Curator, options: Options) -> Plan:
        network, demand, rounds = game.network, game.demand, settings["rounds"]
        weights = np.arange(1.0, rounds + 1) ** WEIGHT_POWER
        # Budgets in proportion to the weights give the weighted average its least variance.
        release = link_rounds.open_rounds(curator, settings, weights)
        (noisy, prices), average = np.empty((2, rounds, game.m)), np.zeros(game.m)
        for turn in progress.steps("Frank-Wolfe", rounds):
            prices[turn] = network.latencies.marginal(np.clip(average, 0, game.n))
            paths = cheapest_paths(network, prices[turn], demand.origins, demand.destinations)
            noisy[turn] = release(path_loads(paths, demand.trips, settings["hop_bound"], game.m))
            average += (noisy[turn] - average) * weights[turn] / weights[: turn + 1].sum()
        congestion, posts = (
            np.clip(average, 0, game.n),
            {"loads": noisy, "prices": prices, "weights": weights},
        )
        replay = partial(self.replay, network, settings, posts)
        zeta = link_rounds.threshold(network, game.n, congestion, replay)
        return Plan(posts, congestion, zeta, replay(demand.origins, demand.destinations))

    def replay(self, network: Network, settings: Settings, posts: Posts, origins: Ints, destinations: Ints) -> Paths:
        return mixed_paths(network, posts["prices"], posts["weights"], origins, destinations).shares()

    def check_posts(self, network: Network, settings: Settings, posts: Posts) -> bool:
        rounds, weights = settings["rounds"], posts["weights"]
        return (
            are_prices(posts["prices"], rounds, network.m) and are_prices(weights, rounds) and bool(weights.min() > 0)
        )

    def forecast(self, billboard: Posting) -> Forecast:
        return forecast_from_loads(billboard)

    def seconds(self, game: Game, settings: Settings) -> float:
        trees = len(np.unique(game.demand.origins))
        return float(settings["rounds"] * (2e-4 + game.m * (1.2e-5 + 3e-8 * trees) + 5e-7 * len(game.demand)))
