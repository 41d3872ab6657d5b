"""Solve a public trip table, and list the paths that the billboard needs."""

import numpy as np

from privflow.convex.assignment import assign
from privflow.convex.assignment.concentration import concentrate, rounding_curvature
from privflow.convex.objective import Objective
from privflow.errors import ConvergenceWarning, warn
from privflow.mediator.plan import Posts
from privflow.mediator.planners.histogram.table import ZoneTable
from privflow.mediator.planners.histogram.trips import Estimate
from privflow.model.arrays import Floats
from privflow.model.demand import Demand
from privflow.model.game import Game
from privflow.model.graph.shortest import cheapest_paths
from privflow.model.paths import Paths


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


def listed_paths(table: ZoneTable, shares: Paths, prices: Floats) -> Posts:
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
