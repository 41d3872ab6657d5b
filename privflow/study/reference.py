"""What a private run is measured against: the exact optima, selfish routing and a mediator without privacy."""

import warnings
from dataclasses import dataclass

import numpy as np

from privflow.convex.assignment.concentration import concentrate, rounding_curvature
from privflow.convex.solution import Solution
from privflow.convex.solve import solve
from privflow.errors import ConvergenceWarning
from privflow.mediator.planners.histogram.planner import SMALL_TABLE, noiseless_shares
from privflow.mediator.rounding import draw_routes
from privflow.model.arrays import Floats
from privflow.model.flow import Flow
from privflow.model.game import Game


@dataclass(frozen=True)
class Yardsticks:
    """Average latencies. OPT lies in [`opt_lower_bound`, `opt`]; `tolls` are τ* at the relaxed optimum."""

    players: int
    opt_relaxed: float
    opt: float
    opt_lower_bound: float
    opt_proved: bool
    selfish: float
    tolls: list[float]


def measure_yardsticks(game: Game, time_limit: float) -> Yardsticks:
    relaxed, selfish = solve(game), solve(game, "selfish")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an unproved OPT is shown as an interval
        integer = solve(game, "integer", time_limit=time_limit)
    return Yardsticks(
        players=int(game.n),
        opt_relaxed=relaxed.average_cost,
        opt=integer.average_cost,
        opt_lower_bound=integer.lower_bound / game.n,
        opt_proved=integer.status == "optimal",
        selfish=selfish.average_cost,
        tolls=game.network.latencies.marginal_cost_tolls(relaxed.loads).tolist(),
    )


def mediate_openly(optimum: Solution, seed: int | None) -> tuple[Flow, Floats]:
    """The non-private mediator: the exact optimum's tolls, and its routes, rounded as well as a planner's are."""
    game = optimum.flow.game
    if len(game.network.zones) ** 2 < SMALL_TABLE:
        # How far splits can be concentrated depends on which paths the solver met, so take the very same steps.
        shares = noiseless_shares(game)
    else:
        curvature = rounding_curvature(game.network, optimum.loads)
        shares = concentrate(optimum.flow.paths, curvature, np.ones(len(game.demand), bool)).shares()
    routes = Flow(game, draw_routes(shares, game.demand, seed))
    return routes, game.network.latencies.marginal_cost_tolls(optimum.loads)


def derived_seed(seed: int | None, *key: int) -> int | None:
    """A seed for one trial that does not depend on which other trials run, or where."""
    return None if seed is None else int(np.random.SeedSequence([seed, *key]).generate_state(1, np.uint64)[0])
