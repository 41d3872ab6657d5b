"""How much the noise is likely to cost, judged from the billboard alone."""

import numpy as np

from privflow import progress
from privflow.convex.assignment import assign
from privflow.convex.objective import Objective
from privflow.mediator.billboard import Billboard, Forecast
from privflow.mediator.planners.histogram import solve_table
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import estimate_trips
from privflow.mediator.planners.link_rounds import load_deviation
from privflow.mediator.rounding import draw_routes
from privflow.model.arrays import Floats, inner
from privflow.model.demand import Demand
from privflow.model.game import Game
from privflow.model.graph.reachability import zone_pairs
from privflow.privacy import SeededNoise

REHEARSED_CELLS = 30_000
MOST_REHEARSALS = 3
SAMPLED_ZONES = 150
FITTING_ROUNDS = 3


def forecast(billboard: Billboard) -> Forecast:
    """The same billboard always gives the same forecast: its randomness is fixed, and public."""
    with progress.prefixed("forecast"):
        return _rehearsed(billboard) if "counts" in billboard.posts else _from_loads(billboard)


def _optimal_and_selfish(game: Game, gap: float) -> tuple[Floats, Floats]:
    optimal, selfish = (assign(Objective(game, mode, np.zeros(game.m)), gap, most=100) for mode in (False, True))
    return optimal.paths.loads(game.m), selfish.paths.loads(game.m)


def _above(cost: float, optimum: float) -> float:
    return max(cost / optimum - 1, 0.0) if optimum > 0 else 0.0


def _rehearsed(billboard: Billboard) -> Forecast:
    """Invent a true table that fits the counts, run the planner on it, and measure."""
    network, n, settings = billboard.network, billboard.players, billboard.settings
    table, scale, total = ZoneTable.of(network), settings["noise_scale"], network.latencies.total
    mean, variance = billboard.posts["trips"], np.maximum(billboard.posts["trips_variance"], 1e-12)
    random, noise, gaps = np.random.default_rng(0), SeededNoise(0), []
    for rehearsal in range(int(np.clip(REHEARSED_CELLS // max(len(mean), 1), 1, MOST_REHEARSALS))):
        drawn = random.gamma(mean**2 / variance, variance / mean)
        truth = np.floor(drawn * mean.sum() / max(drawn.sum(), 1e-300) + random.random(len(mean)))
        if truth.sum() == 0:
            continue
        demand = Demand(table.origins, table.destinations, truth).with_trips(truth, max(n - truth.sum(), 0.0))
        estimate = estimate_trips(table, noise.laplace(table.count(demand), scale), scale, n)
        shares = solve_table(table, estimate, settings["gap"])[0].of_pairs(np.flatnonzero(truth))
        cost = total(draw_routes(shares, demand, rehearsal).loads(network.m))
        optimum, selfish = map(total, _optimal_and_selfish(Game(network, demand), settings["gap"]))
        gaps.append((_above(cost, optimum), _above(selfish, optimum)))
    gap, selfish_gap = np.mean(gaps or [(0.0, 0.0)], axis=0).tolist()
    return Forecast(gap, selfish_gap, "a rehearsal on trip tables that fit the noisy counts")


def _from_loads(billboard: Billboard) -> Forecast:
    """With no table to go by, an invented one stands in for the demand."""
    network, n, congestion = billboard.network, billboard.players, billboard.congestion
    latencies, basis = network.latencies, "a rough model with an invented trip table"
    origins, destinations = zone_pairs(network, SAMPLED_ZONES)
    if len(origins) == 0:
        return Forecast(0.0, 0.0, basis)
    demand = Demand(origins, destinations, np.full(len(origins), n / len(origins)))
    # The paper's P-GD can end far from any optimum, so its loads say little about the trips.
    near_optimal = "loads" in billboard.posts
    game = Game(network, _fitted(billboard, demand) if near_optimal else demand)
    optimum, selfish = map(latencies.total, _optimal_and_selfish(game, 1e-4))
    cost = latencies.total(congestion)
    if not near_optimal:
        return Forecast(_above(cost, optimum), _above(selfish, optimum), basis)
    # Players balance the noisy loads, so the true ones are off by about the noise.
    shifted = [np.clip(congestion + sign * load_deviation(billboard.settings), 0, n) for sign in (-1, 1)]
    prices = latencies.marginal(congestion)
    excess = np.mean([latencies.total(loads) - cost - inner(prices, loads - congestion) for loads in shifted])
    return Forecast(_above(cost + float(excess), cost), _above(selfish, optimum), basis)


def _fitted(billboard: Billboard, demand: Demand) -> Demand:
    """Scale each pair's trips, a few times over, by how far the loads on its paths fall short of the posted ones."""
    network, posted = billboard.network, billboard.congestion
    for _ in range(FITTING_ROUNDS):
        shares = assign(Objective(Game(network, demand), False, np.zeros(network.m)), 1e-3, most=8).paths.shares()
        for _ in range(5):
            ratio = (posted + 1) / (shares.carrying(demand.trips).loads(network.m) + 1)
            factor = np.exp(np.bincount(shares.pair, shares.weight * shares.costs(np.log(ratio)) / shares.lengths))
            trips = np.maximum(demand.trips * factor, 1e-6)
            demand = demand.with_trips(trips * min(1, billboard.players / trips.sum()))
    return demand
