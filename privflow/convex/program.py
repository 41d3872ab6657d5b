"""The paper's relaxed program in CVXPY, with its Lagrangian and dual function."""

from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from privflow.convex.objective import Objective
from privflow.convex.polytope import commodities, flow_constraints, run_solver, sparse_variable
from privflow.errors import InputError, RowError, SolverError, check_type
from privflow.limits import check_limit
from privflow.model.arrays import Floats, inner
from privflow.model.flow import Flow
from privflow.model.game import Game
from privflow.model.graph.stripping import strip_paths


class RelaxedProgram:
    """minimise c(y) = (1/n) Σ y_e·ℓ_e(y_e) subject to x ∈ F^R(s) and y = Σ_i x_i.

    `problem` is the cvxpy.Problem, with variables `x` (link × origin) and `y`, and `coupling` is
    the constraint y = Σx. Flows are in units of `flow_unit` players and the objective in units of
    `cost_unit`, so that solvers see numbers near 1; `scaled=False` shows what happens otherwise.
    The methods speak the user's units. A price is −n times the paper's λ.
    """

    def __init__(
        self, game: Game, *, selfish: bool = False, tolls: ArrayLike | None = None, scaled: bool = True
    ) -> None:
        check_type("the game", game, Game)
        network = game.network
        self.game, self.objective = game, Objective(game, selfish, network.per_link("tolls", tolls))
        if not (game.demand.origins != game.demand.destinations).any():
            raise InputError("nobody travels on a link, so there is no program to state")
        check_limit("origins × links in CVXPY", len(np.unique(game.demand.origins)) * game.m)
        origins, self._commodity, supply = commodities(game)
        self.flow_unit = float(supply.max(axis=0).mean()) if scaled else 1.0
        self.cost_unit = self._typical_total() / game.m if scaled else float(game.n)

        self.x = sparse_variable(np.column_stack([network.usable_links(origin) for origin in origins]))
        self.y = cp.Variable(game.m, name="y")
        self.coupling = cp.sum(self.x, axis=1) == self.y
        constraints = [*flow_constraints(network, self.x, supply / self.flow_unit), self.coupling]
        self.problem = cp.Problem(cp.Minimize(self._total(scaled) / self.cost_unit), constraints)

    def _typical_total(self) -> float:
        even = np.full(self.game.m, self.game.n / self.game.m)
        return self.objective.cheapest_total(self.objective.prices(even)) or 1.0

    def _total(self, scaled: bool) -> Any:
        latencies, loads = self.game.network.latencies, self.flow_unit * self.y
        total = (latencies.constant + self.objective.tolls) @ loads
        for power in np.unique(latencies.power[latencies.coefficient > 0]):
            links, terms = np.nonzero((latencies.power == power) & (latencies.coefficient > 0))
            coefficient, capacity = latencies.coefficient[links, terms], latencies.capacity[links]
            # Powers are taken of load / unit, where the term at `unit` is about a typical latency.
            typical = np.maximum(latencies.constant[links], self.cost_unit / self.flow_unit)
            unit = np.minimum(capacity * (typical / coefficient) ** (1 / power), self.game.n)
            unit = unit if scaled else np.ones(len(links))
            weight = coefficient * unit * (unit / capacity) ** power / (power + 1 if self.objective.selfish else 1)
            total += weight @ cp.power(cp.multiply(1 / unit, loads[links]), power + 1)
        for link in latencies.custom:
            total += self._custom_total(link, loads[link])
        return total

    def _custom_total(self, link: int, load: Any) -> Any:
        latency = self.game.network.latencies.custom[link]
        if latency.cvxpy_total is None or self.objective.selfish:
            raise RowError("link", link, "this custom latency has no CVXPY form for this target; use the native solver")
        total = latency.cvxpy_total(load)
        if not total.is_convex():
            raise RowError("link", link, "CVXPY cannot see that cvxpy_total is convex")
        for sample in np.linspace(0, self.game.n, 7):
            stated = np.asarray(latency.cvxpy_total(cp.Constant(sample)).value).item()
            if not np.isclose(stated, sample * latency.value(sample), rtol=1e-6):
                raise RowError("link", link, f"cvxpy_total is not y·ℓ(y) at y = {sample:g}")
        return total

    def solve(self, solver: str = "clarabel", **options: Any) -> Flow:
        """Solve, and strip the answer into paths, so that the flow returned is exactly feasible."""
        run_solver(self.problem, solver, **options)
        demand, flows = self.game.demand, self.flow_unit * self.x.value.T
        shares = strip_paths(
            self.game.network, flows, self._commodity, demand.origins, demand.destinations, demand.trips
        )
        return Flow(self.game, shares.carrying(demand.trips))

    @property
    def duals(self) -> Floats:
        """The multipliers of y = Σx in latency units. On links in use they are the marginal costs."""
        if self.coupling.dual_value is None:
            raise SolverError("the program has no duals until it is solved")
        return np.asarray(self.coupling.dual_value * self.cost_unit / self.flow_unit, float)

    def lagrangian(self, routed: ArrayLike, loads: ArrayLike, prices: ArrayLike) -> float:
        """L(x, y, λ) = c(y) + prices · (Σx − y) / n, where `routed` is Σx and `loads` is y."""
        loads = np.asarray(loads, float)
        return (self.objective.value(loads) + inner(np.asarray(prices), np.asarray(routed) - loads)) / self.game.n

    def dual_function(self, prices: ArrayLike) -> float:
        """g = min of the Lagrangian over x and y: a lower bound on OPT^R, for any prices ≥ 0."""
        return self.objective.dual_function(self.game.network.per_link("prices", prices)) / self.game.n
