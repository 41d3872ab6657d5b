"""What privacy costs, and whether it holds: python -m baselines.quality [TABLE ...]"""

from collections.abc import Iterator

import numpy as np

import privflow as pf
from baselines.measuring import CITIES, load, main, publish
from privflow.mediator.billboard import percent
from privflow.mediator.planners import PLANNERS

Rows = Iterator[list[object]]
RUNS = 5


def medians(game: pf.Game, method: str, epsilon: float, oracle: str = "auto", runs: int = RUNS) -> dict[str, float]:
    """Over runs with secure noise: the gap, its forecast, and regrets as shares of the mean tolled cost."""
    optimum, measured = pf.solve(game).total_cost, []
    for _ in range(runs):
        outcome = pf.mediate(game, epsilon, method=method, oracle=oracle)
        routes, tolls = outcome.routes, outcome.tolls
        regrets, cost = routes.regrets(tolls), routes.mean(routes.costs(tolls))
        shares = routes.mean(regrets) / cost, regrets.max() / cost, outcome.rounded.regrets(tolls).max() / cost
        measured.append(
            (routes.total_cost / optimum - 1, outcome.billboard.forecast.gap, *shares, outcome.moved / game.n)
        )
    return dict(
        zip(("gap", "forecast", "mean", "max", "max before", "moved"), np.median(measured, axis=0), strict=True)
    )


def default() -> None:
    def rows() -> Rows:
        for name in [*CITIES, "Berlin-Center"]:
            game = load(name).whole()
            loose, tight = (medians(game, "auto", epsilon, runs=RUNS if name in CITIES else 1) for epsilon in (1, 0.1))
            figures = pf.price_of_anarchy(game) - 1, loose["gap"], tight["gap"], loose["forecast"], tight["forecast"]
            yield [name, *map(percent, (*figures, loose["mean"], loose["max"]))]

    header = [
        "network",
        "selfish",
        "ε = 1",
        "ε = 0.1",
        "forecast, ε = 1",
        "forecast, ε = 0.1",
        "mean regret, ε = 1",
        "max regret, ε = 1",
    ]
    publish("default", header, rows())


def planners() -> None:
    def rows() -> Rows:
        for method, names in (("frank-wolfe", CITIES), ("pgd", CITIES[:3])):
            for name in names:
                loose, tight = (medians(load(name).whole(), method, epsilon) for epsilon in (1, 0.1))
                figures = loose["gap"], tight["gap"], *(loose[key] for key in ("mean", "max before", "max", "moved"))
                yield [f"`{method}`", name, *map(percent, figures)]

    publish(
        "planners",
        ["planner", "network", "ε = 1", "ε = 0.1", "mean regret", "max regret before P-BR", "after", "players moved"],
        rows(),
    )


def paper() -> None:
    def rows() -> Rows:
        games = [(pf.examples.braess(10**4), "cvxpy"), *((pf.examples.braess(10**k), "native") for k in (5, 6, 7))]
        for game, oracle in [*games, (load("SiouxFalls"), "native")]:
            found = medians(game, "paper", 1.0, oracle, RUNS if game.name == "braess" else 1)
            promised = pf.paper.bounds(game).eta_opt / pf.solve(game).average_cost
            yield [game.name, f"{game.n:,}", oracle, *map(percent, (found["gap"], promised, found["mean"]))]

    publish("paper", ["network", "players", "oracle", "above OPT^R", "the bound η_opt", "mean regret"], rows())


def incentives() -> None:
    def rows() -> Rows:
        for name in ("braess", "SiouxFalls"):
            found = pf.incentives(load(name), runs=100, seed=0)
            for row in found.rows:
                gains = (
                    f"{row[key]:.2g} ± {row[key + '_high'] - row[key]:.1g}"
                    for key in ("gain", "best_gain", "report_effect")
                )
                trip = f"{name}, {found.demand[0]} → {found.demand[1]}"
                yield [
                    trip,
                    f"{found.honest_cost[row['mediator']]:,.5g}",
                    f"{found.eta:.1e}",
                    row["mediator"],
                    row["deviation"],
                    *gains,
                ]

    publish(
        "incentives",
        ["player", "her cost", "η", "mediator", "deviation", "gain", "with hindsight", "due to her report"],
        rows(),
    )


def audit() -> None:
    faults = (None, "no-noise", "quarter-noise", "occurring-only")

    def rows() -> Rows:
        for method in PLANNERS:
            results = [pf.audit(method, fault=fault, workers=2) for fault in faults]
            verdicts = (f"{each.epsilon_lower_bound:.2f}, {'passed' if each.passed else 'caught'}" for each in results)
            yield [f"`{method}`", f"{results[0].epsilon_claimed:.2f}", *verdicts]

    publish("audit", ["planner", "claimed ε", "as shipped", *faults[1:]], rows())


if __name__ == "__main__":
    main(default, planners, paper, incentives, audit)
