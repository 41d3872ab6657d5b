"""The policy alone, with no roads: the loads nearest to given ones that it likes, and its prices there."""

from typing import Any, NamedTuple

import cvxpy as cp

from privflow.convex.policy.statement import Amounts, Statement
from privflow.convex.polytope import run_solver
from privflow.errors import SolverError
from privflow.model.arrays import Floats

TOLERANCES = (1e-9, 1e-7, 1e-5)


class Tangent(NamedTuple):
    """Any loads y that meet the policy have an added cost of at least `added_cost` + `surcharge` · (y − `loads`)."""

    loads: Floats
    surcharge: Floats
    added_cost: float
    shadow_prices: dict[str, Any]


class Proximal:
    """argmin over w of the policy's cost + Σ stiffness · (w − point)² / 2, within its constraints. It compiles once."""

    def __init__(self, statement: Statement, stiffness: Floats, margins: Amounts | None = None) -> None:
        self.statement, self.stiffness = statement, stiffness
        self.cost_unit = statement.unit**2 * float(stiffness.mean()) / 100
        self.point = cp.Parameter(len(stiffness))
        self.distance = cp.Variable(len(stiffness))
        self.stated = statement.constraints(margins)
        pull = statement.unit**2 / 2 * stiffness @ cp.square(self.distance)
        constraints = [self.distance == self.point - statement.variable, *self.stated.values()]
        self.problem = cp.Problem(cp.Minimize((statement.cost + pull) / self.cost_unit), constraints)

    def __call__(self, point: Floats) -> Tangent:
        statement = self.statement
        self.point.value = point / statement.unit
        solve_tightly(self.problem)
        surcharge = self.stiffness * statement.unit * self.distance.value
        return Tangent(
            statement.loads.value,
            surcharge,
            float(statement.cost.value),
            statement.shadow_prices(self.stated, self.cost_unit),
        )


def solve_tightly(problem: Any) -> None:
    """Clarabel can give up short of a tight tolerance, and still reach a looser one."""
    for tolerance in TOLERANCES:
        settings = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
        try:
            return run_solver(problem, "clarabel", max_threads=1, **settings)
        except SolverError:
            if tolerance == TOLERANCES[-1]:
                raise
