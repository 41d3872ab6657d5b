"""The bound on lying, the pivotal player, and what the tolls alone achieve."""

import json
import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import privflow as pf
from privflow.mediator.flowtoll import run_flowtoll
from privflow.mediator.plan import Options
from privflow.model.latency import affine, constant
from privflow.privacy import Budget
from privflow.study.incentives.bound import Honest, lying_bounds


def gain(study, mediator, deviation="opt out"):
    return study.to_frame().set_index(["mediator", "deviation"]).loc[(mediator, deviation), "best_gain"]


@pytest.mark.parametrize("epsilon", [0.1, 1, 2])
def test_the_bound_is_tight_for_randomised_response(epsilon):
    # V is 0 or 1. A lie can make the cheap outcome e^ε times as likely, and no more.
    cheap = 0.1
    runs = [Honest(np.array([0, 0]), np.array([cheap, 1 - cheap]), np.array([0.0, 1.0]), np.zeros(2))] * 10
    assert lying_bounds(runs, 1, epsilon, 0)["bound"][0] == pytest.approx(cheap * math.expm1(epsilon))


@pytest.mark.parametrize("epsilon", [0.3, 1, 2])
def test_the_pivotal_players_exact_gain_is_within_the_exact_bound(epsilon):
    """The histogram has two cells, and only their noises' difference matters. Every lie lowers it by 2."""
    game = pf.examples.pivotal()
    options = Options(policy=pf.Policy.from_capacities(game.network), confidence=None, seed=0)
    one_cell = stats.dlaplace(epsilon / 2).pmf(np.arange(-200, 201))
    chance, shifts = np.convolve(one_cell, one_cell), np.arange(-400, 401)
    lied = np.roll(chance, -2)

    @cache
    def costs(shift):
        """What she pays on her best route, and on average on the one that she is given."""
        noise = SimpleNamespace(laplace=lambda counts, _: counts + np.array([shift, 0]))
        board = run_flowtoll(game, "histogram", Budget(epsilon, 0), noise, options).billboard
        prices = game.network.free_flow + board.tolls
        return prices.min(), sum(share * prices[link] for (link,), share in board.route_distribution("s", "t").items())

    assert costs(5) == costs(50) != costs(-5) == costs(-50)
    best, given = np.array([costs(np.clip(shift, -5, 5)) for shift in shifts]).T
    exact_gain = chance @ given - lied @ best
    honest = Honest(np.zeros(len(shifts), int), chance, best, given - best)
    assert 0 < exact_gain <= lying_bounds([honest] * 2, 1, epsilon, 0)["bound"][0] < 9


@pytest.mark.parametrize("epsilon", [0.3, 1])
def test_no_lie_beats_the_bound_where_all_can_be_tried(epsilon):
    links = [("a", "b", affine(1)), ("a", "b", constant(12)), ("b", "c", affine(2)), ("a", "c", affine(1, 9))]
    game = pf.Game(pf.Network.from_links(links), {("a", "b"): 6, ("a", "c"): 7, ("b", "c"): 2})
    lies = [("a", "a"), ("a", "b"), ("b", "c")]  # staying in b or in c is counted as staying in a is
    study = pf.incentives(game, ("a", "c"), lies, epsilon=epsilon, runs=150, seed=0)
    best_lie = max(row["best_gain"] for row in study.rows if row["mediator"] == "auto")
    assert 0 < best_lie <= study.bound < study.honest_cost["auto"] / 2


def test_privacy_is_what_keeps_the_pivotal_player_honest():
    game = pf.examples.pivotal()
    policy = pf.Policy.from_capacities(game.network)
    studies = [
        pf.incentives(game, epsilon=e, runs=150, seed=0, policy=policy, confidence=None, lies=[]) for e in (0.1, 2)
    ]
    assert gain(studies[0], "non-private") == pytest.approx(9, abs=0.05)
    assert gain(studies[0], "auto") < 0.5 < gain(studies[1], "auto")
    for study in studies:
        assert gain(study, "auto") <= study.bound_interval[1]
    assert gain(studies[0], "non-private") > studies[0].bound_interval[1]
    assert len(pf.plot.gain_vs_epsilon(studies).get_legend_handles_labels()[1]) == 3


def test_the_bound_is_a_sliver_of_a_trip_on_sioux_falls(dataset):
    study = pf.incentives(dataset("SiouxFalls"), lies=[], runs=20, seed=0)
    assert len(study.bounds) == 528
    assert 0 < study.mean_bound_share < 0.002


def test_tolls_alone_are_what_a_separate_solve_of_the_written_file_gives(cli):
    game = ("--example", "city")
    sweep = ("--epsilon", 0.03, "--trials", 2, "--method", "histogram", "--out", "study", "--json")
    study = json.loads(cli("compare", *game, *sweep).stdout)
    for run in study["runs"]:
        left = json.loads(
            cli("solve", *game, "--target", "selfish", "--tolls", f"study/{run['tolls_file']}", "--json").stdout
        )
        assert run["gap_tolls_only"] == pytest.approx(left["average_cost"] / study["opt_relaxed"] - 1, abs=1e-12)
        assert run["gap_tolls_only"] > 1e-6


def test_the_answer_comes_first_and_examples_are_named(cli):
    text = cli("compare", "--method", "histogram").stdout
    assert text.startswith("Example: braess")
    assert text.index("private routes cost") < text.index("beats selfish") < text.index("─")
    assert "95% needs" not in text
    assert "η" not in cli("compare", "--method", "histogram", "--details").stdout
    assert "lower bound on Beckmann" in cli("solve", "--target", "selfish").stdout


def test_maps_admit_an_invented_layout_and_take_geojson_nodes(data):
    bare = pf.Network.from_links([("s", "t", affine(1))])
    assert "invented layout" in pf.plot.network(bare).get_xlabel()
    anaheim = pf.read_game(data / "Anaheim/Anaheim_net.tntp", data / "Anaheim/Anaheim_trips.tntp").network
    assert anaheim.has_degrees
    assert "invented" not in pf.plot.network(anaheim).get_xlabel()
