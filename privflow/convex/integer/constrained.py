"""Integer OPT under a policy. HiGHS closes the gap where the policy is linear; otherwise there are bounds."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from privflow.convex.dynamics import respond, round_flow
from privflow.convex.integer.search import MOST_TABLE_ENTRIES, VARIABLES_PER_SECOND
from privflow.convex.integer.secants import SecantProgram
from privflow.convex.objective import Objective, relative_gap
from privflow.convex.policy.answer import Answer
from privflow.convex.policy.exact import plain_numbers, solve_or_explain, tolls_for
from privflow.convex.policy.policy import Policy
from privflow.convex.policy.solving import PolicySolver
from privflow.convex.policy.statement import Amounts, Statement
from privflow.convex.solution import Solution
from privflow.errors import SolverError
from privflow.model.arrays import Floats, inner
from privflow.model.flow import Flow

TIGHTENINGS = 12
# An excess below this share of a constraint's size is a rounding error.
TOLERANCE = 1e-9
# With no routing in hand, HiGHS looks for one within these shares above the relaxed optimum.
SEARCHED = (1e-3, 1.0, 1e4)


class _Best:
    """The cheapest routing so far that meets the policy."""

    def __init__(self, objective: Objective, statement: Statement) -> None:
        self.objective, self.statement = objective, statement
        self.flow: Flow | None = None
        self.value = math.inf

    def offer(self, flow: Flow) -> Amounts:
        """Returns how far it exceeds the constraints that it breaks."""
        added_cost, excesses = self.statement.evaluate(flow.loads)
        size = self.statement.size
        broken = {
            name: np.maximum(excess, 0)
            for name, excess in excesses.items()
            if (excess > TOLERANCE * size.get(name, self.statement.unit)).any()
        }
        if not broken and (value := self.objective.value(flow.loads) + added_cost) < self.value:
            self.flow, self.value = flow, value
        return broken


def solve_integer_policy(objective: Objective, policy: Policy, gap: float, deadline: float) -> Solution:
    game, method = objective.game, PolicySolver(objective, policy)
    statement, latencies = method.statement, game.network.latencies
    relaxed = solve_or_explain(method, 1e-11 if method.linear else 1e-8, (time.monotonic() + deadline) / 2)
    loads = method.loads()
    tolls_for(objective, loads, relaxed.surcharge)

    best = _Best(objective, statement)
    _round(method, relaxed, best, deadline)
    solver, lower_bound = "rounding", relaxed.lower_bound
    is_linear = not statement.cones and all(tree.is_pwl() for tree in (statement.cost, *statement.excess.values()))
    if is_linear and len(set(game.demand.origins)) * game.m <= MOST_TABLE_ENTRIES:
        bound = _search(objective, relaxed, loads, best, gap, deadline)
        if bound is not None:
            solver, lower_bound = "highs", max(lower_bound, bound)
    if best.flow is None:
        raise SolverError(
            f"no routing of whole players that meets the policy was found; any costs at least {lower_bound:.12g}"
        )

    added_cost = statement.evaluate(best.flow.loads)[0]
    statement.hand_back(policy.loads, best.flow.loads)
    return Solution(
        target="integer",
        solver=solver,
        flow=best.flow,
        objective=best.value,
        lower_bound=min(lower_bound, best.value),
        converged=relative_gap(best.value, lower_bound) <= gap,
        duals=objective.prices(loads) + relaxed.surcharge,
        tolls=np.maximum(objective.tolls + latencies.marginal_cost_tolls(best.flow.loads) + relaxed.surcharge, 0),
        seconds=0.0,
        shadow_prices=plain_numbers(relaxed.shadow_prices),
        added_cost=added_cost,
    )


def _round(method: PolicySolver, relaxed: Answer, best: _Best, deadline: float) -> None:
    """Round the relaxed optimum. Where that breaks a limit, tighten the limit and try again."""
    objective, answer = method.objective, relaxed
    latencies = objective.game.network.latencies

    def social_price(loads: Floats) -> Floats:
        tolls = objective.tolls + latencies.marginal_cost_tolls(loads) + relaxed.surcharge
        return np.maximum(latencies(loads) + tolls, 0)

    margins: Amounts = {}
    for attempt in range(TIGHTENINGS):
        rounded = round_flow(Flow(objective.game, answer.paths))
        broken = best.offer(rounded)
        if attempt == 0:
            best.offer(respond(rounded, social_price, (time.monotonic() + deadline) / 2)[0])
        if not broken or not set(broken) <= set(method.statement.inequalities):
            return
        margins |= {name: 1.5 * margins.get(name, 0.0) + excess for name, excess in broken.items()}
        try:
            answer = method.solve(1e-7, deadline, margins)
        except SolverError:
            return
        if answer.impossible:
            return


def _search(
    objective: Objective, relaxed: Answer, loads: Floats, best: _Best, gap: float, deadline: float
) -> float | None:
    """HiGHS's bound, if it ran. The policy's tangent joins the link prices, and the rest of it the program."""
    statement = best.statement
    surcharged = replace(objective, tolls=objective.tolls + relaxed.surcharge)
    intercept = relaxed.added_cost - inner(relaxed.surcharge, loads)

    def policy_part(whole_loads: Any) -> tuple[Any, list[Any]]:
        above_tangent = statement.cost - relaxed.surcharge @ whole_loads - intercept
        return above_tangent, [statement.loads == whole_loads, *statement.constraints().values()]

    for share in SEARCHED if best.flow is None else ():
        ceiling = surcharged.value(loads) * (1 + share) + share
        with suppress(SolverError):
            _improve(SecantProgram(surcharged, loads, ceiling, policy_part), intercept, best, 1.0, deadline)
        if best.flow is not None:
            break
    if best.flow is None or relative_gap(best.value, relaxed.lower_bound) <= gap:
        return None
    program = SecantProgram(surcharged, loads, best.value - intercept, policy_part)
    program.add_secants(best.flow.loads)
    return _improve(program, intercept, best, gap, deadline)


def _improve(program: SecantProgram, intercept: float, best: _Best, gap: float, deadline: float) -> float | None:
    bound = None
    while program.size <= VARIABLES_PER_SECOND * (left := deadline - time.monotonic()):
        try:
            candidate, found = program.solve(left, 0.001 * gap * abs(program.floor))
        except SolverError:
            break
        bound = max(found + intercept, -math.inf if bound is None else bound)
        if candidate is None:
            break
        best.offer(candidate)
        if (best.flow and relative_gap(best.value, bound) <= gap) or not program.add_secants(candidate.loads):
            break
    return bound
