import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import privflow as pf
from privflow.mediator.sensitivity import flow_loads, l2_sensitivity, path_loads
from privflow.model.paths import Paths
from privflow.privacy import Budget, Curator, SecureNoise, SeededNoise, rho_for, spend, zcdp_epsilon
from privflow.privacy.mechanisms import GRID

# Secure noise takes no seed, so a sound sampler fails a test once in ten million runs.
LEVEL = 1e-7
sources = pytest.mark.parametrize("make", [SecureNoise, lambda: SeededNoise(0)], ids=["secure", "seeded"])


def fit(draws, support, weights):
    expected = len(draws) * weights / weights.sum()
    seen, common = (np.asarray(draws)[:, None] == support).sum(axis=0), expected > 20
    rare = [(len(draws) - seen[common].sum(), expected[~common].sum())] if not common.all() else []
    return stats.chisquare(*zip(*zip(seen[common], expected[common], strict=True), *rare, strict=True)).pvalue


@sources
def test_laplace_draws_fit_and_a_wrong_scale_would_not(make):
    draws, support = make().laplace(np.full(20_000, 7), 2.5) - 7, np.arange(-80, 81)
    assert fit(draws, support, np.exp(-abs(support) / 2.5)) > LEVEL
    assert fit(draws, support, np.exp(-abs(support) / 2.9)) < LEVEL


@sources
def test_gaussian_draws_fit(make):
    draws, support = make().gaussian(np.full(20_000, 7), 3.3) - 7, np.arange(-40, 41)
    assert fit(draws, support, np.exp(-(support**2) / (2 * 3.3**2))) > LEVEL


@sources
def test_choices_fit_the_exponential_mechanism(make):
    scores, choose = (
        np.array([0.0, 1.0, 2.5, 4.0]),
        Curator(Budget(1e5, 0), make()).exponential_rounds("x", 1, 1.0, 6000),
    )
    assert fit([choose(scores) for _ in range(6000)], np.arange(4), np.exp(scores / 2)) > LEVEL


def test_the_mechanisms_alone():
    noisy = pf.paper.laplace_mechanism(np.full(5000, 0.3), sensitivity=3, epsilon=2)
    assert stats.kstest(noisy, stats.laplace(0.3, 1.5).cdf).pvalue > LEVEL
    draws = [pf.paper.exponential_mechanism([0, 4, 8], sensitivity=2, epsilon=1) for _ in range(3000)]
    assert fit(draws, np.arange(3), np.exp([0, 1, 2])) > LEVEL


def test_the_curator_adds_the_noise_that_it_charges_for():
    curator = Curator(Budget(9, 1e-6), SeededNoise(1))
    release = curator.gaussian_rounds("loads", 3.0, [0.125, 0.5])
    assert [release(np.zeros(20_000, np.int64)).std() for _ in range(2)] == pytest.approx([6, 3], rel=0.03)
    assert curator.laplace("counts", np.zeros(40_000, np.int64), 2, 0.1).std() == pytest.approx(20 * 2**0.5, rel=0.03)
    assert spend(curator.accountant.ledger, 1e-6) == pytest.approx((zcdp_epsilon(0.625, 1e-6) + 0.1, 1e-6))
    with pytest.raises(pf.PrivflowError, match="more rounds"):
        release(np.zeros(1, np.int64))
    with pytest.raises(pf.PrivflowError, match="would spend"):
        curator.laplace("more", np.zeros(1, np.int64), 2, 5)


@given(st.floats(0.01, 50), st.sampled_from([1e-3, 1e-6, 1e-12]))
def test_accounting_is_sound_and_tight_against_the_exact_gaussian_curve(epsilon, delta):
    def exact_delta(mu):
        return stats.norm.cdf(mu / 2 - epsilon / mu) - math.exp(epsilon) * stats.norm.cdf(-mu / 2 - epsilon / mu)

    mu = math.sqrt(2 * rho_for(epsilon, delta))
    assert exact_delta(mu) <= delta < exact_delta(1.3 * mu)


def test_composition_as_printed():
    assert pf.paper.basic_composition([(0.5, 1e-6), (0.25, 0)]) == (0.75, 1e-6)
    assert pf.paper.advanced_composition_step(0.5, math.exp(-2), 4) == pytest.approx(0.5 / 8)


@given(
    st.lists(st.floats(-3, 3) | st.sampled_from([math.nan, math.inf, 1.00002]), min_size=16, max_size=16),
    st.integers(1, 8),
)
def test_sensitivity_holds_whatever_a_solver_returns(values, hops):
    first, second = (flow_loads(flow[None], np.ones(1), hops) / GRID for flow in np.reshape(values, (2, 8)))
    assert 0 <= first.min() <= first.max() <= 1
    assert np.linalg.norm(first - second) <= l2_sensitivity(hops)
    long = path_loads(Paths.from_lists([0], [range(8)], [1.0]), np.ones(1), hops, 8) / GRID
    assert hops - 1e-3 <= long @ long <= hops


def test_a_seed_warns_at_the_call():
    with pytest.warns(pf.PrivacyWarning, match="not private"):
        pf.paper.laplace_mechanism([1.0], 1, 1, seed=0)
