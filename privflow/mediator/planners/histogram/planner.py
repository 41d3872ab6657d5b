"""Count every zone pair with noise, once."""

import numpy as np

from privflow.mediator.plan import Options
from privflow.mediator.planners.histogram.trips import estimate_trips
from privflow.mediator.planners.tables.belief import TRACE, Belief, SharedError
from privflow.mediator.planners.tables.geography import corridors
from privflow.mediator.planners.tables.planner import SENSITIVITY, TablePlanner, listed_or_cheapest, table_gap
from privflow.mediator.planners.tables.solving import route_posts, solve_table
from privflow.mediator.planners.tables.table import ZoneTable
from privflow.mediator.posting import Posts, Settings
from privflow.model.game import Game
from privflow.model.network import Network
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator
from privflow.privacy.noise import Whole

# How far, as a share, the gravity model's level for a zone or a distance may be off before any count is seen.
PRIOR_SPREAD = 0.7
REGIONS = 12


class Histogram(TablePlanner):
    name = "histogram"

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        return {"noise_scale": options.group * SENSITIVITY / budget.epsilon, "gap": table_gap(network, self.name)}

    def release(self, table: ZoneTable, counts: Whole, n: int, settings: Settings, curator: Curator) -> Posts:
        noisy = curator.laplace("trips per zone pair", counts, SENSITIVITY, curator.budget.epsilon)
        estimate = estimate_trips(table, noisy, settings["noise_scale"], n)
        missing = np.array([n - noisy[-1] - estimate.mean.sum()])
        return {"counts": noisy, "trips": estimate.mean, "trips_variance": estimate.variance, "missing": missing}

    def belief(self, table: ZoneTable, settings: Settings, posts: Posts) -> Belief:
        """An estimate that leans on the gravity model shares its errors, by origin, destination, band and corridor."""
        mean, variance, noise = posts["trips"], posts["trips_variance"], 2 * settings["noise_scale"] ** 2
        leaning = np.clip(1 - variance / noise, 0, 1)
        information = mean**2 * leaning / (noise + variance)
        shared = []
        for group in (table.rows, table.columns, table.bands, corridors(table, REGIONS)) if len(mean) else ():
            spread = 1 / np.sqrt(np.bincount(group, information) + PRIOR_SPREAD**-2)
            shared.append(SharedError(group, spread, mean * leaning))
        return Belief(mean, variance, tuple(shared), missing=float(np.sum(posts.get("missing", 0))))


def noiseless_shares(game: Game) -> Paths:
    """The path shares that this planner would give on the true counts. Not private."""
    network, demand, table = game.network, game.demand, ZoneTable.of(game.network)
    trips = np.maximum(table.count(demand)[:-1], TRACE)
    solved = solve_table(table, Belief(trips, np.zeros(len(trips))), table_gap(network, "histogram"))
    return listed_or_cheapest(network, route_posts(table, solved), demand.origins, demand.destinations)
