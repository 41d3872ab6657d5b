"""Projection oracles: the nearest point of F^R(s_i) for each of several demands."""

from collections.abc import Hashable, Iterable
from typing import Protocol

import numpy as np

from privflow.convex.oracles.newton import NativeOracle, check_points
from privflow.errors import InputError, SolverError, check_choice, check_type
from privflow.model.arrays import Floats, Ints
from privflow.model.graph.reachability import reachable
from privflow.model.network import Network

ORACLES = ("auto", "cvxpy", "native")
CVXPY_SECONDS = 10.0


class Oracle(Protocol):
    def project(self, points: Floats) -> Floats:
        """Project row k onto the unit flows of demand k. No row's answer depends on another row."""


class CvxpyOracle:
    """One parametrised cvxpy.Problem, compiled once and solved afresh for each demand."""

    def __init__(self, network: Network, origins: Ints, destinations: Ints, solver: str = "clarabel") -> None:
        import cvxpy as cp

        from privflow.convex.polytope import flow_constraints

        self.network, self.origins, self.destinations, self.solver = network, origins, destinations, solver
        self.flow, self.point = cp.Variable(network.m, name="x"), cp.Parameter(network.m, name="point")
        self.supply = cp.Parameter(len(network.nodes), name="supply")
        self.usable = cp.Parameter(network.m, name="usable")
        # ‖x − point‖² / 2, less its constant.
        distance = cp.sum_squares(self.flow) / 2 - self.point @ self.flow
        constraints = flow_constraints(network, self.flow, self.supply, self.usable)
        self.problem = cp.Problem(cp.Minimize(distance), constraints)

    def project(self, points: Floats) -> Floats:
        from privflow.convex.polytope import run_solver

        network, points = self.network, check_points(points, len(self.origins), self.network.m)
        flows = np.empty_like(points)
        for row, (origin, destination) in enumerate(zip(self.origins, self.destinations, strict=True)):
            self.point.value = points[row]
            self.supply.value = network.supply(origin, destination)
            self.usable.value = 1.0 * network.usable_links(origin)
            run_solver(self.problem, self.solver)
            flows[row] = flow = np.clip(self.flow.value, 0, self.usable.value)
            if network.imbalance(flow, origin, destination) > 1e-4:
                raise SolverError(f"{self.solver} returned a projection that is no flow; try the native oracle")
        return flows


def make_oracle(kind: str, network: Network, origins: Ints, destinations: Ints) -> Oracle:
    return (CvxpyOracle if kind == "cvxpy" else NativeOracle)(network, origins, destinations)


def projection_oracle(network: Network, demands: Iterable[tuple[Hashable, Hashable]], kind: str = "cvxpy") -> Oracle:
    """The "cvxpy" or "native" oracle for these (origin, destination) pairs."""
    check_type("the network", network, Network)
    check_choice("oracle", kind, ORACLES[1:])
    ends = np.array([(network.node(start), network.node(end)) for start, end in demands], np.int64).reshape(-1, 2)
    if not reachable(network, ends[:, 0], ends[:, 1]).all():
        raise InputError("a destination is unreachable from its origin")
    return make_oracle(kind, network, ends[:, 0], ends[:, 1])


def projection_seconds(kind: str, m: int) -> float:
    """A rough time for one projection, from the number of links alone."""
    return 1.5e-3 + 8e-6 * m if kind == "cvxpy" else 1e-6 + 1e-8 * m**1.5


def choose_oracle(kind: str, m: int, projections: float) -> str:
    """Resolve "auto": CVXPY if a public bound on the `projections` says that the run takes seconds."""
    check_choice("oracle", kind, ORACLES)
    if kind != "auto":
        return kind
    return "cvxpy" if projections * projection_seconds("cvxpy", m) <= CVXPY_SECONDS else "native"
