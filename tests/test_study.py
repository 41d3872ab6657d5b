import csv
import json
import zlib

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import privflow as pf
from baselines import brute_force
from privflow.model.latency import affine, constant
from privflow.study.intervals import least_rate, median_interval
from privflow.study.reference import derived_seed
from tests.games import METHODS


@pytest.fixture(scope="module")
def comparison():
    return pf.compare(
        pf.examples.braess, [0.1, 1], 3, ["histogram", "paper"], players=[1000, 100_000], oracle="native", seed=0
    )


@pytest.mark.parametrize("method", METHODS)
def test_rows_equal_a_plain_recomputation_from_the_routes(method):
    game = pf.examples.city(61, size=3)
    result = pf.compare(game, 2.0, 1, method, oracle="native", seed=5)
    row, exact = result.rows[0], result.yardsticks
    outcome = pf.mediate(
        game, 2.0, method=method, oracle="native", seed=derived_seed(5, zlib.crc32(f"61_{method}_2.0_0".encode()))
    )
    routes = list(outcome.routes)
    cost = brute_force.total_cost(game.network, [route.links for route in routes for _ in range(route.players)]) / 61
    costs, regrets = brute_force.costs_and_regrets(game.network, routes, outcome.tolls)
    players = [route.players for route in routes]
    assert row["cost"] == pytest.approx(cost)
    assert row["tolled_cost"] == pytest.approx(np.average(costs, weights=players))
    assert (row["regret_mean"], row["regret_max"]) == pytest.approx(
        (np.average(regrets, weights=players), max(regrets))
    )
    assert (row["gap_relaxed"], row["gap_opt"]) == pytest.approx((cost / exact.opt_relaxed - 1, cost / exact.opt - 1))
    assert row["gap_planning"] + row["gap_rounding"] + row["gap_responses"] == pytest.approx(row["gap_relaxed"])
    assert row["recovered"] == pytest.approx((exact.selfish - cost) / (exact.selfish - exact.opt_relaxed))


def test_tables(comparison):
    exact = comparison.yardsticks
    assert (exact.opt_relaxed, exact.opt, exact.selfish) == pytest.approx((150_000, 150_000, 200_000))
    assert len(comparison.to_frame()) == 2 * (2 * 2 + 1) * 3
    assert (comparison.summary().eval("cost_low <= cost <= cost_high")).all()
    small, large = comparison.summary().query("method == 'paper' and epsilon == 1").gap_relaxed
    assert comparison.slope("paper", 1.0) == pytest.approx(np.log(large / small) / np.log(100))
    assert all(words in repr(comparison) for words in ("NOT PRIVATE", "vacuous", "selfish", "non-private"))
    assert "<table>" in comparison._repr_html_()


def test_bad_news_is_said_plainly():
    result = pf.compare(pf.examples.city(3000), 0.5, 1, "paper", seed=0, time_limit=1e-9)
    assert "is worse than selfish routing" in repr(result)
    assert "OPT between" in repr(result)
    assert result.rows[0]["gap_opt"] < result.rows[0]["gap_opt_upper"]


def test_slow_methods_are_left_out_by_default_and_named():
    result = pf.compare(pf.examples.city(10**7, size=4), 1.0, 1, seed=0)
    assert result.study.methods[0] == "histogram"
    assert "Left out paper: one run would take" in repr(result)


def test_plots_draw_the_data_on_the_given_axes(comparison):
    game = pf.examples.braess()
    traced = pf.mediate(game, method="paper", oracle="native", trace=True, seed=0)
    charts = [(pf.plot.gap_vs_epsilon, comparison), (pf.plot.gap_vs_players, comparison), (pf.plot.regret, comparison)]
    for draw, source in [*charts, (pf.plot.convergence, traced), (pf.plot.convergence, pf.solve(game))]:
        ax = plt.subplots()[1]
        assert draw(source, ax) is ax
        assert ax.get_xlabel() and ax.get_ylabel() and ax.lines
    medians = comparison.summary().query("players == 100000 and method == 'histogram'").gap_relaxed
    np.testing.assert_allclose(pf.plot.gap_vs_epsilon(comparison).lines[0].get_ydata(), medians.clip(1e-8))
    assert sorted(pf.plot.network(traced).collections[0].get_array()) == sorted(traced.tolls)
    ring = pf.Network.from_links([(node, (node + 1) % 600, constant(1)) for node in range(600)])
    assert np.isfinite(pf.plot.network(ring).collections[0].get_segments()).all()
    plt.close("all")


def test_names_stay_text(cli, tmp_path):
    network = pf.Network.from_links(
        [("<script>", "=1+1", affine(1)), ("<script>", "$x^$", constant(9)), ("$x^$", "=1+1", constant(9))]
    )
    pf.write_game(pf.Game(network, {("<script>", "=1+1"): 30}), tmp_path)
    files = (tmp_path / "links.csv").rename(tmp_path / "<b>.csv"), "demand.csv"
    cli("compare", *files, "--method", "histogram", "--trials", 1, "--out", "study")
    page = (tmp_path / "study" / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script", "<b>", "http://", "https://"))
    cli("mediate", *files, "--out", "run"), cli("solve", *files, "--out", "exact")
    for name in ("run/public/tolls.csv", "run/private/routes.csv", "exact/links.csv"):
        cells = {cell for row in csv.reader((tmp_path / name).read_text().splitlines()) for cell in row}
        assert "'=1+1" in cells
        assert "=1+1" not in cells
    for spelling in ("=1+1", "'=1+1"):
        assert json.loads(cli("route", "run/public", "<script>", spelling, "--json").stdout)["nodes"][-1] == "=1+1"


def test_intervals():
    assert median_interval(range(1, 11)) == (5.5, 2, 9)
    assert median_interval([3, 1, 2]) == (2, 1, 3)
    assert least_rate(30, 100, 0.025) == pytest.approx(stats.binomtest(30, 100).proportion_ci().low)


def test_incentives_on_a_road_with_a_closed_form():
    # Opting out lowers the exact toll (y − 1) by 1, and she still drives.
    game = pf.Game(pf.Network.from_links([("s", "t", affine(1))]), {("s", "t"): 50})
    result = pf.incentives(game, epsilon=0.05, runs=40, seed=0)
    rows = result.to_frame().set_index(["mediator", "deviation"])
    assert result.honest_cost["non-private"] == 99
    assert rows.loc[("non-private", "opt out"), ["gain", "gain_low", "report_effect"]].tolist() == [1, 1, 1]
    assert rows.loc[("non-private", "ignore the route"), "best_gain"] == 0
    assert 0 < rows.loc[("auto", "opt out"), "gain"] < 0.8
    assert "η" not in repr(result)


def test_ignoring_the_route_gains_the_mean_regret():
    game = pf.examples.braess(1000)
    result = pf.incentives(game, method="paper", oracle="native", runs=3, lies=[], seed=1)
    runs = [pf.mediate(game, method="paper", oracle="native", seed=derived_seed(1, run)) for run in range(3)]
    assert "vacuous" in repr(result)
    assert result.rows[0]["best_gain"] == pytest.approx(
        np.mean([o.routes.mean(o.routes.regrets(o.tolls)) for o in runs])
    )


def test_without_noise_the_private_and_the_open_mediator_cost_the_same(dataset):
    private, open_ = pf.compare(dataset("SiouxFalls"), 1e5, 30, "histogram", seed=0).summary().itertuples()
    assert private.gap_relaxed_low <= open_.gap_relaxed_high
    assert open_.gap_relaxed_low <= private.gap_relaxed_high
