"""First count trips by origin, by destination and by distance. Then count cells that those noisy sums choose."""

import numpy as np
from scipy import sparse

from privflow.errors import ConvergenceWarning, warn
from privflow.mediator.plan import Options
from privflow.mediator.planners.districts.fitting import CLUMP, Fit, Sums, fit_table
from privflow.mediator.planners.districts.partition import Partition, partition
from privflow.mediator.planners.tables.belief import TRACE, Belief, SharedError
from privflow.mediator.planners.tables.planner import SENSITIVITY, TablePlanner, table_gap
from privflow.mediator.planners.tables.table import BANDS, ZoneTable
from privflow.mediator.posting import Posts, Settings
from privflow.model.arrays import Floats, Ints
from privflow.model.network import Network
from privflow.privacy import Budget, Curator
from privflow.privacy.composition import MARGIN
from privflow.privacy.noise import Whole

# Origins and destinations each get the ε at which the noise is this share of an average zone's trips, within a range.
ZONE_NOISE, ZONE_SHARE = 0.05, (0.03, 0.2)
# The distance bands get this much of what the origins get.
BAND_SHARE = 0.15
# A block is halved while it expects more trips than this many noise scales, and than a few players.
ENOUGH, FEW = 6.0, 2.0
# The unevenness between cells is seen. This share of it is taken to recur between the pairs of one cell.
UNEVEN = 0.5
# Residuals of more standard deviations than this mean that the fit has failed.
MOST_MISFIT = 3.0


class Districts(TablePlanner):
    name = "districts"

    def settings(self, network: Network, n: int, budget: Budget, options: Options) -> Settings:
        scale = options.group * SENSITIVITY / budget.epsilon
        share = float(np.clip(scale * len(network.zones) / (ZONE_NOISE * n), *ZONE_SHARE))
        return {
            "zone_share": share,
            "noise_scale": scale / (1 - (2 + BAND_SHARE) * share),
            "gap": table_gap(network, self.name),
        }

    def release(self, table: ZoneTable, counts: Whole, n: int, settings: Settings, curator: Curator) -> Posts:
        zones, share = len(table.network.zones), settings["zone_share"]
        noisy: list[Floats] = []
        precisions: list[float] = []

        def count(what: str, group: Ints, groups: int, share: float) -> Whole:
            """Every pair is in one group, and everyone else in a last one: so a player is in one count."""
            epsilon = MARGIN * share * curator.budget.epsilon
            sums = np.bincount(np.append(group, groups), counts, groups + 1).astype(np.int64)
            released = curator.laplace(f"trips by {what}", sums, SENSITIVITY, epsilon)
            noisy.append(released.astype(float))
            # Below a tenth of a player, believing a count more would only slow the fit.
            precisions.append(1 / (2 * (curator.group * SENSITIVITY / epsilon) ** 2 + 0.1))
            return released

        posts = {
            "origins": count("origin", table.rows, zones, share),
            "destinations": count("destination", table.columns, zones, share),
            "bands": count("distance", table.bands, BANDS, BAND_SHARE * share),
        }
        if len(table.rows) == 0:
            return posts | {"cell": table.rows, "cell_counts": table.rows, "trips": np.empty(0), "spreads": np.empty(0)}

        # The cells depend on the reports only through those releases, and so may be chosen by them.
        one_cell = Partition(np.zeros(len(table.rows), np.int64), sparse.csr_array((1, 0)))
        level = np.log(_travellers(n, noisy, precisions) / len(table.rows))
        start = np.r_[np.zeros(2 * zones), np.full(BANDS, level)]
        rough = _fit(table, one_cell, n, [*noisy, np.zeros(2)], [*precisions, 0.0], start)
        cells = partition(table, rough.trips, max(ENOUGH * settings["noise_scale"], FEW))
        posts["cell_counts"] = count("cell", cells.cell, cells.blocks.shape[0], 1 - (2 + BAND_SHARE) * share)

        fit = _fit(table, cells, n, noisy, precisions, rough.terms[: len(start)])
        if fit.misfit > MOST_MISFIT and settings["noise_scale"] > 1:
            warn(
                f"the estimated table misses the noisy counts by {fit.misfit:.3g} times their noise", ConvergenceWarning
            )
        trips = np.clip(fit.trips, TRACE, n).astype(np.float32)
        return posts | {
            "cell": cells.cell.astype(np.int32),
            "trips": trips,
            "spreads": fit.spreads,
            "dispersion": np.array([fit.dispersion]),
        }

    def belief(self, table: ZoneTable, settings: Settings, posts: Posts) -> Belief:
        mean, cell, zones = posts["trips"].astype(float), posts["cell"], len(table.network.zones)
        if len(mean) == 0:
            return Belief(mean, mean)
        # A pair that is most of its cell was as good as counted.
        unseen = 1 - mean / np.bincount(cell, mean)[cell]
        variance = np.maximum(unseen, 0) * (CLUMP + UNEVEN * posts["dispersion"][0]) * mean
        by_origin, by_destination, _, by_cell = np.split(posts["spreads"], np.cumsum([zones, zones, BANDS]))
        shared = (
            SharedError(cell, by_cell, mean),
            SharedError(table.rows, by_origin, mean * unseen),
            SharedError(table.columns, by_destination, mean * unseen),
        )
        return Belief(mean, variance, shared, anchored=True)

    def audited(self, posts: Posts) -> Posts:
        """The number of cells is random, so each zone pair shows its cell's count."""
        fixed = {name: values for name, values in super().audited(posts).items() if name != "spreads"}
        return fixed | {"cell_counts": posts["cell_counts"][np.append(posts["cell"], -1)]}


def _travellers(n: int, noisy: list[Floats], precisions: list[float]) -> float:
    """n, less those who opt out or stay in their zone. Every release counts them, in its last entry."""
    others = np.average([each[-1] for each in noisy], weights=precisions)
    return float(np.clip(n - others, min(n, sum(precisions) ** -0.5), n))


def _fit(
    table: ZoneTable, cells: Partition, n: int, noisy: list[Floats], precisions: list[float], start: Floats
) -> Fit:
    values = np.concatenate([each[:-1] for each in noisy])
    sums = Sums(values, np.repeat(precisions, [len(each) - 1 for each in noisy]))
    return fit_table(table, cells, sums, _travellers(n, noisy, precisions), sum(precisions), start)
