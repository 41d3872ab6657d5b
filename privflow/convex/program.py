"""The paper's relaxed program in CVXPY, with its Lagrangian and dual function."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from privflow.convex.cost import total_cost
from privflow.convex.objective import Objective
from privflow.convex.polytope import commodities, flow_constraints, run_solver, sparse_variable
from privflow.convex.scaling import Units
from privflow.errors import InputError, SolverError, check_type
from privflow.limits import check_limit
from privflow.model.arrays import Floats, inner
from privflow.model.flow import Flow
from privflow.model.game import Game
from privflow.model.graph.stripping import strip_paths

__all__ = ["RelaxedProgram"]


class RelaxedProgram:
    """minimise Σ y_e·ℓ_e(y_e) subject to x ∈ F^R(s) and y = Σ_i x_i.

    Every expression is in players and latency units, so `program.loads[7] <= 3000` means what it says.
    Players who share an origin share a column of x, which changes no optimum.

    Args:
        game: The network and the demand.
        selfish: Whether to minimise Beckmann's Σ ∫ℓ, which gives the equilibrium. Default False.
        tolls: Fixed tolls to add, in latency units, of shape (m,). Default None.
        scaled: Whether the solver's own variables are scaled to be near 1. Default True; False shows why.

    Attributes:
        x: The flows, a CVXPY expression of shape (m, origins).
        y: The loads, of shape (m,). `loads` is the same expression.
        cost: The total that is minimised.
        coupling: The constraint y = Σx.
        problem: The cvxpy.Problem. Its objective is `cost / cost_unit`.
        cost_unit: The latency units in one unit of the problem's objective.
        flow_unit: The players in one unit of x and y, which is 1.
    """

    flow_unit = 1.0

    def __init__(
        self, game: Game, *, selfish: bool = False, tolls: ArrayLike | None = None, scaled: bool = True
    ) -> None:
        _check_size(game)
        network = game.network
        self.game = game
        self.objective = Objective(game, selfish, network.per_link("tolls", tolls))
        units = Units.of(self.objective, scaled)
        self.cost_unit = units.cost

        origins, self._commodity, supply = commodities(game)
        usable = np.column_stack([network.usable_links(origin) for origin in origins])
        self.x = units.flow * sparse_variable(usable)
        self.y = self.loads = units.flow * cp.Variable(game.m, name="y")

        self.cost = total_cost(self.objective, self.y, units)
        self.coupling = cp.sum(self.x, axis=1) == self.y
        flows = flow_constraints(network, self.x / units.flow, supply / units.flow)
        self.problem = cp.Problem(cp.Minimize(self.cost / units.cost), [*flows, self.coupling])

    def solve(self, solver: str = "clarabel", **options: Any) -> Flow:
        """Solve `problem`, and strip the answer into paths, so that every trip is routed exactly.

        Args:
            solver: The name of one of CVXPY's solvers, in any letter case. Default "clarabel".
            **options: Passed on to the solver.

        Returns:
            The flow.
        """
        run_solver(self.problem, solver, **options)
        network, demand = self.game.network, self.game.demand
        shares = strip_paths(
            network, self.x.value.T, self._commodity, demand.origins, demand.destinations, demand.trips
        )
        return Flow(self.game, shares.carrying(demand.trips))

    @property
    def duals(self) -> Floats:
        """The multipliers of y = Σx in latency units, of shape (m,): the marginal costs, and −n times the paper's λ."""
        if self.coupling.dual_value is None:
            raise SolverError("the program has no duals until it is solved")
        return np.asarray(self.coupling.dual_value * self.cost_unit, float)

    def lagrangian(self, routed: ArrayLike, loads: ArrayLike, prices: ArrayLike) -> float:
        """Evaluate L(x, y, p) = c(y) + p · (Σx − y) / n, where c(y) is the average cost.

        Args:
            routed: Σx, in players, of shape (m,).
            loads: y, in players, of shape (m,).
            prices: p, in latency units, of shape (m,).

        Returns:
            L, in latency units per player.
        """
        loads = np.asarray(loads, float)
        penalty = inner(np.asarray(prices), np.asarray(routed) - loads)
        return (self.objective.value(loads) + penalty) / self.game.n

    def dual_function(self, prices: ArrayLike) -> float:
        """Evaluate g(p), the least value of the Lagrangian over x and 0 ≤ y ≤ n.

        Args:
            prices: p, in latency units, of shape (m,). Negative prices are allowed, and take longer.

        Returns:
            A lower bound on OPT^R, in latency units per player.
        """
        prices = self.game.network.per_link("prices", prices, signed=True)
        return self.objective.dual_function(prices) / self.game.n

    def __repr__(self) -> str:
        links, origins = self.x.shape
        return f"RelaxedProgram({links:,} links × {origins:,} origins; {self.problem.status or 'not solved'})"


def _check_size(game: Game) -> None:
    check_type("the game", game, Game)
    if (game.demand.origins == game.demand.destinations).all():
        raise InputError("nobody travels on a link, so there is no program to state")
    check_limit("origins × links in CVXPY", len(np.unique(game.demand.origins)) * game.m)
