"""Any convex policy on a city: column generation, with the user's CVXPY in charge.

Each round, CVXPY solves a small program. It holds the policy as it is, Newton's quadratic model of the travel
time, and a variable for each known detour. Its duals price the policy on each link. Cheapest paths at those
prices give new detours, and a lower bound. That program slows as detours grow many, so ADMM comes first.
"""

import math
import time
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from privflow import progress
from privflow.convex.assignment.detours import Detours
from privflow.convex.assignment.limits import Limits
from privflow.convex.assignment.path_balancing import price_curves
from privflow.convex.assignment.path_generation import KnownPaths
from privflow.convex.assignment.solver import rebalance
from privflow.convex.objective import Objective
from privflow.convex.policy.answer import Answer
from privflow.convex.policy.proximal import Proximal, Tangent, solve_tightly
from privflow.convex.policy.statement import Amounts, Statement
from privflow.model.arrays import Floats, inner

MOST_ROUNDS, PATIENCE = 200, 10
# Rounds for which an empty path is kept. With few, the method can cycle for ever.
IDLE = 10
# Rounds of ADMM, and its stiffness as a multiple of the links' curvature.
WARM_ROUNDS, STIFFNESS = 40, 1.0
# Known paths may not yet allow what the policy asks, so it may see other loads than there are, at this price a
# player, in average trips. If that is still worth paying at the highest price, the policy is impossible.
RELIEF_PRICES = (30.0, 1e3, 1e5)
# Only a share this near to 0 or 1 may be rounded to it.
NEAR_BOUND = 1e-6
# How often a step may be tried again with a steeper model.
RETRIES = 3


def decompose(
    objective: Objective,
    statement: Statement,
    gap: float,
    deadline: float,
    known: KnownPaths,
    background: Floats,
    margins: Amounts | None,
) -> Answer:
    """Minimise the objective and the policy's costs within its constraints, from the `known` paths."""
    game = objective.game
    _come_close(objective, statement, margins, known, background, deadline)
    loads = background + known.loads()
    trip_price = inner(objective.prices(loads), loads) / game.n or 1.0
    lower_bound = -math.inf
    gaps: list[float] = []
    relief_prices = [trip_price * factor for factor in RELIEF_PRICES]
    impossible, negative_rounds = False, 0
    while True:
        detours = Detours.of(known)
        shifts, step = _newton_step(objective, statement, margins, detours, loads, relief_prices[0])
        detours.move(known, shifts)
        loads = background + known.loads()
        relief = inner(abs(step.surcharge), abs(loads - step.loads))

        # Both the travel time and the policy lie above their tangents, whose minimum is on cheapest paths.
        gradient, value = objective.prices(loads), objective.value(loads)
        prices = gradient + step.surcharge
        cheapest_total = known.refresh(np.maximum(prices, 0), 0.1 * min([1.0, *gaps[-1:]]), IDLE)
        tangents = value - inner(gradient, loads) + step.added_cost - inner(step.surcharge, step.loads)
        bound = tangents + inner(prices, background) + cheapest_total
        negative_rounds = negative_rounds + 1 if prices.min() < -1e-9 * trip_price else 0
        lower_bound = lower_bound if negative_rounds else max(lower_bound, bound)

        size = max(abs(value + step.added_cost), value) or 1.0
        relieved_gap = abs(value + step.added_cost + relief - bound) / size
        excess = statement.worst_excess(loads, margins)
        gaps.append(max(relieved_gap, relief / size, excess))
        needs_relief = excess > max(gap, 1e-8) and abs(step.surcharge).max() > 0.99 * relief_prices[0]
        if needs_relief and relieved_gap < max(0.01 * relief / size, gap):
            impossible = len(relief_prices) == 1
            relief_prices = relief_prices[1:]
        stalled = not needs_relief and len(gaps) > PATIENCE and min(gaps[-PATIENCE:]) >= 0.99 * min(gaps[:-PATIENCE])
        out_of_time = len(gaps) >= MOST_ROUNDS or time.monotonic() > deadline
        if gaps[-1] <= 0.95 * gap or impossible or stalled or out_of_time or negative_rounds > PATIENCE / 2:
            break
        progress.report("solving the policy", -math.log(gaps[-1]), -math.log(0.95 * gap))
    progress.report("solving the policy", 1, 1)
    paths = known.in_use()
    return Answer(paths, step.surcharge, step.shadow_prices, step.added_cost, lower_bound, tuple(gaps), impossible)


