"""The relaxed program as the paper prints it: one unscaled flow for each player. For small games."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import privflow as pf


def relaxed_optimum(game: pf.Game, policy: Callable[[Any], tuple[list[Any], Any]] = lambda y: ([], 0)) -> float:
    """OPT^R, as an average latency. `policy(y)` gives more constraints on the loads, and an added cost."""
    network = game.network
    players = [pair for pair, count in game.trips().items() if pair is not None for _ in range(int(count))]
    x, y = cp.Variable((len(players), game.m)), cp.Variable(game.m, nonneg=True)
    constraints = [x >= 0, x <= 1, y == cp.sum(x, axis=0)]
    for node, name in enumerate(network.nodes):
        supply = np.array([(origin == name) - (destination == name) for origin, destination in players])
        outflow, inflow = x @ (1.0 * (network.tail == node)), x @ (1.0 * (network.head == node))
        constraints.append(outflow - inflow == supply)
        if not network.through[node]:
            constraints.append(outflow <= np.array([1.0 * (origin == name) for origin, _ in players]))
    limits, total = policy(y)
    for link in range(game.m):
        latency = network.latencies[link]
        total += latency.constant * y[link]
        total += sum(a / latency.capacity**p * cp.power(y[link], p + 1) for a, p in latency.terms)
    problem = cp.Problem(cp.Minimize(total / game.n), constraints + limits)
    problem.solve(solver="CLARABEL")
    if not problem.status.startswith("optimal"):
        raise RuntimeError(f"the per-player program ended as {problem.status}")
    return float(problem.value)
