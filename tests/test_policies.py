"""Policies solved exactly, against closed forms, brute force, the per-player program and reference values."""

import json
import math

import cvxpy as cp
import numpy as np
import pytest

import privflow as pf
from baselines import brute_force, per_player
from baselines.policies import SIOUX_FALLS, sioux_falls_policy
from privflow.model.latency import affine, constant
from tests.games import random_game, small_city

SOLVERS = ["native", "decomposition", "clarabel", "ecos", "scs"]


def two_roads(n=100):
    """With y on the first road the total is y² + 100·(n − y), least at y = 50."""
    links = [("s", "t", affine(1)), ("s", "t", constant(100))]
    return pf.Game(pf.Network.from_links(links, attributes={"length": [3, 1]}), {("s", "t"): n})


def with_policy(game):
    policy = pf.Policy(game.network)
    return policy, policy.loads


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_cap_in_closed_form(solver):
    policy, y = with_policy(game := two_roads())
    best = pf.solve(game, solver=solver, policy=policy.subject_to(bridge=y[0] <= 30, idle=y[1] <= 500))
    assert best.converged
    assert best.lower_bound <= 7900 * (1 + 1e-6)
    assert best.objective == pytest.approx(7900, rel=1e-4)
    assert best.shadow_prices == pytest.approx({"bridge": 40, "idle": 0}, abs=0.02)
    np.testing.assert_allclose([best.loads, best.tolls], [[30, 70], [70, 0]], atol=0.02)


def test_the_program_speaks_the_users_units():
    program = pf.RelaxedProgram(two_roads(10_000))
    cp.Problem(program.problem.objective, [*program.problem.constraints, program.y[0] <= 30]).solve("CLARABEL")
    assert program.loads.value[0] == pytest.approx(30, abs=0.01)
    assert program.cost.value == pytest.approx(900 + 100 * 9970, rel=1e-6)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
@pytest.mark.parametrize("name", SIOUX_FALLS)
def test_the_sioux_falls_references(dataset, name, solver):
    game, (objective, prices) = dataset("SiouxFalls"), SIOUX_FALLS[name]
    best = pf.solve(game, solver=solver, policy=sioux_falls_policy(game.network, name))
    assert best.objective == pytest.approx(objective, rel=1e-6)
    for constraint, price in prices.items():
        np.testing.assert_allclose(best.shadow_prices[constraint], price, rtol=1e-3)
    np.testing.assert_allclose(pf.solve(game, "selfish", tolls=best.tolls).loads, best.loads, rtol=1e-3)


@pytest.mark.parametrize("solver", ["native", "clarabel"])
@pytest.mark.parametrize("measure", [cp.max, cp.norm, cp.sum_squares, lambda y: y[::3] @ np.ones(16)])
def test_shadow_prices_are_slopes_of_the_optimum(measure, solver):
    policy, y = with_policy(game := small_city())
    start = 0.985 * measure(cp.Constant(pf.solve(game).loads)).value
    policy.subject_to(limit=measure(y) <= (limit := cp.Parameter()))
    found = []
    for step in (-1e-3, 0, 1e-3):
        limit.value = start * (1 + step)
        found.append(pf.solve(game, solver=solver, policy=policy))
    slope = (found[0].objective - found[2].objective) / (2e-3 * start)
    assert found[1].shadow_prices["limit"] == pytest.approx(slope, rel=0.03)
    assert slope > 0


def test_a_parameter_changes_without_rebuilding():
    policy, y = with_policy(game := two_roads())
    program = pf.RelaxedProgram(game, policy=policy.subject_to(cap=y[0] <= (limit := cp.Parameter(value=10.0))))
    problem = program.problem
    for limit.value in (10, 20, 80):
        assert program.solve().loads[0] == pytest.approx(min(limit.value, 50), abs=0.01)
    assert program.problem is problem
    assert problem.is_dcp(dpp=True)


