"""Solve a public table under a policy, with margins that keep the true loads within its limits."""

import numpy as np

from privflow.convex.assignment.path_generation import KnownPaths
from privflow.convex.objective import Objective
from privflow.convex.policy.policy import Policy
from privflow.convex.policy.solving import PolicySolver
from privflow.convex.policy.statement import Amounts
from privflow.mediator.margins import make_notice, safety_margins
from privflow.mediator.planners.tables.belief import Belief
from privflow.mediator.posting import PolicyNotice
from privflow.model.arrays import Floats
from privflow.model.paths import Paths

# Draws of the true loads: as many as this much work allows, within a range.
DRAWS, DRAW_WORK = (40, 400), 50_000_000
# The margins depend on who uses a limit, which they change; so they are set twice.
PASSES = 2
# If the margins alone make a policy impossible, they all shrink: no limit is given up for the margin of another.
MARGIN_SHARES = (1.0, 0.5, 0.25, 0.0)
# A limit that cannot be met gives way by this much more than it must, or its price would be boundless.
# That is a share of its shortfall, up to a share of its size.
LEEWAY, MOST_LEEWAY, GIVINGS = 0.02, 1e-3, 4


def solve_guarded(
    objective: Objective,
    known: KnownPaths,
    background: Floats,
    gap: float,
    belief: Belief,
    policy: Policy,
    confidence: float | None,
) -> tuple[PolicyNotice, float]:
    """Leaves the flow in `known`. Returns what the billboard says of the policy, and the gap that was reached."""
    solver = PolicySolver(objective, policy, known=known, background=background)
    statement, gap = solver.statement, max(gap, 1e-8 if solver.linear else 1e-6)
    wanted: Amounts = {name: np.zeros(statement.size[name].shape) for name in statement.inequalities}
    passes = PASSES if confidence is not None and wanted else 0
    for turn in range(passes + 1):
        for share in MARGIN_SHARES if turn else [1.0]:
            margins = {name: share * margin for name, margin in wanted.items()}
            answer = solver.solve(gap if turn == passes else max(gap, 1e-5), margins=margins)
            if not answer.impossible:
                break
        for _ in range(GIVINGS):
            if answer.impossible:
                shortfall = solver.shortfall(margins)
                for name in margins.keys() & shortfall.keys():
                    leeway = np.minimum(LEEWAY * shortfall[name], MOST_LEEWAY * statement.size[name])
                    margins[name] = margins[name] - shortfall[name] - leeway
                answer = solver.solve(gap, margins=margins)
        if confidence is not None and turn < passes:
            plausible = plausible_loads(known.in_use().shares(), belief, solver.loads())
            wanted = safety_margins(statement, solver.loads(), plausible, confidence, wanted)
    notice = make_notice(statement, solver.loads(), answer.surcharge, answer.shadow_prices, wanted, confidence)
    return notice, 0.0 if answer.impossible else answer.gaps[-1]


def plausible_loads(shares: Paths, belief: Belief, loads: Floats) -> Floats:
    """Draws of the true loads. Trips differ from their estimate, and each player draws her own path."""
    random, pair = np.random.default_rng(0), shares.pair
    spread = np.sqrt(belief.mean[pair] * shares.weight)
    draws = np.empty((int(np.clip(DRAW_WORK // (len(shares.links) + 1), *DRAWS)), len(loads)))
    for row in range(len(draws)):
        # Independent errors on a pair's paths, less their sum, have a multinomial's covariance.
        on_paths = spread * random.standard_normal(len(pair))
        on_pairs = belief.draw_error(random) - np.bincount(pair, on_paths, len(belief.mean))
        errors = Paths(pair, shares.start, shares.links, on_paths + shares.weight * on_pairs[pair])
        draws[row] = np.maximum(loads + errors.loads(len(loads)), 0)
    return draws
