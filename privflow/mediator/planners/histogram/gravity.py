"""A gravity model of the expected trips in each cell, fitted to the noisy counts themselves.

log(expected trips) = a curve in distance + a level and a distance slope for the origin + the same
for the destination. A second fit adds how the reverse trip and neighbouring zones depart from the first.
"""

import numpy as np
from scipy import sparse

from privflow import progress
from privflow.mediator.planners.histogram.counts import LOG_STEP, CountModel, Spread
from privflow.mediator.planners.tables.search import descend
from privflow.mediator.planners.tables.table import ZoneTable
from privflow.model.arrays import Floats, Ints, inner

KNOTS = 14
NEIGHBOURS = 4
ITERATIONS = 40
# Prior standard deviations, on the log scale.
LEVEL_SPREAD, SLOPE_SPREAD, BEND_SPREAD = 1.5, 3.0, 0.7


class Gravity:
    def __init__(self, table: ZoneTable, counts: CountModel, total: float) -> None:
        self.table, self.counts, self.total, self.zones = table, counts, total, len(table.network.zones)
        self.rows, self.columns = table.rows, table.columns

    def log_means(self) -> Floats:
        counts, (features, penalty) = self.counts, self._design()
        weights, spread = np.zeros(features.shape[1]), Spread(1.0, 1.0)
        weights[:KNOTS] = np.log(self.total / len(self.rows))
        for stage in progress.steps("estimating trips", 3):
            if stage == 2:
                extra = self._departures(features @ weights, spread)
                features = sparse.hstack([features, sparse.csr_array(extra)], format="csr")
                penalty = sparse.block_diag([penalty, sparse.eye_array(extra.shape[1])], format="csr")
                weights = np.r_[weights, np.zeros(extra.shape[1])]
            weights = self._fit(features, penalty, weights, spread)
            spread = counts.likeliest_spread(features @ weights)
        return np.asarray(features @ weights)

    def _design(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        far, ones = self.table.farness, np.ones(len(self.rows))
        knot, part = np.divmod(np.minimum(far * (KNOTS - 1), KNOTS - 1.000001), 1)
        curve = _one_hot(knot, 1 - part, KNOTS) + _one_hot(knot + 1, part, KNOTS)
        per_zone = [
            _one_hot(end, value, self.zones) for value in (ones, far - 0.4) for end in (self.rows, self.columns)
        ]
        rise, bend = (np.diff(np.eye(KNOTS), order, axis=0) for order in (1, 2))
        spreads = np.repeat([LEVEL_SPREAD, SLOPE_SPREAD], 2 * self.zones)
        penalties = [
            sparse.csr_array(bend.T @ bend / BEND_SPREAD**2 + rise.T @ rise / 10),
            sparse.diags_array(spreads**-2.0),
        ]
        return sparse.hstack([curve, *per_zone], format="csr"), sparse.block_diag(penalties, format="csr")

    def _fit(self, features: sparse.csr_array, penalty: sparse.csr_array, start: Floats, spread: Spread) -> Floats:
        """Maximise the penalised likelihood of the noisy counts, holding the sum near the known total."""
        counts, likelihood = self.counts, self.counts.grid.likelihoods[spread]
        log_likelihood = np.log(likelihood)
        score = np.gradient(log_likelihood, LOG_STEP, axis=0)
        information = np.minimum((likelihood * score**2).sum(axis=1) / likelihood.sum(axis=1), 20)
        per_cell = information[counts.locate(features @ start)[0] // len(counts.grid.middles)]
        unit = 1 / np.sqrt(features.power(2).T @ per_cell + penalty.diagonal() + 0.01)
        # Left free, the sum drifts up: a mean that is too high can explain counts that are too uneven.
        pull = min(self.total, (self.total / counts.scale) ** 2) / 4

        def loss(scaled: Floats) -> tuple[float, Floats]:
            weights = scaled * unit
            log_mean, shrinkage = features @ weights, penalty @ weights
            located, mean = counts.locate(log_mean), np.exp(np.clip(log_mean, -50, 50))
            excess = float(np.log(mean.sum() / self.total))
            value = inner(weights, shrinkage) / 2 + pull * excess**2 / 2 - counts.look_up(log_likelihood, located).sum()
            slope = pull * excess * mean / mean.sum() - counts.look_up(score, located)
            return value, (shrinkage + features.T @ slope) * unit

        return unit * descend(loss, start / unit, maxiter=ITERATIONS, maxls=6)

    def _departures(self, log_mean: Floats, spread: Spread) -> Floats:
        """For each cell, the log ratio of seen to expected trips in related cells, never in itself."""
        expected = np.exp(np.clip(log_mean, -50, 50))
        seen = self.counts.posterior(self.counts.grid.priors[spread], log_mean)[0]
        distance = self.table.square(self.table.distances, np.inf)
        nearest = np.argsort(
            np.minimum(distance, distance.T) + np.diag(np.full(self.zones, np.inf)), axis=1, kind="stable"
        )
        nearest = nearest[:, : min(NEIGHBOURS, self.zones - 1)]
        near: sparse.csr_array = sum(_one_hot(column, np.ones(self.zones), self.zones) for column in nearest.T)
        apart = 1 - near.toarray()[self.rows, self.columns]

        def related(trips: Floats) -> Floats:
            square = self.table.square(trips / (1 + spread.clump + expected / spread.shape), 0.0)
            by_origin, by_destination = near @ square, square @ near.T
            around = by_origin + by_destination + by_origin @ near.T
            views = (square.T, by_origin, by_destination, around, (around + square).T)
            return np.log(np.column_stack([view[self.rows, self.columns] for view in views]) + 0.5)

        ratios = related(seen) - related(expected)
        ratios[:, -1] *= apart
        reverse = np.log(self.table.square(expected, 0.0)[self.columns, self.rows] + 1e-3) - np.log(expected + 1e-3)
        return np.column_stack([ratios, reverse])


def _one_hot(column: Ints | Floats, value: Floats, width: int) -> sparse.csr_array:
    return sparse.csr_array(
        (value, column.astype(np.int32), np.arange(len(column) + 1, dtype=np.int32)), (len(column), width)
    )
