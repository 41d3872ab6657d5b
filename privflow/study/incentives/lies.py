"""The mediated game: what one player gains by lying, opting out or ignoring her route."""

import html
import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from privflow import progress
from privflow.convex.solve import solve
from privflow.errors import InputError, PrivacyWarning, check_type, check_whole
from privflow.limits import check_limit
from privflow.mediator.bounds import bounds
from privflow.mediator.flowtoll import mediate
from privflow.mediator.plan import Planner
from privflow.mediator.registry import PLANNERS, checked
from privflow.model.arrays import Floats
from privflow.model.flow import Flow
from privflow.model.game import Game
from privflow.model.graph.reachability import reachable
from privflow.model.graph.shortest import cheapest_costs, cheapest_paths
from privflow.study.comparison.summary import NOT_PRIVATE
from privflow.study.comparison.trial import NON_PRIVATE, Row
from privflow.study.execution import run_jobs
from privflow.study.intervals import mean_interval
from privflow.study.reference import derived_seed, mediate_openly

if TYPE_CHECKING:
    import pandas as pd

Pair = tuple[Hashable, Hashable]


@dataclass(frozen=True, eq=False, repr=False)
class Incentives:
    """What one player gains by deviating. It is NOT private.

    Attributes:
        demand: Her true (origin, destination).
        honest_cost: What she pays if honest and obedient, in latency units, by mediator.
        eta: The paper's bound η.
        rows: For each mediator and deviation, mean gains with 95% intervals; positive means that it pays.
    """

    demand: Pair
    honest_cost: dict[str, float]
    eta: float
    rows: list[Row]

    def to_frame(self) -> "pd.DataFrame":
        """Returns `rows` as a frame."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def _heading(self) -> str:
        costs = " and ".join(f"{cost:,.5g} ({mediator})" for mediator, cost in self.honest_cost.items())
        vacuous = ", which is vacuous: more than her whole trip costs" * (self.eta >= max(self.honest_cost.values()))
        trip = f"An honest player from {self.demand[0]} to {self.demand[1]} pays {costs}."
        return f"{NOT_PRIVATE} {trip} The paper bounds her gain by η = {self.eta:.3g}{vacuous}."

    def _table(self) -> "pd.DataFrame":
        table = self.to_frame()
        for name in ("gain", "best_gain", "report_effect"):
            table[name] = [f"{row[name]:.3g} ± {row[name + '_high'] - row[name]:.2g}" for row in self.rows]
        return table[["mediator", "deviation", "gain", "best_gain", "report_effect"]]

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self._heading())}</p>{self._table().to_html(index=False)}"

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self._table().to_string(index=False)}"


def incentives(
    game: Game,
    demand: Pair | None = None,
    lies: Iterable[Pair] | None = None,
    *,
    epsilon: float = 1.0,
    delta: float = 1e-6,
    method: str | Planner = "auto",
    oracle: str = "auto",
    runs: int = 30,
    seed: int | None = None,
    workers: int = 1,
) -> Incentives:
    """Estimate what one player gains by deviating, while all others are honest.

    Args:
        game: The network and the demand.
        demand: Her true (origin, destination). By default, the one that pays most toll.
        lies: False reports to try. By default her trip reversed, cut to nothing, and sent far away.
        epsilon: The mediator's ε. Default 1.
        delta: Its δ. Default 1e-6.
        method: Its planner, by name or as an object. Default "auto".
        oracle: The projection's solver, as for `mediate`. Default "auto".
        runs: Runs for each report. Honest and deviating runs share their noise. Default 30.
        seed: Repeats the study exactly. Default None.
        workers: Local processes to run on. Default 1.

    Returns:
        The gains.
    """
    check_type("the game", game, Game)
    game, runs = game.whole(), check_whole("runs", runs, 2)
    check_limit("runs of the mediator in a study", 10 * runs)
    if game.demand.trips_per_person:
        raise InputError("incentives studies one player with one trip; leave out the trips per person")
    eta, optimum = bounds(game, epsilon, delta).eta, solve(game)
    if demand is None:
        if len(optimum.flow) == 0:
            raise InputError("everyone opts out, so there is no player to study")
        demand = list(optimum.flow)[int(optimum.flow.paths.costs(optimum.tolls).argmax())][:2]
    reports: list[Pair | None] = [demand, None, *(_default_lies(game, demand) if lies is None else lies)]
    games = [game.with_report(demand, report) for report in reports]
    # Pairing the runs needs seeds even when the user gives none.
    seed = int(np.random.default_rng().integers(2**62)) if seed is None else check_whole("seed", seed, 0)
    rows, honest_cost = [], {}
    name = method if isinstance(method, str) else checked(method).name
    method = PLANNERS.get(method, method) if isinstance(method, str) else method  # workers have not registered it
    for mediator in (name, NON_PRIVATE):
        settings = None if mediator == NON_PRIVATE else (epsilon, delta, method, oracle)
        jobs = [partial(_play, games, reports, settings, derived_seed(seed, run)) for run in range(runs)]
        costs = np.empty((runs, len(reports), 3))
        for done, (run, played) in enumerate(run_jobs(jobs, check_whole("workers", workers)), 1):
            costs[run] = played
            progress.report(f"runs with the {mediator} mediator", done, runs)
        obedient, informed, hindsight = costs.transpose(2, 1, 0)
        honest_cost[mediator] = float(obedient[0].mean())
        for place, report in enumerate(reports):
            name = (
                "ignore the route"
                if place == 0
                else "opt out"
                if report is None
                else f"report {report[0]} → {report[1]}"
            )
            row: Row = {"mediator": mediator, "deviation": name}
            gains = (
                obedient[0] - informed[place],
                obedient[0] - hindsight[place],
                hindsight[0] - hindsight[place],
            )
            for key, values in zip(("gain", "best_gain", "report_effect"), gains, strict=True):
                row |= dict(zip((key, f"{key}_low", f"{key}_high"), mean_interval(values), strict=True))
            rows.append(row)
    return Incentives(demand, honest_cost, eta, rows)


def _default_lies(game: Game, demand: Pair) -> list[Pair]:
    """Her trip reversed, cut to nothing, and sent to the zone farthest from where she is going."""
    network, (origin, destination) = game.network, (game.network.zone(end) for end in demand)
    others = network.zones[reachable(network, np.full(len(network.zones), destination), network.zones)]
    farthest = others[cheapest_costs(network, network.free_flow, np.full(len(others), destination), others).argmax()]
    ends = np.array([(destination, origin), (origin, origin), (origin, farthest)])
    pairs = dict.fromkeys(map(tuple, ends[reachable(network, ends[:, 0].copy(), ends[:, 1].copy())].tolist()))
    return [(network.nodes[start], network.nodes[end]) for start, end in pairs if (start, end) != (origin, destination)]


def _play(games: list[Game], reports: list[Any], settings: tuple[Any, ...] | None, seed: int | None) -> Floats:
    """For each report, her expected cost on her suggested route, on the public best route, and with hindsight."""
    network, costs = games[0].network, np.empty((len(games), 3))
    origin, destination = (np.array([network.zone(end)]) for end in reports[0])
    for place, (game, report) in enumerate(zip(games, reports, strict=True)):
        with warnings.catch_warnings(), progress.listen(None):
            warnings.simplefilter("ignore", PrivacyWarning)
            if settings is None:
                optimum = solve(game)
                (routes, tolls), congestion = mediate_openly(optimum, seed), optimum.loads
            else:
                outcome = mediate(game, *settings, seed=seed, forecast=False)  # type: ignore[misc]
                routes, tolls, congestion = outcome.routes, outcome.tolls, outcome.billboard.congestion
        public_best = list(cheapest_paths(network, network.latencies(congestion) + tolls, origin, destination)[0])
        costs[place] = 0
        for links, chance in _her_suggestions(routes, report):
            loads = routes.loads + 1  # she drives once, wherever she goes
            loads[links] -= 1
            prices = network.latencies(loads) + tolls
            best = cheapest_costs(network, prices, origin, destination)[0]
            costs[place] += chance * np.array([prices[links].sum(), prices[public_best].sum(), best])
    return costs


def _her_suggestions(routes: Flow, report: Pair | None) -> list[tuple[list[int], float]]:
    """She is equally likely to be any of the players who made her report."""
    if report is None:
        return [([], 1.0)]
    network, demand = routes.game.network, routes.game.demand
    pair = np.flatnonzero(
        (demand.origins == network.zone(report[0])) & (demand.destinations == network.zone(report[1]))
    )
    shares = routes.paths.of_pairs(pair).shares()
    return [(list(shares[path]), float(shares.weight[path])) for path in range(len(shares))]
