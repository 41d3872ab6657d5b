"""Bayes's rule for one noisy count, tabulated over classes of counts and a grid of expected counts."""

import numpy as np
from scipy.special import betainc

from privflow.model.arrays import Floats, Ints

LOG_STEP = 0.15
# This many noise scales above 0, a count is better believed than any model of it.
CERTAIN = 24
DISPERSIONS = (0.125, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 64.0)


class CountModel:
    """A prior is a table: for each expected count in the grid, the probability of each class of true count."""

    def __init__(self, noisy: Ints, scale: float) -> None:
        self.noisy, self.scale = noisy, scale
        edges, top = [0], max(noisy.max(), 0) + 12 * scale + 2
        while (edge := edges[-1]) < top:
            edges.append(edge + max(1, int(min(edge / 4, scale / 3) if edge < 30 * scale else 0.08 * edge)))
        self.edges = np.array(edges, float)
        self.middles = (self.edges[:-1] + self.edges[1:] - 1) / 2
        # Under Laplace noise, all counts at or below 0 say the same about the truth.
        self.classes = np.searchsorted(self.edges, np.maximum(noisy, 0), "right") - 1
        self.kernel = np.exp(-abs(self.middles[:, None] - self.middles) / scale)
        self.log_means = np.arange(-9, np.log(top) + 1.5, LOG_STEP)
        self.priors = {dispersion: self._negative_binomial(dispersion) for dispersion in DISPERSIONS}

    def _negative_binomial(self, dispersion: float) -> Floats:
        means = np.exp(self.log_means)[:, None]
        above = np.ones((len(means), len(self.edges)))
        above[:, 1:] = betainc(self.edges[1:], dispersion, means / (means + dispersion))
        # A trace of mass everywhere keeps one wild count from ruling the fit.
        return np.maximum(above[:, :-1] - above[:, 1:], 0) + 1e-12 * np.diff(self.edges) / (1 + self.middles)

    def likelihood(self, prior: Floats) -> Floats:
        """Of each class of noisy count, up to a constant."""
        return np.einsum("...x,xz->...z", prior, self.kernel)

    def locate(self, log_mean: Floats) -> tuple[Ints, Floats]:
        """Each cell's place in a flattened table, and how far it lies towards the next row."""
        place = np.clip((log_mean - self.log_means[0]) / LOG_STEP, 0, len(self.log_means) - 1.001)
        row = place.astype(np.int64)
        return row * len(self.middles) + self.classes, place - row

    def look_up(self, table: Floats, located: tuple[Ints, Floats]) -> Floats:
        lower = table.take(located[0])
        return lower + (table.take(located[0] + len(self.middles)) - lower) * located[1]

    def _census(self, log_mean: Floats) -> Floats:
        (place, part), width = self.locate(log_mean), len(self.middles)
        size = len(self.log_means) * width
        census = np.bincount(place, 1 - part, size) + np.bincount(place + width, part, size)
        return np.asarray(census, float).reshape(-1, width)

    def likeliest_dispersion(self, log_mean: Floats) -> float:
        census = self._census(log_mean)
        return max(DISPERSIONS, key=lambda k: (census * np.log(self.likelihood(self.priors[k]))).sum())

    def fitted_prior(self, log_mean: Floats) -> Floats:
        """A mixture of shifted negative binomials, its weights fitted by EM and smooth in the expected count."""
        rows, shifts = np.arange(len(self.log_means)), np.array([-9, -5, 0, 5, 9])
        parts = np.array(
            [self.priors[k][np.clip(rows + shift, 0, rows[-1])] for k in (0.25, 1.0, 4.0, 64.0) for shift in shifts]
        )
        census, likelihoods = self._census(log_mean), self.likelihood(parts)
        start = np.tile(np.exp(-2 * (shifts * LOG_STEP) ** 2), 4)[:, None]
        start, smoothing = start / start.sum(), np.exp(-0.5 * ((rows[:, None] - rows) / 4) ** 2)
        weights = start * np.ones(len(rows))
        for _ in range(60):
            claimed = weights * np.einsum(
                "cmz,mz->cm", likelihoods, census / np.einsum("cm,cmz->mz", weights, likelihoods)
            )
            weights = np.einsum("cm,mk->ck", claimed, smoothing) + 2 * start
            weights /= weights.sum(axis=0)
        return np.einsum("cm,cmx->mx", weights, parts)

    def posterior(self, prior: Floats, log_mean: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of each cell's true count."""
        located = self.locate(log_mean)
        mass, first, second = (self.look_up(self.likelihood(prior * self.middles**k), located) for k in range(3))
        mean, certain = first / mass, self.noisy > CERTAIN * self.scale
        return np.where(certain, self.noisy, mean), np.where(
            certain, 2 * self.scale**2, np.maximum(second / mass - mean**2, 0)
        )