def _come_close(
    objective: Objective,
    statement: Statement,
    margins: Amounts | None,
    known: KnownPaths,
    background: Floats,
    deadline: float,
) -> None:
    """ADMM: compiled code moves the flows towards loads that the policy likes, and CVXPY moves those towards them.

    Its rounds are cheap, but it ends slowly. It leaves few detours, and mostly the right ones.
    """
    loads: Floats = background + known.loads()
    curves = price_curves(objective)
    prices = objective.prices(loads)
    typical = inner(prices, loads) / (inner(loads, loads) or 1.0) or 1.0
    pull = Limits(sparse.eye_array(len(loads), format="csr"), loads)
    pull.stiffness = STIFFNESS * (objective.prices(loads + 1) - prices + typical)
    proximal = Proximal(statement, pull.stiffness, margins)
    for _ in progress.steps("approaching the policy", WARM_ROUNDS):
        tangent = proximal(loads + pull.multipliers / pull.stiffness)
        pull.bounds, pull.multipliers = tangent.loads, np.maximum(tangent.surcharge, 0)
        prices = objective.prices(loads) + pull.multipliers
        overpaid = inner(prices, loads - background) - known.refresh(prices, 1e-7, patience=1)
        unsettled = overpaid + inner(pull.multipliers, abs(loads - tangent.loads))
        if unsettled < 1e-5 * inner(prices, loads) or time.monotonic() > deadline:
            break
        loads = rebalance(curves, known, loads, pull, 0.01 * overpaid, updates=1)


def _newton_step(
    objective: Objective,
    statement: Statement,
    margins: Amounts | None,
    detours: Detours,
    loads: Floats,
    relief_price: float,
) -> tuple[Floats, Tangent]:
    """The slope at an empty link says little. Where the quadratic model proves too flat, steepen it and try again."""
    gradient, nudge = objective.prices(loads), 1e-4 * statement.unit
    curvature = np.maximum(objective.prices(loads + nudge) - gradient, 0) / nudge
    for _ in range(1 + RETRIES):
        shifts, tangent = _solve_master(objective, statement, margins, detours, loads, curvature, relief_price)
        change = detours.matrix(len(loads)) @ shifts
        rise = (objective.prices(np.maximum(loads + change, 0)) - gradient) * change
        if rise.sum() <= 2 * inner(curvature, change**2) + 1e-9 * inner(gradient, loads):
            break
        curvature = np.maximum(curvature, rise / np.maximum(change**2, nudge**2) / 2)
    return shifts, tangent


def _solve_master(
    objective: Objective,
    statement: Statement,
    margins: Amounts | None,
    detours: Detours,
    loads: Floats,
    curvature: Floats,
    relief_price: float,
) -> tuple[Floats, Tangent]:
    m, unit = len(loads), statement.unit
    gradient = objective.prices(loads)
    cost_unit = inner(gradient, loads) / m or 1.0
    # One more detour, which changes nothing, keeps the program whole where there is no other.
    matrix = sparse.hstack([detours.matrix(m), sparse.csc_array((m, 1))])
    lowest, highest = np.r_[detours.lowest, 0], np.r_[detours.highest, unit]

    # `share` runs from 0 to 1 over each detour's range. The other variables count `unit` players.
    share, change = cp.Variable(len(lowest)), cp.Variable(m)
    hidden, added = cp.Variable(m, nonneg=True), cp.Variable(m, nonneg=True)
    shifts: Any = lowest + cp.multiply(highest - lowest, share)
    travel_time = (matrix.T @ gradient) @ shifts + unit**2 / 2 * curvature @ cp.square(change)
    relief = unit * relief_price * cp.sum(hidden + added)
    at_least, at_most = share >= 0, share <= 1
    seen = loads / unit + change - hidden + added == statement.variable
    stated = statement.constraints(margins)
    constraints = [change == matrix @ shifts / unit, at_least, at_most, seen, *stated.values()]
    solve_tightly(cp.Problem(cp.Minimize((travel_time + statement.cost + relief) / cost_unit), constraints))

    # An interior-point solver never quite reaches a bound, and would leave a trace of flow on every path.
    size = (highest - lowest) * (abs(matrix).T @ gradient) / cost_unit
    found = shifts.value
    found = np.where((share.value < NEAR_BOUND) & (share.value * size <= at_least.dual_value), lowest, found)
    found = np.where((1 - share.value < NEAR_BOUND) & ((1 - share.value) * size <= at_most.dual_value), highest, found)
    seen_loads = statement.loads.value
    surcharge = without_noise(seen.dual_value * cost_unit / unit, seen_loads, gradient)
    tangent = Tangent(seen_loads, surcharge, float(statement.cost.value), statement.shadow_prices(stated, cost_unit))
    return np.clip(found, lowest, highest)[:-1], tangent


def without_noise(surcharge: Floats, loads: Floats, prices: Floats) -> Floats:
    """A solver's price on an empty link can be any amount too low, if an atom has the domain y ≥ 0."""
    is_empty = loads < 1e-7 * loads.max()
    is_dust = abs(surcharge) < 1e-10 * prices.mean()
    return np.where((is_empty & (surcharge < 0)) | is_dust, 0.0, surcharge)
