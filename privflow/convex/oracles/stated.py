"""The projection as the paper defines it, in CVXPY:

Π(v) = argmin ½‖x − v‖²  over the unit flows x ∈ F^R(s_i) of one demand.
"""

import cvxpy as cp
import numpy as np

from privflow.convex.oracles.newton import check_points
from privflow.convex.polytope import flow_constraints, run_solver
from privflow.errors import SolverError
from privflow.model.arrays import Floats, Ints
from privflow.model.network import Network

# How far an answer may miss flow conservation at a node before it is refused.
MOST_IMBALANCE = 1e-4


class CvxpyOracle:
    """One parametrised cvxpy.Problem, compiled once and solved afresh for each demand."""

    def __init__(self, network: Network, origins: Ints, destinations: Ints, solver: str = "clarabel") -> None:
        self.network = network
        self.origins = origins
        self.destinations = destinations
        self.solver = solver

        self.flow = cp.Variable(network.m, name="x")
        self.point = cp.Parameter(network.m, name="point")
        self.supply = cp.Parameter(len(network.nodes), name="supply")
        self.usable = cp.Parameter(network.m, name="usable")

        # ½‖x − v‖² without its constant ½‖v‖². So v enters linearly, and CVXPY need not compile again.
        distance = cp.sum_squares(self.flow) / 2 - self.point @ self.flow
        unit_flow = flow_constraints(network, self.flow, self.supply, self.usable)
        self.problem = cp.Problem(cp.Minimize(distance), unit_flow)

    def project(self, points: Floats) -> Floats:
        points = check_points(points, len(self.origins), self.network.m)
        flows = np.empty_like(points)
        for row, point in enumerate(points):
            flows[row] = self._project_one(point, self.origins[row], self.destinations[row])
        return flows

    def _project_one(self, point: Floats, origin: int, destination: int) -> Floats:
        usable = self.network.usable_links(origin).astype(float)
        self.point.value = point
        self.supply.value = self.network.supply(origin, destination)
        self.usable.value = usable
        run_solver(self.problem, self.solver)
        flow: Floats = np.clip(self.flow.value, 0, usable)
        if self.network.imbalance(flow, origin, destination) > MOST_IMBALANCE:
            raise SolverError(f"{self.solver} returned a projection that is no flow; try the native oracle")
        return flow

    def __repr__(self) -> str:
        return f"Oracle(CVXPY with {self.solver}, {len(self.origins):,} demands)"
