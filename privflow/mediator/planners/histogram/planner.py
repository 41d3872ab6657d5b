"""The `histogram` planner: post a noisy count of every zone pair, and solve that public table exactly."""

from dataclasses import replace

import numpy as np

from privflow.convex.assignment import assign
from privflow.convex.assignment.concentration import concentrate, rounding_curvature
from privflow.convex.objective import Objective
from privflow.errors import ConvergenceWarning, warn
from privflow.limits import check_limit
from privflow.mediator.plan import Options, Plan, Posts, Settings, are_prices
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import TRACE, Estimate, estimate_trips
from privflow.mediator.responses import mean_trip_price
from privflow.model.arrays import Floats, Ints
from privflow.model.demand import Demand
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


class Histogram:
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
            **_listed(table, shares, prices),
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
    posts = {"prices": prices, **_listed(table, shares, prices)}
    return Histogram().replay(network, {}, posts, demand.origins, demand.destinations)


def solve_table(table: ZoneTable, estimate: Estimate, gap: float) -> tuple[Paths, Floats]:
    """The optimal path shares of every cell of a public table, and their link loads."""
    network, trips = table.network, estimate.mean
    if len(trips) == 0:
        return Paths.joined([]), np.zeros(network.m)
    public = Game(network, Demand(table.origins, table.destinations, trips))
    found = assign(Objective(public, False, np.zeros(network.m)), gap, most=200)
    if found.gaps[-1] > max(gap, 1e-5):
        warn(f"the noisy table was solved only to a gap of {found.gaps[-1]:.1e}", ConvergenceWarning)
    loads = found.paths.loads(network.m)
    curvature = rounding_curvature(network, loads)
    # Where a count is less certain than a draw from it, splitting the pair spreads the error, and helps.
    return concentrate(found.paths, curvature, trips > estimate.variance).shares(), loads


def _listed(table: ZoneTable, shares: Paths, prices: Floats) -> Posts:
    """The shares of the pairs that do not simply take their cheapest path, keyed by pair."""
    cheapest = cheapest_paths(table.network, prices, table.origins, table.destinations)
    # Under random link weights, only equal paths have equal sums.
    marks = np.random.default_rng(0).random(table.network.m)
    differs = shares.costs(marks) != cheapest.costs(marks)[shares.pair]
    kept = shares.take(np.flatnonzero(np.isin(shares.pair, shares.pair[differs])))
    return {
        "path_pair": table.keys[kept.pair],
        "path_start": kept.start,
        "path_links": kept.links,
        "path_weight": kept.weight,
    }
