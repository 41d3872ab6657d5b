import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import privflow as pf
from baselines import brute_force
from privflow.model.graph.reachability import reachable
from privflow.model.graph.shortest import distances
from privflow.model.latency import Custom, affine, bpr, constant, polynomial
from tests.games import random_game, random_network

seeds = st.integers(0, 10**6)


def one_link(latency, players=10):
    return pf.Game(pf.Network.from_links([("s", "t", latency)]), {("s", "t"): players})


def random_flow(seed):
    game, random = random_game(seed, 5, 6, 4, 5), np.random.default_rng(seed)
    rows = []
    for pair, count in game.trips().items():
        routes = brute_force.all_routes(game.network, *pair)
        rows += [(*pair, 1, routes[random.integers(len(routes))]) for _ in range(int(count))]
    return pf.Flow.from_routes(game.network, rows)


@pytest.mark.parametrize(
    ("latency", "formula"),
    [
        (constant(3), lambda y: 3),
        (affine(2, 1), lambda y: 2 * y + 1),
        (polynomial([1, 0, 2, 3]), lambda y: 1 + 2 * y**2 + 3 * y**3),
        (bpr(6, 20, 0.15, 3.7), lambda y: 6 * (1 + 0.15 * (y / 20) ** 3.7)),
        (bpr(6, 20, 0.5, 0), lambda y: 9),
        (Custom(lambda y: math.exp(y / 5)), lambda y: math.exp(y / 5)),
    ],
)
def test_latencies_match_their_formulas(latency, formula):
    latencies, y = one_link(latency).network.latencies, np.array([7.0])
    assert latencies(y)[0] == pytest.approx(formula(7))
    assert latencies.slope(y)[0] == pytest.approx((formula(7.001) - formula(6.999)) / 0.002, rel=1e-5)
    assert latencies.integral(y)[0] == pytest.approx(quad(formula, 0, 7)[0])
    assert latencies.marginal_cost_tolls(y)[0] == pytest.approx(6 * (formula(7) - formula(6)))


@given(seeds)
def test_potential_is_n_times_the_average_cost(seed):
    flow = random_flow(seed)
    plain = brute_force.total_cost(flow.game.network, [r.links for r in flow for _ in range(r.players)])
    assert flow.potential() == pytest.approx(flow.game.n * flow.average_cost)
    assert flow.total_cost == pytest.approx(plain)


@given(seeds)
def test_costs_and_regrets_equal_brute_force(seed):
    flow = random_flow(seed)
    tolls = np.random.default_rng(seed).uniform(0, 2, flow.game.m) * (seed % 2)
    costs, regrets = brute_force.costs_and_regrets(flow.game.network, list(flow), tolls)
    np.testing.assert_allclose(flow.costs(tolls), costs)
    np.testing.assert_allclose(flow.regrets(tolls), regrets, atol=1e-9)


@given(seeds)
def test_shortest_paths_and_reachability_equal_networkx(seed):
    network = random_network(np.random.default_rng(seed), 9, 8)
    nodes = np.arange(9)
    for origin in nodes:
        graph = brute_force.graph_from(network, origin)
        known = nx.single_source_dijkstra_path_length(
            graph, origin, weight=lambda u, v, links: min(network.free_flow[list(links)])
        )
        np.testing.assert_allclose(
            distances(network, network.free_flow, origin), [known.get(node, np.inf) for node in nodes]
        )
        assert reachable(network, np.full(9, origin), nodes).tolist() == [node in known for node in nodes]


@given(st.lists(st.floats(0.01, 50), min_size=4, max_size=4))
def test_rounding_keeps_the_total_and_favours_large_remainders(trips):
    network = pf.Network.from_links([(0, k, constant(1)) for k in range(1, 5)])
    game = pf.Game(network, {(0, k): count for k, count in enumerate(trips, 1)} | {(0, 0): 1})
    whole = game.whole().trips()
    changes = [whole.get(pair, 0) - count for pair, count in game.trips().items()]
    assert sum(whole.values()) == round(game.n)
    assert max(changes) - min(changes) <= 1 + 1e-9


def test_a_billion_players_take_one_row_and_opting_out_adds_no_load():
    game = pf.Game(pf.examples.pigou().network, {("s", "t"): 10**9, None: 10**9})
    assert (len(game.demand), game.n) == (1, 2 * 10**9)
    assert pf.solve(game).loads.sum() == pytest.approx(10**9)


def test_a_game_reports_the_assumption():
    braess = pf.examples.braess(100).assumption
    assert (braess.gamma, braess.bounded_by_n, braess.scale, braess.twice_differentiable) == (1, True, 1, True)
    steep = one_link(bpr(1, 1, 1, 1.5), 100).assumption
    assert (steep.gamma, steep.bounded_by_n, steep.scale, steep.twice_differentiable) == (15, False, 15, False)


def test_the_city_is_congested_and_seeded():
    game = pf.examples.city()
    assert (pf.solve(game, "selfish").loads > game.network.latencies.capacity).mean() > 0.3
    assert pf.price_of_anarchy(game) > 1.05
    assert game.trips() == pf.examples.city().trips() != pf.examples.city(seed=2).trips()


def test_scaling_the_players_keeps_the_congestion():
    game = pf.examples.city()
    assert pf.solve(game.with_players(500_000)).average_cost == pytest.approx(pf.solve(game).average_cost)


ROAD = pf.Network.from_links([("s", "m", affine(1)), ("m", "t", affine(1))], zones="st")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pf.Game(ROAD, {("t", "s"): 1}), "'s' is unreachable from origin 't'"),
        (lambda: pf.Game(ROAD.with_zones(None, ["m"]), {("s", "t"): 1}), "unreachable"),
        (lambda: pf.Game(ROAD, {("s", "x"): 1}), "unknown node 'x'"),
        (lambda: pf.Game(ROAD, {("s", "m"): 1}), "not a zone"),
        (lambda: pf.Game(ROAD, {("s", "t"): math.nan}), "nan"),
        (lambda: pf.Game(ROAD, {("s", "t"): -1}), "-1"),
        (lambda: pf.Game(ROAD, {}), "empty"),
        (lambda: pf.Game(ROAD, {("s", "t"): 0.2}).whole(), "empty"),
        (lambda: pf.Game(ROAD, {("s", "t"): 1e11}), "limit on players"),
        (lambda: affine(-1, 5), "decreasing"),
        (lambda: affine(math.nan), "finite"),
        (lambda: bpr(1, 1, 1, 0.5), "non-convex"),
        (lambda: polynomial({0: 1, 2: 5}), "must be a list"),
        (lambda: bpr("10", 5), "not '10'"),
        (lambda: pf.solve(ROAD), "must be a Game, not Network"),
        (lambda: pf.Game(ROAD, [("s", "t", 1)]), "the demand must be"),
        (lambda: bpr(1, -5), "capacity"),
        (lambda: one_link(bpr(1, 1, 1, 400)), "overflows"),
        (lambda: one_link(Custom(np.sqrt)), "non-convex"),
        (lambda: one_link(Custom(lambda y: 20 - y)), "decreasing"),
        (lambda: one_link(Custom(lambda y: y * math.nan)), "nan"),
        (lambda: one_link(Custom(lambda y: y**2, derivative=lambda y: y)), "derivative"),
        (lambda: pf.Flow.from_routes(ROAD, [("s", "t", 1, [1])]), "no legal simple route"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(pf.InputError, match=message):
        make()
