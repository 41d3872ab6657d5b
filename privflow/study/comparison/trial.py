"""One run of one method, and everything that is measured on it."""

import time
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from privflow import progress
from privflow.convex.solve import solve
from privflow.errors import PrivacyWarning
from privflow.mediator.flowtoll import mediate
from privflow.mediator.plan import Planner
from privflow.model.game import Game
from privflow.study.reference import Yardsticks, derived_seed, mediate_openly

NON_PRIVATE = "non-private"
Row = dict[str, Any]
FIELDS = (
    *(
        "players",
        "method",
        "epsilon",
        "trial",
        "planner",
        "oracle",
        "cost",
        "gap_relaxed",
        "gap_opt",
        "gap_opt_upper",
    ),
    *(
        "gap_planning",
        "gap_rounding",
        "gap_responses",
        "recovered",
        "regret_mean",
        "regret_max",
        "tolled_cost",
    ),
    *("toll_error", "moved", "epsilon_spent", "delta_spent", "seconds"),
)


@dataclass(frozen=True)
class Trial:
    players: int
    method: str
    epsilon: float | None
    number: int

    @property
    def key(self) -> str:
        return f"{self.players}_{self.method}_{self.epsilon!r}_{self.number}"


def above(cost: float, optimum: float) -> float | None:
    """How far `cost` is above `optimum`, as a fraction; None where the optimum is 0 and the cost is not."""
    return cost / optimum - 1 if optimum > 0 else 0.0 if cost == 0 else None


def run_trial(
    game: Game,
    yardsticks: Yardsticks,
    trial: Trial,
    delta: float,
    oracle: str,
    seed: int | None,
    planner: str | Planner | None = None,
) -> Row:
    seed, started = derived_seed(seed, zlib.crc32(trial.key.encode())), time.perf_counter()
    row: Row = dict.fromkeys(FIELDS) | {
        "players": trial.players,
        "method": trial.method,
        "epsilon": trial.epsilon,
        "trial": trial.number,
    }
    with warnings.catch_warnings(), progress.listen(None):
        warnings.simplefilter("ignore", PrivacyWarning)  # the whole study is marked as not private
        warnings.filterwarnings("ignore", "the oracle .* is ignored")  # it is meant for the other methods
        if trial.epsilon is None:
            optimum = solve(game)
            routes, tolls = mediate_openly(optimum, seed)
            fractional, rounded = optimum.flow, routes
            row |= {"planner": NON_PRIVATE, "moved": 0}
        else:
            outcome = mediate(game, trial.epsilon, delta, planner or trial.method, oracle, seed, forecast=False)
            routes, tolls, fractional, rounded, board = (
                outcome.routes,
                outcome.tolls,
                outcome.fractional,
                outcome.rounded,
                outcome.billboard,
            )
            row |= {"planner": board.method, "oracle": board.settings.get("oracle"), "moved": outcome.moved}
            row["epsilon_spent"], row["delta_spent"] = board.spent
    row["seconds"] = time.perf_counter() - started

    cost, best, regrets = routes.average_cost, yardsticks.opt_relaxed, routes.regrets(tolls)
    if best > 0:
        steps = np.diff([best, fractional.average_cost, rounded.average_cost, cost]) / best
        row["gap_planning"], row["gap_rounding"], row["gap_responses"] = steps.tolist()
    selfish_loss = yardsticks.selfish - best
    return row | {
        "cost": cost,
        "gap_relaxed": above(cost, best),
        "gap_opt": above(cost, yardsticks.opt),
        "gap_opt_upper": above(cost, yardsticks.opt_lower_bound),
        "recovered": (yardsticks.selfish - cost) / selfish_loss if selfish_loss > 1e-8 * best else None,
        "regret_mean": routes.mean(regrets),
        "regret_max": float(regrets.max(initial=0)),
        "tolled_cost": routes.mean(routes.costs(tolls)),
        "toll_error": float(np.abs(tolls - yardsticks.tolls).mean()),
    }
