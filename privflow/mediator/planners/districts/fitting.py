"""The trip table that best explains noisy sums of it.

A gravity model expects exp(origin i + destination j + distance band) trips for a pair. Each cell has a total of
its own, which the model shares out among its pairs. That total departs from the model's by a term for every larger
block that holds the cell, and by chance. All terms have normal priors, and the fit is their most probable value.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from privflow import progress
from privflow.mediator.planners.districts.partition import Partition
from privflow.mediator.planners.tables.search import descend
from privflow.mediator.planners.tables.table import BANDS, ZoneTable
from privflow.model.arrays import Floats, Ints, inner
from privflow.model.graph.compiled import kernel

# Prior standard deviations, on the log scale.
ZONE_SPREAD, BEND_SPREAD, BLOCK_SPREAD, CELL_SPREAD = 1.0, 0.15, 0.15, 0.3
# The most that a zone's terms as an origin and as a destination are taken to be correlated.
MOST_ALIKE = 0.8
# A count of mean μ also varies by this times μ: trips come in clumps.
CLUMP = 2.0
# The search is rescaled to the table found so far after each stage.
STAGES, ITERATIONS = 3, 30


class Sums(NamedTuple):
    """Noisy counts by origin, destination, band and cell, end to end; and how much each is to be believed."""

    values: Floats
    precision: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    """`spreads` are the standard deviations left in the terms of origins, destinations, bands and cells, end to end.

    `misfit` is the root mean square of the residuals, in standard deviations of the noise. `dispersion` is
    the variance of a cell's true count about the gravity model's, for each trip that it holds.
    """

    terms: Floats
    trips: Floats
    spreads: Floats
    misfit: float
    dispersion: float


def fit_table(
    table: ZoneTable, cells: Partition, sums: Sums, total: float, total_precision: float, start: Floats
) -> Fit:
    """`start` holds the terms of the origins, destinations and bands."""
    posterior = _Posterior(table, cells, sums, total, total_precision, start)
    terms = posterior.start
    for _ in progress.steps("estimating trips", STAGES):
        unit = 1 / np.sqrt(posterior.curvature(terms))
        terms = unit * descend(partial(posterior.loss, unit=unit), terms / unit, maxiter=ITERATIONS, ftol=1e-5)
    fitted = posterior.fill(terms)[0]
    prior = np.r_[posterior.model_prior.diagonal(), posterior.cell_prior]
    spreads = 1 / np.sqrt(sums.precision * fitted**2 + prior)
    misfit = np.sqrt(np.mean((sums.precision * (fitted - sums.values) ** 2)[sums.precision > 0]))
    trips, cells_precision = posterior.trips.copy(), sums.precision[-1]
    expected = posterior.expected(np.exp(np.clip(terms[posterior.model], -40, 40)))
    squares = (sums.values[posterior.cells] - expected) ** 2 - 1 / (cells_precision or 1.0)
    return Fit(terms, trips, spreads, float(misfit), max(float(squares.sum() / expected.sum()), 1.0))


class _Posterior:
    """The terms are the model's, the logarithms of the cells' totals, and the blocks', end to end.

    With a cell's total as its term, its count bears on no other term. The search is then well conditioned
    however exact the counts are.
    """

    def __init__(
        self, table: ZoneTable, cells: Partition, sums: Sums, total: float, total_precision: float, start: Floats
    ) -> None:
        self.zones, self.sums, self.total, self.total_precision = len(table.network.zones), sums, total, total_precision
        groups = (table.rows, self.zones + table.columns, 2 * self.zones + table.bands, len(start) + cells.cell)
        self.groups = np.column_stack(groups).astype(np.uint32)
        self.trips = np.empty(len(self.groups))
        self.blocks, self.members = cells.blocks, cells.blocks.T.tocsr()
        self.model, self.cells = slice(len(start)), slice(len(start), len(sums.values))
        self.in_blocks = slice(len(sums.values), None)

        rise, bend = (np.diff(np.eye(BANDS), order, axis=0) for order in (1, 2))
        smoothness = sparse.csr_array(bend.T @ bend / BEND_SPREAD**2 + rise.T @ rise)
        alike = _correlation(sums, self.zones)
        two_ends = np.linalg.inv([[1, alike], [alike, 1]]) / ZONE_SPREAD**2
        self.model_prior = sparse.block_diag([sparse.kron(two_ends, sparse.eye_array(self.zones)), smoothness], "csr")
        expected = self.expected(np.exp(start))
        self.cell_prior = 1 / (CELL_SPREAD**2 + np.log1p(CLUMP / (expected + 1)))
        seen, precision = sums.values[self.cells], sums.precision[self.cells]
        trust = precision / (precision + self.cell_prior / expected**2)
        blend = np.maximum(expected + trust * (seen - expected), 0.1 * expected)
        self.start = np.r_[start, np.log(blend), np.zeros(cells.blocks.shape[1])]

    def expected(self, factors: Floats) -> Floats:
        ones = np.ones(self.blocks.shape[0])
        return np.asarray(_fill(self.groups, np.concatenate([factors, ones]), self.trips)[self.cells])

    def fill(self, terms: Floats) -> tuple[Floats, Floats]:
        """Sets `trips`. Returns its sums, and the logarithm of how far each cell departs from what is expected."""
        factors = np.exp(np.clip(terms[: len(self.sums.values)], -40, 40))
        factors[self.cells] /= self.expected(factors[self.model])
        departure = np.log(factors[self.cells]) - self.blocks @ terms[self.in_blocks]
        return _fill(self.groups, factors, self.trips), departure

    def loss(self, scaled: Floats, unit: Floats) -> tuple[float, Floats]:
        """Minus the logarithm of the posterior, and its gradient, for terms that are counted in `unit`."""
        terms = scaled * unit
        fitted, departure = self.fill(terms)
        residual, surplus = fitted - self.sums.values, fitted[self.cells].sum() - self.total
        model_pull, cell_pull = self.model_prior @ terms[self.model], self.cell_prior * departure
        block_pull = terms[self.in_blocks] / BLOCK_SPREAD**2
        pull = self.sums.precision * residual
        misfit = inner(pull, residual) + self.total_precision * surplus**2
        surprise = (
            inner(terms[self.model], model_pull)
            + inner(departure, cell_pull)
            + inner(terms[self.in_blocks], block_pull)
        )

        pull[self.cells] += self.total_precision * surplus
        by_cell = _slopes(self.groups, self.trips, pull)[self.cells] + cell_pull
        # A model term that rises takes trips from the rest of each cell, since their totals stay.
        pull[self.cells] -= by_cell / fitted[self.cells]
        by_model = _slopes(self.groups, self.trips, pull)[self.model] + model_pull
        return (misfit + surprise) / 2, np.concatenate(
            [by_model, by_cell, block_pull - self.members @ cell_pull]
        ) * unit

    def curvature(self, terms: Floats) -> Floats:
        """Roughly the diagonal of the loss's Hessian."""
        fitted = self.fill(terms)[0]
        from_counts = self.sums.precision * np.maximum(fitted, self.sums.values / 2) ** 2
        per_trip = np.zeros(len(fitted))
        per_trip[self.cells] = self.cell_prior / fitted[self.cells]
        from_cells = _slopes(self.groups, self.trips, per_trip)[self.model] / 2
        from_counts[self.cells] += self.total_precision * fitted[self.cells] ** 2
        from_priors = np.r_[self.model_prior.diagonal() + from_cells, self.cell_prior]
        return np.r_[from_counts + from_priors, BLOCK_SPREAD**-2 + self.members @ self.cell_prior]


