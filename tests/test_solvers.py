import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import privflow as pf
from baselines import brute_force, per_player
from baselines.references import REFERENCES, published_flows
from privflow.convex import program
from privflow.convex.assignment.concentration import concentrate
from privflow.model.latency import Custom, affine, constant
from tests.games import assert_legal, random_game

seeds = st.integers(0, 10**6)
ECOS = pytest.param("ecos", marks=pytest.mark.skipif(sys.version_info >= (3, 13), reason="ECOS has no wheels here"))


@pytest.mark.parametrize("solver", ["native", "clarabel", ECOS, "scs"])
def test_closed_forms(solver):
    braess = pf.examples.braess(1000)
    assert pf.solve(braess, solver=solver).average_cost == pytest.approx(1500, rel=1e-5)
    assert pf.solve(braess, "selfish", solver).average_cost == pytest.approx(2000, rel=1e-3)
    share = 5**-0.25
    assert pf.solve(pf.examples.pigou(100, 4), solver=solver).average_cost == pytest.approx(
        100 * (share**5 + 1 - share), rel=1e-5
    )


def test_price_of_anarchy_of_pigou():
    assert pf.price_of_anarchy(pf.examples.pigou()) == pytest.approx(4 / 3)


@settings(max_examples=40)
@given(seeds)
def test_three_statements_of_the_relaxed_program_agree(seed):
    game = random_game(seed, 6, 8, 4, 4)
    printed = per_player.relaxed_optimum(game)
    for solver in ("native", "clarabel"):
        solution = pf.solve(game, solver=solver)
        assert solution.average_cost == pytest.approx(printed, rel=1e-5, abs=1e-6)
        assert solution.lower_bound / game.n <= printed * (1 + 1e-5) + 1e-6
        assert_legal(game, solution.flow)


@given(seeds)
def test_selfish_players_use_only_cheapest_paths_under_any_tolls(seed):
    game = random_game(seed, 6, 8, 5, 20)
    tolls = np.random.default_rng(seed).uniform(0, 3, game.m) * (seed % 2)
    solution = pf.solve(game, "selfish", tolls=tolls)
    prices = game.network.latencies(solution.loads) + tolls
    paid = sum(r.players * prices[list(r.links)].sum() for r in solution.flow)
    least = sum(
        n * min(prices[list(p)].sum() for p in brute_force.all_routes(game.network, *pair))
        for pair, n in game.trips().items()
    )
    assert solution.converged
    assert paid == pytest.approx(least, rel=1e-8)


def test_optimal_tolls_make_the_optimum_the_equilibrium():
    game = pf.examples.city()
    optimum = pf.solve(game)
    np.testing.assert_allclose(pf.solve(game, "selfish", tolls=optimum.tolls).loads, optimum.loads, atol=0.05)


def test_integer_optimum_equals_brute_force_and_is_nash_under_marginal_cost_tolls():
    above_relaxed = by_highs = 0
    for seed in range(300):
        game = random_game(seed)
        best, rows = brute_force.optimum(game)
        solution = pf.solve(game, "integer")
        assert solution.status == "optimal"
        assert solution.total_cost == pytest.approx(best, rel=1e-9)
        assert solution.lower_bound <= best * (1 + 1e-9)
        assert_legal(game, solution.flow)
        above_relaxed += best > pf.solve(game).total_cost * (1 + 1e-6)
        by_highs += solution.solver == "highs"
        flow = pf.Flow.from_routes(game.network, rows)
        assert flow.regrets(game.network.latencies.marginal_cost_tolls).max() < 1e-9
    assert min(above_relaxed, by_highs) > 50


def test_highs_finds_what_rounding_misses():
    improved = 0
    for seed in range(25):
        game = pf.examples.city(40, size=4, seed=seed, congestion=1.5)
        exact, rounded = pf.solve(game, "integer"), pf.solve(game, "integer", gap=1.0)
        assert (exact.status, rounded.solver) == ("optimal", "rounding")
        assert rounded.lower_bound <= exact.total_cost <= rounded.total_cost * (1 + 1e-12)
        improved += exact.total_cost < rounded.total_cost * (1 - 1e-6)
    assert improved


def test_a_run_that_stops_short_says_so():
    game = pf.examples.city(500)
    for target in ("relaxed", "integer"):
        with pytest.warns(pf.ConvergenceWarning, match="stopped short"):
            short = pf.solve(game, target, time_limit=1e-9)
        assert (short.converged, short.status) == (False, "stopped short")
        assert short.lower_bound <= pf.solve(game, target).total_cost <= short.total_cost
        assert_legal(game, short.flow)


@given(seeds)
def test_best_responses_end_in_a_nash_flow(seed):
    game = random_game(seed, 5, 7, 4, 6)
    flow = pf.nash_flow(game)
    assert_legal(game, flow)
    assert max(brute_force.costs_and_regrets(game.network, list(flow), np.zeros(game.m))[1]) < 1e-9


