"""The histogram's forecast: invent a true table that fits the counts, run the planner on it, and measure."""

import numpy as np

from privflow.mediator.planners.histogram.solving import solve_table
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import estimate_trips
from privflow.mediator.posting import Forecast, Posting, excess
from privflow.mediator.rounding import draw_routes
from privflow.mediator.yardsticks import optimal_and_selfish
from privflow.model.demand import Demand
from privflow.model.game import Game
from privflow.privacy import SeededNoise

REHEARSED_CELLS = 30_000
MOST_REHEARSALS = 3


def rehearse(billboard: Posting) -> Forecast:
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
        optimum, selfish = optimal_and_selfish(Game(network, demand), settings["gap"])
        gaps.append((excess(cost, optimum), excess(selfish, optimum)))
    gap, selfish_gap = np.mean(gaps or [(0.0, 0.0)], axis=0).tolist()
    return Forecast(gap, selfish_gap, "a rehearsal on trip tables that fit the noisy counts")
