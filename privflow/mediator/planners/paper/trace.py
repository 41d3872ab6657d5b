"""What P-GD did in each round, for teaching. It holds true loads, so it is not private."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.optimize import linprog

from privflow.convex.objective import Objective
from privflow.errors import InputError, SolverError
from privflow.model.arrays import Floats, inner
from privflow.model.game import Game


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Row t holds round t + 1: `routed` is Σ_i x_i, `loads` is y, and `duals` is the play λ.

    λ belongs to the rescaled game. Costs and regrets come in the user's latency units.
    """

    private: ClassVar[bool] = False
    game: Game
    routed: Floats
    loads: Floats
    duals: Floats

    def __len__(self) -> int:
        return len(self.routed)

    def costs(self) -> Floats:
        """φ of the average flow x̄ after each round."""
        averages = np.cumsum(self.routed, axis=0) / np.arange(1, len(self) + 1)[:, None]
        return (averages * self.game.network.latencies(averages)).sum(axis=1) / self.game.n

    def regrets(self, rounds: int | None = None) -> tuple[float, float]:
        """R_z and R_λ, the average regrets of the flow player and the dual player after `rounds` rounds."""
        if rounds is not None and not 1 <= rounds <= len(self):
            raise InputError(f"rounds must be between 1 and {len(self)}, not {rounds}")
        game, scale = self.game, self.game.assumption.scale
        loads, duals = self.loads[:rounds], scale * self.duals[:rounds]
        violation = self.routed[:rounds] - loads
        cost = float((loads * game.network.latencies(loads)).sum(axis=1).mean()) / game.n
        played = cost - inner(duals, violation) / len(loads)
        best_dual = cost + scale * 2 * game.m * float(abs(violation.mean(axis=0)).max())
        prices = -game.n * duals.mean(axis=0)
        best_flow = Objective(game, False, np.zeros(game.m)).least_net_cost(prices) + self._cheapest_flows(prices)
        return played - best_flow / game.n, best_dual - played

    def _cheapest_flows(self, prices: Floats) -> float:
        """By linear programming: prices can be negative, and then cycles pay."""
        network, demand, total = self.game.network, self.game.demand, 0.0
        size = max(abs(prices).max(), 1e-300)
        for origin, destination, trips in zip(demand.origins, demand.destinations, demand.trips, strict=True):
            if origin != destination:
                limits = np.column_stack([np.zeros(network.m), network.usable_links(origin)])
                answer = linprog(
                    prices / size,
                    A_eq=network.incidence,
                    b_eq=network.supply(origin, destination),
                    bounds=limits,
                )
                if not answer.success:
                    raise SolverError(f"the flow player's best fixed flow was not found: {answer.message}")
                total += trips * answer.fun * size
        return total

    def __repr__(self) -> str:
        return f"Trace({len(self):,} rounds; NOT PRIVATE)"