def _correlation(sums: Sums, zones: int) -> float:
    """Of the true trips from and to each zone. Noise adds to the variances of their counts, but not the covariance."""
    counts = sums.values[: 2 * zones].reshape(2, zones)
    covariance, noise = np.cov(counts), 1 / sums.precision[0]
    variances = np.maximum(covariance.diagonal() - noise, 0.2 * noise)
    return float(np.clip(covariance[0, 1] / np.sqrt(variances.prod()), 0, MOST_ALIKE))


@kernel
def _fill(groups: Ints, factors: Floats, trips: Floats) -> Floats:
    """Set each pair's trips to the product of its four groups' factors. Returns each group's sum."""
    sums = np.zeros(len(factors))
    for pair in range(len(trips)):
        product = 1.0
        for kind in range(4):
            product *= factors[groups[pair, kind]]
        trips[pair] = product
        for kind in range(4):
            sums[groups[pair, kind]] += product
    return sums


@kernel
def _slopes(groups: Ints, trips: Floats, pull: Floats) -> Floats:
    """The derivative of pull · sums by the logarithm of each group's factor."""
    slopes = np.zeros(len(pull))
    for pair in range(len(trips)):
        total = 0.0
        for kind in range(4):
            total += pull[groups[pair, kind]]
        for kind in range(4):
            slopes[groups[pair, kind]] += total * trips[pair]
    return slopes
