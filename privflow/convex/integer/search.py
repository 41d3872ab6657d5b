"""Integer OPT: round the relaxed optimum, improve it by best responses, then let HiGHS close the gap."""

import time

from privflow import progress
from privflow.convex.assignment import assign
from privflow.convex.dynamics import respond, round_flow
from privflow.convex.integer.secants import SecantProgram
from privflow.convex.objective import Objective, relative_gap
from privflow.convex.solution import Solution
from privflow.errors import SolverError, warn
from privflow.model.arrays import Floats
from privflow.model.flow import Flow

# HiGHS cannot be stopped while it sets a model up, so it gets none too large for the time left.
VARIABLES_PER_SECOND = 5_000
MOST_TABLE_ENTRIES = 5_000_000


def solve_integer(objective: Objective, gap: float, deadline: float) -> Solution:
    game, latencies, started = objective.game, objective.game.network.latencies, time.monotonic()

    def social_price(loads: Floats) -> Floats:
        """Under marginal-cost tolls, what a player gains by moving is what the total falls by."""
        return latencies(loads) + latencies.marginal_cost_tolls(loads) + objective.tolls

    def value(flow: Flow) -> float:
        return objective.value(flow.loads)

    found = assign(objective, 1e-13, (started + deadline) / 2, most=60)
    relaxed, lower_bound = Flow(game, found.paths), found.lower_bound
    best = respond(round_flow(relaxed), social_price, deadline)[0]
    solver, program = "rounding", None
    if relative_gap(value(best), lower_bound) > gap and len(set(game.demand.origins)) * game.m <= MOST_TABLE_ENTRIES:
        program = SecantProgram(objective, relaxed.loads, value(best))
        program.add_secants(best.loads)
    while program and program.size <= VARIABLES_PER_SECOND * (left := deadline - time.monotonic()):
        progress.report("integer program", deadline - started - left, deadline - started)
        try:
            candidate, bound = program.solve(left, 0.001 * gap * value(best))
        except SolverError as error:
            if time.monotonic() < deadline:
                warn(f"{error}; the routing found by rounding stands")
            break
        solver, lower_bound = "highs", max(lower_bound, bound)
        if candidate is None:
            break
        best = min(best, respond(candidate, social_price, deadline)[0], key=value)
        if relative_gap(value(best), lower_bound) <= gap or not program.add_secants(candidate.loads):
            break
    progress.report("integer program", 1, 1)
    return Solution(
        target="integer",
        solver=solver,
        flow=best,
        objective=value(best),
        lower_bound=min(lower_bound, value(best)),
        converged=relative_gap(value(best), lower_bound) <= gap,
        duals=objective.prices(relaxed.loads),
        tolls=objective.tolls + latencies.marginal_cost_tolls(best.loads),
        seconds=0.0,
    )
