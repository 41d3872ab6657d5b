import csv
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import privflow as pf
from privflow.cli import commands, options, terminal
from privflow.convex.oracles import ORACLES
from privflow.convex.solve import SOLVERS, TARGETS
from privflow.formats import output
from privflow.mediator.planners import METHODS
from privflow.study.audit.faults import FAULTS
from tests.games import assert_legal
from tests.test_readers import DEMAND, LINKS


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_mediate_then_route_from_the_billboard_alone(cli):
    printed = json.loads(cli("mediate", "--example", "city", "--out", "run", "--json").stdout)
    assert (printed["players"], printed["method"], printed["private"]) == (50_000, "histogram", True)
    assert not any("cost" in key or "seconds" in key for key in printed)
    routes, tolls = table("run/private/routes.csv"), table("run/public/tolls.csv")
    assert (list(routes[0]), list(tolls[0])) == (
        ["origin", "destination", "players", "links"],
        ["link", "from", "to", "toll", "congestion", "volume_over_capacity"],
    )
    rows = [
        (int(r["origin"]), int(r["destination"]), int(r["players"]), [int(k) - 1 for k in r["links"].split()])
        for r in routes
    ]
    assert_legal(pf.examples.city(), rows)
    Path("alone").mkdir()
    shutil.copy("run/public/billboard.zip", "alone")
    found = json.loads(cli("route", "alone", 1, 36, "--json").stdout)
    assert [int(tolls[link - 1]["to"]) for link in found["links"]] == found["nodes"][1:]
    assert found["toll"] == pytest.approx(sum(float(tolls[link - 1]["toll"]) for link in found["links"]))
    assert "unknown node '99'" in cli("route", "alone", 1, 99, code=2).stderr


def test_players_with_ids_get_a_row_each(cli):
    Path("links.csv").write_text(LINKS, encoding="utf-8")
    Path("players.csv").write_text("player,origin,destination\nann,NA,7\nbob,,\ncy,7,7\n")
    cli("mediate", "links.csv", "players.csv")
    assert [(row["player"], row["origin"], row["links"]) for row in table("privflow-out/private/routes.csv")] == [
        ("ann", "NA", "3"),
        ("bob", "", ""),
        ("cy", "7", ""),
    ]


def test_fractional_trips_are_rounded_aloud_except_by_the_relaxed_solver(cli):
    Path("links.csv").write_text(LINKS, encoding="utf-8")
    Path("demand.csv").write_text(DEMAND.replace(".5", ".75"), encoding="utf-8")
    assert "1,701 whole players" in cli("mediate", "links.csv", "demand.csv").stderr
    assert json.loads(cli("solve", "links.csv", "demand.csv", "--json").stdout)["players"] == 1700.75


@pytest.mark.parametrize(("target", "cost"), [("relaxed", 15_000), ("integer", 15_000), ("selfish", 20_000)])
def test_solve(cli, target, cost):
    printed = json.loads(cli("solve", "--target", target, "--json", "--out", "exact").stdout)
    assert printed.keys() >= {"players", "total_cost", "average_cost", "lower_bound", "gap", "seconds"}
    assert printed["average_cost"] == pytest.approx(cost)
    assert printed["lower_bound"] == pytest.approx(printed["beckmann" if target == "selfish" else "total_cost"])
    links = table("exact/links.csv")
    assert list(links[0]) == ["link", "from", "to", "flow", "latency", "toll"]
    assert sum(float(row["flow"]) * float(row["latency"]) for row in links) == pytest.approx(printed["total_cost"])


def test_a_short_solve_says_so_on_the_screen(cli):
    result = cli("solve", "--example", "city", "--time-limit", 1e-9)
    assert "stopped short" in result.stdout
    assert "stopped short" in result.stderr


def test_compare_runs_the_paper_through_cvxpy_beside_the_default(cli):
    printed = json.loads(cli("compare", "--trials", 1, "--json").stdout)
    assert printed.keys() >= {"players", "opt_relaxed", "opt", "opt_lower_bound", "selfish", "runs"}
    assert printed["runs"][0].keys() >= {
        "method",
        "epsilon",
        "trial",
        "cost",
        "gap_relaxed",
        "gap_opt",
        "regret_mean",
        "regret_max",
        "seconds",
    }
    assert {(run["method"], run["oracle"]) for run in printed["runs"]} >= {("paper", "cvxpy"), ("histogram", None)}