def test_the_users_own_variables_hold_the_answer():
    policy, y = with_policy(game := two_roads())
    widening = cp.Variable(nonneg=True)
    best = pf.solve(game, policy=policy.subject_to(bridge=y[0] <= 20 + widening).add_cost(30 * widening))
    assert (widening.value, best.added_cost) == pytest.approx((15, 450), rel=1e-4)
    assert policy.evaluate([40, 60])[0] == pytest.approx(600, rel=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_random_policies_match_the_per_player_program(seed):
    game, random = random_game(seed, nodes=5, extra=9, pairs=3, most=6), np.random.default_rng(seed)
    # Limits that some other routing just meets are feasible, and mostly bind.
    other = pf.solve(game, tolls=random.uniform(0, 20, game.m)).loads + 0.05
    weights, capped = random.uniform(0, 1, game.m), random.choice(game.m, 4, replace=False)

    def parts(y):
        linear = [y[capped] <= other[capped], weights @ y <= weights @ other]
        return [
            (linear, weights[::-1] @ y),
            ([cp.norm(cp.multiply(weights, y)) <= np.linalg.norm(weights * other)], 0 * cp.sum(y)),
            (linear[:1], 9 * cp.max(y) + cp.sum_squares(y[capped])),
        ][seed % 3]

    policy, y = with_policy(game)
    constraints, cost = parts(y)
    policy.subject_to({str(place): each for place, each in enumerate(constraints)}).add_cost(cost)
    truth = per_player.relaxed_optimum(game, parts) * game.n
    for solver in ("auto", "decomposition", "clarabel"):
        best = pf.solve(game, solver=solver, policy=policy)
        assert best.objective == pytest.approx(truth, rel=2e-5, abs=1e-5)
        assert best.lower_bound <= truth * (1 + 2e-5) + 1e-5


@pytest.mark.parametrize("seed", range(12))
def test_whole_players_match_brute_force(seed):
    game, random = random_game(seed, extra=6), np.random.default_rng(seed)
    other = pf.solve(game, "integer", tolls=random.uniform(0, 30, game.m)).loads
    capped, weights = random.choice(game.m, 5, replace=False), random.uniform(0, 1, game.m)
    policy, y = with_policy(game)
    policy.subject_to(caps=y[capped] <= other[capped] + 0.5).add_cost(weights @ y)

    def added(loads):
        return math.inf if any(loads[k] > other[k] for k in capped) else sum(weights[k] * loads[k] for k in loads)

    best = pf.solve(game, "integer", policy=policy)
    assert (best.objective, best.status) == (pytest.approx(brute_force.optimum(game, added)[0]), "optimal")


def test_whole_players_under_a_curved_policy_get_bounds():
    policy, y = with_policy(game := two_roads())
    best = pf.solve(game, "integer", policy=policy.subject_to(square=cp.square(y[0]) <= 30.5**2))
    assert best.lower_bound <= 7900 <= best.objective
    assert best.loads[0] <= 30


def test_mistakes_are_named_when_they_are_made():
    policy, y = with_policy(game := two_roads())
    with pytest.raises(pf.InputError, match="'floor' is not convex"):
        policy.subject_to(floor=cp.norm(y) >= 3)
    with pytest.raises(pf.InputError, match="added cost is not convex"):
        policy.add_cost(cp.sqrt(y[0]))
    with pytest.raises(pf.InputError, match="another network"):
        policy.subject_to(cap=pf.Policy(small_city().network).loads[0] <= 3)
    with pytest.raises(pf.InputError, match="another network"):
        pf.solve(small_city(), policy=policy)
    other, z = with_policy(game)
    with pytest.raises(pf.InputError, match="plain atoms"):
        pf.solve(game, policy=other.add_cost(cp.perspective(cp.square(z[0]), cp.Variable(nonneg=True))))
    with pytest.raises(pf.InputError, match="has no value"):
        pf.solve(game, policy=policy.subject_to(cap=y[0] <= cp.Parameter()))


@pytest.mark.parametrize("run", [pf.solve, pf.mediate, pf.compare])
def test_a_policy_that_needs_a_subsidy_is_refused(run):
    policy, y = with_policy(game := two_roads())
    with pytest.raises(pf.InputError, match="negative price"):
        run(game, policy=policy.subject_to(floor=y[1] >= 90))


@pytest.mark.parametrize("solver", SOLVERS)
def test_an_impossible_policy_says_what_must_give(solver):
    policy, y = with_policy(game := two_roads())
    policy.subject_to(distance=game.network.attributes["length"] @ y <= 80, loose=y[0] <= 70)
    with pytest.raises(pf.ImpossiblePolicyError, match="'distance' by 20") as caught:
        pf.solve(game, solver=solver, policy=policy)
    assert caught.value.shortfall == pytest.approx({"distance": 20}, rel=1e-3)


def test_the_command_lines_caps_budgets_and_charges(cli, tmp_path):
    pf.write_game(two_roads(), tmp_path)

    def solved(*flags):
        return json.loads(cli("solve", "links.csv", "demand.csv", "--json", *flags).stdout)

    assert solved("--cap", "1=30")["shadow_prices"] == pytest.approx({"cap 1": 40})
    assert solved("--budget", "length=160")["shadow_prices"] == pytest.approx({"length": 20})
    assert solved("--charge", "length=20")["objective"] == pytest.approx(7900 + 20 * 160)
    for flag, value, cause in [("--cap", "3=1", "no link 3"), ("--cap", "1", "a number"), ("--budget", "co2=1", "co2")]:
        assert cause in cli("solve", "links.csv", "demand.csv", flag, value, code=2).stderr
