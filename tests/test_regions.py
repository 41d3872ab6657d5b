"""The district planner, and the machinery for large tables, on games small enough to check."""

import numpy as np
import pytest

import privflow as pf
from privflow.mediator.planners.districts.partition import partition
from privflow.mediator.planners.tables import solving
from privflow.mediator.planners.tables.table import ZoneTable
from privflow.threads import thread_count
from tests.games import assert_legal


@pytest.fixture(scope="module")
def sparse_city():
    """5,112 pairs for 20,000 players."""
    return pf.examples.city(20_000, size=12)


def gap(outcome):
    return outcome.routes.total_cost / pf.solve(outcome.routes.game, gap=1e-7).total_cost - 1


@pytest.mark.parametrize("enough", [1, 30, 1e9])
def test_cells_are_as_fine_as_the_expected_trips_allow(sparse_city, enough):
    table = ZoneTable.of(sparse_city.network)
    expected = np.random.default_rng(0).exponential(2, len(table.origins))
    cell = partition(table, expected, enough).cell
    pairs, trips = np.bincount(cell), np.bincount(cell, expected)
    assert pairs.min() >= 1
    assert ((trips <= enough + 1e-6) | (pairs == 1)).all()
    assert len(pairs) == 1 if enough == 1e9 else trips.mean() > enough / 4


def test_districts_beat_the_histogram_and_no_mediator_on_a_sparse_table(sparse_city):
    gaps = {
        method: np.median([gap(pf.mediate(sparse_city, 0.3, method=method, seed=seed)) for seed in range(3)])
        for method in ("districts", "histogram")
    }
    assert gaps["districts"] < min(gaps["histogram"], pf.price_of_anarchy(sparse_city) - 1)


def test_the_districts_forecast_is_within_a_factor_of_three(sparse_city):
    outcome = pf.mediate(sparse_city, 0.2, method="districts", seed=0)
    assert 1 / 3 < outcome.billboard.forecast.gap / gap(outcome) < 3


def test_districts_warn_where_the_budget_is_too_small_to_help(sparse_city):
    with pytest.warns(pf.PrivflowWarning, match="worse than no mediator"):
        outcome = pf.mediate(sparse_city, 0.02, method="districts", seed=0)
    assert gap(outcome) > pf.price_of_anarchy(sparse_city) - 1


def test_a_sampled_table_is_solved_nearly_as_well_and_replays_from_its_file(sparse_city, monkeypatch, tmp_path):
    monkeypatch.setattr(solving, "MOST_PAIRS", 2500)
    outcome = pf.mediate(sparse_city, 100, method="histogram", seed=0)
    assert outcome.billboard.posts["prices"].ndim == 2
    assert gap(outcome) < (pf.price_of_anarchy(sparse_city) - 1) / 10
    assert_legal(sparse_city, outcome.routes)
    outcome.save(tmp_path)
    board = pf.Billboard.load(tmp_path)
    for route in list(outcome.routes)[::200]:
        assert route.links in board.route_distribution(route.origin, route.destination)


def test_results_do_not_depend_on_the_thread_count(dataset, monkeypatch):
    game, found = dataset("Chicago-Sketch"), []
    for threads in (1, 3):
        monkeypatch.setenv("PRIVFLOW_THREADS", str(threads))
        assert thread_count() == threads
        outcome = pf.mediate(game, 0.1, method="districts", seed=0, forecast=False)
        found.append(np.r_[outcome.tolls, outcome.routes.loads, pf.solve(game, gap=1e-6).loads])
    np.testing.assert_array_equal(*found)