def test_audit_and_incentives(cli):
    assert json.loads(cli("audit", "--runs", 100, "--seed", 0, "--json").stdout)["passed"]
    assert "FAILED" in cli("audit", "--runs", 100, "--fault", "no-noise", code=1).stdout
    assert (
        len(json.loads(cli("incentives", "--runs", 2, "--trip", "s", "t", "--lie", "t", "t", "--json").stdout)["rows"])
        == 6
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("mediate --epsilon 0", "epsilon"),
        ("mediate --delta 1", "delta"),
        ("mediate missing.csv also.csv", "missing.csv: cannot be read"),
        ("mediate a b --example city", "choose one"),
        ("solve --distance-factor 1", "only for files"),
        ("solve --target integer --solver scs", "cannot solve"),
        ("solve --gap nan", "gap"),
        ("compare --trials 0 --out x", "trials"),
        ("compare --method pgd --delta 0 --out x", "delta"),
        ("compare --trials 1000000000 --out x", "limit on runs"),
        ("audit --runs 1000000000", "limit on runs"),
        ("incentives --runs 1000000000", "limit on runs"),
        ("compare --workers 100000", "limit on workers"),
        ("mediate --method pgd --rounds 90000000", "limit on rounds"),
        ("mediate --example city --method frank-wolfe --rounds 9000000", "limit on rounds × links"),
        ("route nowhere s t", "cannot be read"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(cli, command, message):
    result = cli(*command.split(), code=2)
    assert message in result.stderr
    assert not result.stdout
    assert not list(Path().iterdir())


@pytest.mark.parametrize("command", ["mediate", "solve"])
def test_earlier_results_need_a_flag_to_be_replaced(cli, command):
    cli(command, "--out", "run")
    Path("run/notes.txt").write_text("mine")
    before = contents("run")
    assert "--overwrite" in cli(command, "--example", "pigou", "--out", "run", code=2).stderr
    assert contents("run") == before
    cli(command, "--example", "pigou", "--out", "run", "--overwrite")
    assert contents("run").keys() == before.keys()
    assert contents("run") != before


def test_an_interrupted_run_leaves_things_as_they_were(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    cli("mediate", "--out", "old")
    before = contents(".")
    with monkeypatch.context() as patch:
        patch.setattr(pf.Billboard, "save", interrupt)
        cli("mediate", "--out", "new", code=130), cli("mediate", "--out", "old", "--overwrite", code=130)
    move, calls = shutil.move, iter(range(99))
    monkeypatch.setattr(output.shutil, "move", lambda *ends: interrupt() if next(calls) == 3 else move(*ends))
    cli("mediate", "--out", "old", "--overwrite", code=130)
    assert contents(".") == before
    assert [path.name for path in Path().iterdir()] == ["old"]


def test_long_runs_show_progress_and_time_left_on_standard_error(cli, monkeypatch):
    monkeypatch.setattr(terminal, "LOG_SECONDS", 0)
    result = cli("mediate", "--method", "paper", "--oracle", "native", "--json")
    assert "s left" in result.stderr
    assert json.loads(result.stdout)["method"] == "paper"


def test_help_imports_nothing_heavy():
    code = "import sys, privflow.cli; print(*{'numpy', 'numba', 'cvxpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


def test_the_command_line_offers_what_the_api_has():
    assert (options.METHODS, options.ORACLES, options.TARGETS, options.FAULTS) == (METHODS, ORACLES, TARGETS, FAULTS)
    assert (SOLVERS, tuple(pf.examples.EXAMPLES)) == (options.SOLVERS, options.EXAMPLES)
    for name in ("mediate", "compare", "audit", "incentives"):
        defaults = inspect.signature(getattr(pf, name)).parameters
        for option in getattr(commands, name).params:
            if (
                option.name in defaults
                and isinstance(defaults[option.name].default, str | float | int)
                and not option.is_flag
            ):
                assert option.default == defaults[option.name].default, (name, option.name)
