"""The native solver for OPT^R and the selfish equilibrium: path-based gradient projection.

Each iteration finds every pair's cheapest path at fixed prices, on threads; that also proves a
lower bound. It then balances flow over the known paths on one thread, in a fixed order. So the
result does not depend on the thread count.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from privflow import progress
from privflow.convex.assignment.path_balancing import balance, price_curves
from privflow.convex.assignment.path_generation import add_cheapest, contested
from privflow.convex.objective import Objective, relative_gap
from privflow.model.arrays import Floats, Ints, inner, offsets, run_starts
from privflow.model.game import Game
from privflow.model.graph.compiled import map_threads
from privflow.model.graph.shortest import origin_blocks
from privflow.model.paths import Paths

MOST_ITERATIONS = 1000
# Iterations without a better gap after which rounding errors are taken to have won.
PATIENCE = 25
# Sweeps per iteration: fewer where each is long, since new paths then help more than a finer balance.
SWEEPS, SWEEP_WORK = (8, 400), 50_000_000
MOST_TREE_ENTRIES = 60_000_000


@dataclass(frozen=True, eq=False)
class Assignment:
    """Trips on paths, a proved lower bound, and the relative gap at each iteration."""

    paths: Paths
    lower_bound: float
    gaps: tuple[float, ...]


class _Block:
    """The paths of some origins: what one thread works on."""

    def __init__(self, game: Game, runs: Ints, keep_trees: bool) -> None:
        self.game, self.runs, self.paths = game, runs, Paths.joined([])
        self.trees = np.empty((len(runs) - 1 if keep_trees else 0, len(game.network.nodes)), np.int32)

    def refresh(self, prices: Floats) -> float:
        demand, old = self.game.demand, self.paths
        cheapest_total, *arrays = add_cheapest(
            *(self.game.network.graph, prices, self.runs, demand.origins, demand.destinations, demand.trips),
            *(self.trees, old.pair, old.start, old.links, old.weight),
        )
        self.paths = paths = Paths(*arrays)
        self.chosen, lengths, links = contested(paths.pair, paths.start, paths.links, self.game.m)
        self.contested = Paths(paths.pair[self.chosen], offsets(lengths), links.copy(), paths.weight[self.chosen])
        return float(cheapest_total)


def assign(objective: Objective, gap: float, deadline: float = math.inf, most: int = MOST_ITERATIONS) -> Assignment:
    """Minimise `objective` to a relative `gap`, or until `time.monotonic()` passes `deadline`."""
    game, curves = objective.game, price_curves(objective)
    keep_trees = len(run_starts(game.demand.origins)) * len(game.network.nodes) <= MOST_TREE_ENTRIES
    blocks = [_Block(game, runs, keep_trees) for runs in origin_blocks(game.network, game.demand.origins)]

    def refresh(prices: Floats) -> float:
        return math.fsum(map_threads(lambda block: block.refresh(prices), blocks))

    lower_bound = refresh(objective.prices(np.zeros(game.m)))
    loads = np.sum([block.paths.loads(game.m) for block in blocks], axis=0)
    gaps: list[float] = []
    while True:
        prices, value = objective.prices(loads), objective.value(loads)
        overpaid = inner(prices, loads) - refresh(prices)
        lower_bound = max(lower_bound, value - overpaid)
        gaps.append(relative_gap(value, lower_bound))
        stalled = len(gaps) > PATIENCE and min(gaps[-PATIENCE:]) >= 0.99 * min(gaps[:-PATIENCE])
        # The margin covers the drift of `loads` from the exact sum over paths.
        if gaps[-1] <= 0.95 * gap or stalled or len(gaps) >= most or time.monotonic() > deadline:
            break
        progress.report("solving", -math.log(gaps[-1]), -math.log(0.95 * gap))
        active = Paths.joined([block.contested for block in blocks])
        sweeps = int(np.clip(SWEEP_WORK // (len(active.links) + 1), *SWEEPS))
        enough = max(0.03 * overpaid, 0.2 * gap * value)
        balance(curves, loads, run_starts(active.pair), active.start, active.links, active.weight, enough, sweeps)
        np.maximum(loads, 0, out=loads)
        ends = offsets(np.array([len(block.chosen) for block in blocks]))
        for block, flow in zip(blocks, np.split(active.weight, ends[1:-1]), strict=True):
            block.paths.weight[block.chosen] = flow
    progress.report("solving", 1, 1)
    used = [blocks.pop(0).paths for _ in range(len(blocks))]
    used = [paths.weighted(paths.weight) for paths in used]
    return Assignment(Paths.joined(used), lower_bound, tuple(gaps))
