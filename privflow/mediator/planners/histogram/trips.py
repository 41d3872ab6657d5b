"""The best guess at each cell's trips: empirical Bayes, or for a tiny table a plain projection."""

from typing import NamedTuple

import numpy as np

from privflow.mediator.planners.histogram.counts import CountModel
from privflow.mediator.planners.histogram.gravity import Gravity
from privflow.mediator.planners.tables.belief import TRACE
from privflow.mediator.planners.tables.table import ZoneTable
from privflow.model.arrays import Floats, Ints

# With fewer cells there is nothing to learn a prior from; with less noise there is no need to.
FEWEST_CELLS = 50
LEAST_SCALE = 0.1


class Estimate(NamedTuple):
    mean: Floats
    variance: Floats


def estimate_trips(table: ZoneTable, counts: Ints, scale: float, n: float) -> Estimate:
    """From all noisy `counts`, with Laplace noise of `scale`, the trips of each pair of `table`."""
    if len(counts) < FEWEST_CELLS or scale < LEAST_SCALE:
        mean = _nearest_with_total(counts.astype(float), n)[:-1]
        return Estimate(np.maximum(mean, TRACE), np.full(len(mean), min(2 * scale**2, n**2 / 4)))
    total = float(np.clip(n - counts[-1], min(n, scale), n))
    model = CountModel(np.minimum(counts[:-1], int(n)), scale)
    log_mean = Gravity(table, model, total).log_means()
    mean, variance = model.posterior(model.fitted_prior(log_mean), log_mean)
    # Forcing the sum to the total, or the link loads to those of the raw counts, makes the routes worse.
    return Estimate(np.clip(mean, TRACE, n), variance)


def _nearest_with_total(counts: Floats, total: float) -> Floats:
    """The Euclidean projection onto non-negative tables with this total."""
    cuts = (np.cumsum(np.sort(counts)[::-1]) - total) / np.arange(1, len(counts) + 1)
    return np.maximum(counts - cuts.max(), 0)