def test_results_do_not_depend_on_the_thread_count(monkeypatch):
    game, results = pf.examples.city(size=14), []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("PRIVFLOW_THREADS", threads)
        solution = pf.solve(game)
        results.append((solution.loads.tobytes(), solution.lower_bound))
    assert len(set(results)) == 1


def exponential_road(total=lambda y: 10 * cp.xexp(cp.pos(y) / 10)):
    links = [("s", "t", Custom(lambda y: np.exp(y / 10), total)), ("s", "t", constant(2 * np.e))]
    return pf.Game(pf.Network.from_links(links), {("s", "t"): 30})


@pytest.mark.parametrize("solver", ["auto", "native", "clarabel"])
def test_a_custom_latency(solver):
    # The marginal cost (1 + y/10)·exp(y/10) reaches 2e at y = 10.
    assert pf.solve(exponential_road(), solver=solver, gap=1e-6).loads[0] == pytest.approx(10, abs=0.01)
    assert pf.solve(exponential_road(), "integer").loads[0] == 10
    assert pf.solve(exponential_road(), "selfish").loads[0] == pytest.approx(10 * np.log(2 * np.e), abs=0.01)


def test_a_wrong_cvxpy_form_is_refused():
    with pytest.raises(pf.InputError, match="is not y·ℓ"):
        pf.solve(exponential_road(cp.square), solver="clarabel")


def test_auto_moves_on_when_a_solver_fails(monkeypatch):
    def broken(problem, solver, **options):
        raise pf.SolverError(f"{solver} failed")

    monkeypatch.setattr(program, "run_solver", broken)
    with pytest.warns(pf.PrivflowWarning, match="failed; moving on"):
        assert pf.solve(exponential_road()).solver == "native"
    with pytest.raises(pf.SolverError):
        pf.solve(exponential_road(), solver="clarabel")


def test_weak_and_strong_duality():
    game = pf.examples.city(size=4)
    relaxed = pf.RelaxedProgram(game)
    flow, random = relaxed.solve(), np.random.default_rng(0)
    assert isinstance(relaxed.problem, cp.Problem)
    assert relaxed.dual_function(relaxed.duals.clip(0)) == pytest.approx(flow.average_cost, rel=1e-6)
    for _ in range(10):
        prices, loads = random.uniform(0, 9, game.m), random.uniform(0, 5000, game.m)
        assert relaxed.dual_function(prices) <= min(flow.average_cost, relaxed.lagrangian(flow.loads, loads, prices))


def test_games_in_which_nobody_travels():
    network = pf.Network.from_links([("s", "t", affine(1))])
    for trips in ({("s", "s"): 3}, {None: 3}):
        for target, solver in (("relaxed", "auto"), ("selfish", "clarabel"), ("integer", "auto")):
            assert pf.solve(pf.Game(network, trips), target, solver).total_cost == 0


@pytest.mark.parametrize("name", REFERENCES)
def test_reference_values(dataset, data, name):
    game, reference = dataset(name), REFERENCES[name]
    assert pf.solve(game).total_cost == pytest.approx(reference.relaxed, rel=1e-8)
    selfish = pf.solve(game, "selfish")
    assert selfish.beckmann == pytest.approx(reference.beckmann, rel=1e-8)
    assert selfish.total_cost == pytest.approx(reference.selfish, rel=1e-7)
    if (flows := published_flows(data / name)) is not None:
        rising = game.network.latencies.slope(1.0) > 0
        np.testing.assert_allclose(selfish.loads[rising], flows[rising], atol=0.01, rtol=1e-6)


@pytest.mark.parametrize(
    ("solver", "accuracy"), [("clarabel", 1e-6), pytest.param("ecos", 1e-6, marks=ECOS.marks), ("scs", 1e-4)]
)
def test_cvxpy_on_sioux_falls(dataset, solver, accuracy):
    game = dataset("SiouxFalls")
    solution = pf.solve(game, solver=solver)
    assert solution.total_cost == pytest.approx(REFERENCES["SiouxFalls"].relaxed, rel=accuracy)
    np.testing.assert_allclose(
        solution.duals, game.network.latencies.marginal(pf.solve(game).loads), rtol=10 * accuracy
    )


def test_integer_optimum_of_sioux_falls(dataset):
    solution = pf.solve(dataset("SiouxFalls"), "integer")
    assert solution.status == "optimal"
    assert solution.total_cost == pytest.approx(7194256.078493, abs=1e-5)


def test_concentrating_keeps_the_loads_and_lowers_the_variance_of_rounding():
    game = pf.examples.city()
    before = pf.solve(game).flow.paths
    after = concentrate(before, np.ones(game.m), np.ones(len(game.demand), bool))

    def variance(paths):
        chances = np.zeros((len(game.demand), game.m))
        np.add.at(chances, paths.pair, paths.indicators(game.m) * paths.shares().weight[:, None])
        return game.demand.trips @ (chances * (1 - chances)).sum(axis=1)

    assert_legal(game, pf.Flow(game, after))
    np.testing.assert_allclose(after.loads(game.m), before.loads(game.m), atol=1e-4)
    assert variance(after) < 0.7 * variance(before)
