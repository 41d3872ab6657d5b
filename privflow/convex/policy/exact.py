"""`solve` under a policy: choose the method, judge its answer, and explain what cannot be done."""

import math
import time
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from privflow.convex.objective import Objective
from privflow.convex.policy.answer import Answer
from privflow.convex.policy.decomposition import without_noise
from privflow.convex.policy.policy import Policy
from privflow.convex.policy.solving import PolicySolver, describe_shortfall
from privflow.convex.policy.statement import Statement
from privflow.convex.polytope import time_options
from privflow.convex.program import RelaxedProgram
from privflow.convex.solution import Solution
from privflow.errors import ImpossiblePolicyError, InputError, SolverError
from privflow.model.arrays import Floats, inner
from privflow.model.flow import Flow

# The gaps that the two city-scale methods are held to unless one is given.
COMPILED_GAP, DECOMPOSITION_GAP = 1e-9, 1e-7


def solve_policy(objective: Objective, policy: Policy, solver: str, gap: float | None, deadline: float) -> Solution:
    """By "auto" or "native" (compiled if the policy is linear), by "decomposition", or by the plain program."""
    game = objective.game
    nobody_travels = (game.demand.origins == game.demand.destinations).all()
    if solver in ("auto", "native", "decomposition") or nobody_travels:
        method = PolicySolver(objective, policy, compiled=solver != "decomposition")
        solver, usual_gap = ("native", COMPILED_GAP) if method.linear else ("decomposition", DECOMPOSITION_GAP)
        gap = gap or usual_gap
        answer, statement = solve_or_explain(method, gap, deadline), method.statement
    else:
        try:
            answer, statement = _solve_plain(objective, policy, solver, deadline)
        except SolverError:
            # Solvers report an impossible policy as a failure of their own, so find out which it is.
            solve_or_explain(PolicySolver(objective, policy), 1e-4, deadline)
            raise
        if answer.gaps[-1] > 1e-3:
            solve_or_explain(PolicySolver(objective, policy), 1e-4, deadline)

    flow = Flow(game, answer.paths)
    tolls = tolls_for(objective, flow.loads, answer.surcharge)
    statement.hand_back(policy.loads, flow.loads)
    value = objective.value(flow.loads) + answer.added_cost
    return Solution(
        target="selfish" if objective.selfish else "relaxed",
        solver=solver,
        flow=flow,
        objective=value,
        lower_bound=min(answer.lower_bound, value),
        converged=answer.gaps[-1] <= (gap or 0),
        duals=objective.prices(flow.loads) + answer.surcharge,
        tolls=tolls,
        seconds=0.0,
        gaps=answer.gaps,
        shadow_prices=plain_numbers(answer.shadow_prices),
        added_cost=answer.added_cost,
    )


def plain_numbers(amounts: dict[str, Any]) -> dict[str, Any]:
    """A float for each scalar constraint, in place of an array with no axes."""
    return {name: float(each) if getattr(each, "shape", None) == () else each for name, each in amounts.items()}


def solve_or_explain(method: PolicySolver, gap: float, deadline: float) -> Answer:
    try:
        answer = method.solve(gap, deadline)
    except SolverError:
        refuse_contradiction(method.statement)
        raise
    if method.linear is None and (answer.impossible or answer.gaps[-1] > gap):
        # No path search can tell how much traffic a subsidy would draw, so that goes before being impossible.
        tolls_for(method.objective, method.loads(), answer.surcharge)
    if answer.impossible:
        shortfall = method.shortfall()
        raise ImpossiblePolicyError(
            f"no routing meets this policy. It would be met if these gave way: {describe_shortfall(shortfall)}",
            plain_numbers(shortfall),
        )
    return answer


def refuse_contradiction(statement: Statement) -> None:
    """Raise if no loads at all meet the constraints, naming a smallest set that conflicts."""

    def conflict(names: list[str]) -> bool:
        stated = statement.constraints()
        problem = cp.Problem(cp.Minimize(0), [statement.variable >= 0, *(stated[name] for name in names)])
        problem.solve(solver="CLARABEL")
        return str(problem.status).startswith("infeasible")

    names = list(statement.names)
    try:
        if not conflict(names):
            return
        for name in statement.names:
            if conflict([other for other in names if other != name]):
                names.remove(name)
    except cp.SolverError:
        return
    raise ImpossiblePolicyError(f"no loads at all meet {' and '.join(map(repr, names))}, whatever the demand", {})


def _solve_plain(objective: Objective, policy: Policy, solver: str, deadline: float) -> tuple[Answer, Statement]:
    """The whole program in CVXPY, judged by a bound of our own."""
    program = RelaxedProgram(objective.game, selfish=objective.selfish, tolls=objective.tolls, policy=policy)
    flow = program.solve(solver, **time_options(solver, deadline - time.monotonic()))
    statement, seen = program.statement, program.statement.loads.value
    gradient = objective.prices(flow.loads)
    surcharge = without_noise(program.surcharge, seen, gradient)
    added_cost = float(statement.cost.value)

    tolls_for(objective, flow.loads, surcharge)
    surcharged = replace(objective, tolls=objective.tolls + surcharge)
    duals = np.maximum(program.duals, np.maximum(surcharged.prices(np.zeros(len(seen))), 0))
    bound = (
        max(surcharged.lower_bound(flow.loads), surcharged.dual_function(duals)) + added_cost - inner(surcharge, seen)
    )
    travel_time = objective.value(flow.loads)
    value = travel_time + added_cost
    gap = max(abs(value - bound) / (max(abs(value), travel_time) or 1.0), statement.worst_excess(flow.loads))
    gap = math.inf if math.isnan(gap) else gap
    return Answer(flow.paths, surcharge, program.shadow_prices, added_cost, bound, (gap,)), statement


def tolls_for(objective: Objective, loads: Floats, surcharge: Floats) -> Floats:
    """What makes these loads the selfish equilibrium. No toll may be a subsidy."""
    network = objective.game.network
    prices = objective.prices(loads)
    tolls = prices - network.latencies(loads) + surcharge
    if tolls.min() < -1e-5 * max(prices.mean(), surcharge.max()):
        raise InputError(
            f"this policy would need a negative price on {network.describe(int(tolls.argmin()))}: it asks for more "
            "traffic there, and tolls can only deter it. Limit or charge the other roads instead"
        )
    return np.maximum(tolls, 0)
