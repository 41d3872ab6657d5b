"""The `histogram` planner: post a noisy count of every zone pair, and solve that public table exactly."""

from dataclasses import replace

import numpy as np

from privflow.limits import check_limit
from privflow.mediator.plan import Options, Plan, Planner, are_prices
from privflow.mediator.planners.histogram.forecast import rehearse
from privflow.mediator.planners.histogram.solving import listed_paths, solve_table
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import TRACE, Estimate, estimate_trips
from privflow.mediator.posting import Forecast, Posting, Posts, Settings
from privflow.mediator.responses import mean_trip_price
from privflow.model.arrays import Ints
from privflow.model.game import Game
from privflow.model.graph.shortest import cheapest_paths
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator

# One player leaves one cell and enters another.
SENSITIVITY = 2
# The table is solved almost exactly, so P-BR can afford a low threshold: few players lie above it.
REGRET_SHARE = 0.02
SMALL_TABLE = 10_000


class Histogram(Planner):
    name = "histogram"

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        cells = len(network.zones) ** 2
        check_limit("histogram cells", cells, "the histogram method (name fewer zones, or use frank-wolfe with δ > 0)")
        return {"noise_scale": options.group * SENSITIVITY / budget.epsilon, "gap": _table_gap(cells)}

    def plan(self, game: Game, settings: Settings, curator: Curator, options: Options) -> Plan:
        network, demand, table = game.network, game.demand, ZoneTable.of(game.network)
        counts = curator.laplace("trips per zone pair", table.count(demand), SENSITIVITY, curator.budget.epsilon)
        estimate = estimate_trips(table, counts, settings["noise_scale"], game.n)
        shares, loads = solve_table(table, estimate, settings["gap"])
        congestion = np.clip(loads, 0, game.n)
        prices = network.latencies.marginal(congestion)
        posts = {
            "counts": counts,
            "trips": estimate.mean,
            "trips_variance": estimate.variance,
            "prices": prices,
            **listed_paths(table, shares, prices),
        }
        zeta = REGRET_SHARE * mean_trip_price(network, congestion, game.n)
        return Plan(
            posts,
            congestion,
            zeta,
            self.replay(network, settings, posts, demand.origins, demand.destinations),
        )

    def replay(self, network: Network, settings: Settings, posts: Posts, origins: Ints, destinations: Ints) -> Paths:
        listed = Paths(*(posts[f"path_{name}"] for name in ("pair", "start", "links", "weight")))
        own = listed.of_pairs(origins * len(network.nodes) + destinations)
        rest = np.setdiff1d(np.arange(len(origins)), own.pair)
        cheapest = cheapest_paths(network, posts["prices"], origins[rest], destinations[rest])
        return Paths.joined([own, replace(cheapest, pair=rest)]).shares()

    def check_posts(self, network: Network, settings: Settings, posts: Posts) -> bool:
        pair, start, links, weight = (posts[f"path_{name}"] for name in ("pair", "start", "links", "weight"))
        shapes = (pair.dtype, start.dtype, links.dtype, pair.ndim, links.ndim, start.shape)
        return bool(
            shapes == (np.int64, np.int64, np.int32, 1, 1, (len(pair) + 1,))
            and (start[0], start[-1]) == (0, len(links))
            and (np.diff(start) >= 0).all()
            and (np.diff(pair) >= 0).all()
            and ((links >= 0) & (links < network.m)).all()
            and are_prices(weight, len(pair))
            and (weight > 0).all()
            and are_prices(posts["prices"], network.m)
        )

    def audited(self, posts: Posts) -> Posts:
        fixed = {name: values for name, values in posts.items() if not name.startswith("path_")}
        return fixed | {"listed paths": np.array([len(posts["path_pair"])])}

    def forecast(self, billboard: Posting) -> Forecast:
        return rehearse(billboard)

    def seconds(self, game: Game, settings: Settings) -> float:
        return 0.2 + 5e-5 * len(game.network.zones) ** 2


def _table_gap(cells: int) -> float:
    """In a large table the noise costs far more than this gap does."""
    if cells < SMALL_TABLE:
        return 1e-8
    return 1e-6 if cells < 300_000 else 1e-5


def noiseless_shares(game: Game) -> Paths:
    """The path shares that this planner would give on the true counts. Not private."""
    network, demand, table = game.network, game.demand, ZoneTable.of(game.network)
    trips = np.maximum(table.count(demand)[:-1], TRACE)
    shares, loads = solve_table(table, Estimate(trips, np.zeros(len(trips))), _table_gap(len(network.zones) ** 2))
    prices = network.latencies.marginal(loads)
    posts = {"prices": prices, **listed_paths(table, shares, prices)}
    return Histogram().replay(network, {}, posts, demand.origins, demand.destinations)
