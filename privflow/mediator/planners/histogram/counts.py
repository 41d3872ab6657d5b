"""Bayes's rule for one noisy count, tabulated over classes of counts and a grid of expected counts."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from privflow.model.arrays import Floats, Ints

LOG_STEP = 0.15
# This many noise scales above 0, a count is better believed than any model of it.
CERTAIN = 24


class Spread(NamedTuple):
    """A count of mean μ has variance μ·(1 + clump) + μ²/shape: trips come in clumps, and the model errs."""

    shape: float
    clump: float


SPREADS = [Spread(shape, clump) for shape in (0.25, 1.0, 4.0, 32.0) for clump in (0.0, 1.0, 4.0, 16.0)]


class CountGrid:
    """A prior is a table: for each expected count in the grid, the probability of each class of true count."""

    def __init__(self, scale: float, top: float) -> None:
        edges = [0]
        while (edge := edges[-1]) < top:
            edges.append(edge + max(1, int(min(edge / 4, scale / 3) if edge < 30 * scale else 0.08 * edge)))
        self.edges = np.array(edges, float)
        self.middles = (self.edges[:-1] + self.edges[1:] - 1) / 2
        self.kernel = np.exp(-abs(self.middles[:, None] - self.middles) / scale)
        self.log_means = np.arange(-9, np.log(top) + 1.5, LOG_STEP)
        self.priors = {spread: self._negative_binomial(spread) for spread in SPREADS}
        self.likelihoods = {spread: self.likelihood(prior) for spread, prior in self.priors.items()}

    def _negative_binomial(self, spread: Spread) -> Floats:
        means = np.exp(self.log_means)[:, None]
        size = 1 / (1 / spread.shape + spread.clump / means)
        above = np.ones((len(means), len(self.edges)))
        above[:, 1:] = betainc(self.edges[1:], size, means / (means + size))
        # A trace of mass everywhere keeps one wild count from ruling the fit.
        return np.maximum(above[:, :-1] - above[:, 1:], 0) + 1e-12 * np.diff(self.edges) / (1 + self.middles)

    def likelihood(self, prior: Floats) -> Floats:
        """Of each class of noisy count, up to a constant."""
        return np.einsum("mx,xz->mz", prior, self.kernel)


_grid = lru_cache(maxsize=8)(CountGrid)


class CountModel:
    """Noisy counts, placed on a grid."""

    def __init__(self, noisy: Ints, scale: float) -> None:
        self.noisy, self.scale = noisy, scale
        # Rounded up, so that the runs of a sweep share one grid.
        self.grid = _grid(scale, float(2 ** np.ceil(np.log2(max(noisy.max(), 0) + 12 * scale + 2))))
        # Under Laplace noise, all counts at or below 0 say the same about the truth.
        self.classes = np.searchsorted(self.grid.edges, np.maximum(noisy, 0), "right") - 1

    def locate(self, log_mean: Floats) -> tuple[Ints, Floats]:
        """Each cell's place in a flattened table, and how far it lies towards the next row."""
        place = np.clip((log_mean - self.grid.log_means[0]) / LOG_STEP, 0, len(self.grid.log_means) - 1.001)
        row = place.astype(np.int64)
        return row * len(self.grid.middles) + self.classes, place - row

    def look_up(self, table: Floats, located: tuple[Ints, Floats]) -> Floats:
        lower = table.take(located[0])
        return lower + (table.take(located[0] + len(self.grid.middles)) - lower) * located[1]

    def _census(self, log_mean: Floats) -> Floats:
        (place, part), width = self.locate(log_mean), len(self.grid.middles)
        size = len(self.grid.log_means) * width
        census = np.bincount(place, 1 - part, size) + np.bincount(place + width, part, size)
        return np.asarray(census, float).reshape(-1, width)

    def likeliest_spread(self, log_mean: Floats) -> Spread:
        census = self._census(log_mean)
        return max(SPREADS, key=lambda k: (census * np.log(self.grid.likelihoods[k])).sum())

    def fitted_prior(self, log_mean: Floats) -> Floats:
        """A mixture of all the spreads, its weights fitted by EM and smooth in the expected count."""
        rows, parts = np.arange(len(self.grid.log_means)), np.array(list(self.grid.priors.values()))
        census, likelihoods = self._census(log_mean), np.array(list(self.grid.likelihoods.values()))
        smoothing = np.exp(-0.5 * ((rows[:, None] - rows) / 4) ** 2)
        weights = np.full((len(parts), len(rows)), 1 / len(parts))
        for _ in range(40):
            claimed = weights * np.einsum(
                "cmz,mz->cm", likelihoods, census / np.einsum("cm,cmz->mz", weights, likelihoods)
            )
            weights = np.einsum("cm,mk->ck", claimed, smoothing) + 2 / len(parts)
            weights /= weights.sum(axis=0)
        return np.einsum("cm,cmx->mx", weights, parts)

    def posterior(self, prior: Floats, log_mean: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each cell's true count."""
        located = self.locate(log_mean)
        mass, first, second = (
            self.look_up(self.grid.likelihood(prior * self.grid.middles**k), located) for k in range(3)
        )
        mean, certain = first / mass, self.noisy > CERTAIN * self.scale
        return np.where(certain, self.noisy, mean), np.where(
            certain, 2 * self.scale**2, np.maximum(second / mass - mean**2, 0)
        )
