"""The compiled projection oracle: semismooth Newton on the node potentials.

The projection of v is x_e = clip(v_e + π_tail − π_head, 0, 1) for the potentials π that conserve
flow. They maximise a concave, piecewise quadratic dual, whose Hessian is the Laplacian of the
links strictly between their bounds. So factoring it takes arithmetic only where the flow is.
"""

import numpy as np

from privflow.convex.oracles.laplacian import Index, Pattern, factor_pattern, solve_laplacian
from privflow.errors import InputError, SolverError
from privflow.model.arrays import Bools, Floats, Ints
from privflow.model.graph.compiled import blocks, floats, inlined, kernel, map_threads
from privflow.model.network import Network

TOLERANCE = 1e-10
DAMPING = 1e-4
EDGE = 1e-9
WIDESPREAD = 0.1


def check_points(points: Floats, demands: int, m: int) -> Floats:
    points = floats(points)
    if points.shape != (demands, m) or not np.isfinite(points.sum()):
        raise InputError(f"the points must be finite, with a row per demand and a column per link: {demands} × {m}")
    return points


class NativeOracle:
    """Each demand starts from its own last potentials, never from another demand's."""

    def __init__(self, network: Network, origins: Ints, destinations: Ints) -> None:
        self._pattern = factor_pattern(network)
        self._open, rank = network.through[network.tail], self._pattern.rank
        self._origins, self._destinations = rank[origins], rank[destinations]
        self._potentials = np.zeros((len(origins), len(rank)))
        self._blocks = blocks(len(origins), 40 * network.m, most=4)

    def project(self, points: Floats) -> Floats:
        points = check_points(points, len(self._origins), len(self._open))
        flows = np.empty_like(points)
        settled = np.concatenate(map_threads(lambda rows: self._settle(rows, points[rows], flows[rows]), self._blocks))
        for demand in np.flatnonzero(~settled):
            self._settle_in_stages(slice(demand, demand + 1), points, flows)
        return flows

    def _settle(self, rows: slice, points: Floats, flows: Floats) -> Bools:
        ends = self._origins[rows], self._destinations[rows]
        settled: Bools = _project(self._pattern, self._open, *ends, points, self._potentials[rows], flows)
        return settled

    def _settle_in_stages(self, row: slice, points: Floats, flows: Floats) -> None:
        """Far from the flows the problem is nearly a linear program, on which Newton's method zigzags.

        So start afresh from a shrunken point, and let it grow back with the potentials in tow.
        """
        self._potentials[row] = 0.0
        stages = int(np.log2(max(np.abs(points[row]).max(), 1.0)))
        for stage in range(stages, -1, -1):
            self._potentials[row] *= 2
            if not self._settle(row, np.ldexp(points[row], -stage), flows[row]).all():
                raise SolverError("the native projection did not converge; try the cvxpy oracle")


@kernel
def _project(
    pattern: Pattern,
    open_to_all: Bools,
    origins: Ints,
    destinations: Ints,
    points: Floats,
    potentials: Floats,
    flows: Floats,
) -> Bools:
    """Fills `flows`, and returns which demands converged."""
    tail, head, m, count = pattern.tail, pattern.head, len(open_to_all), potentials.shape[1]
    level, rate, near = np.empty(m), np.empty(m), np.empty(m, np.uint32)
    residual, direction = np.empty(count), np.empty(count)
    free, factor, pivot, work = np.empty(m, np.uint32), np.empty(len(pattern.row)), np.empty(count), np.zeros(count)
    settled = np.zeros(len(origins), np.bool_)
    for demand in range(len(origins)):
        origin, potential, size = origins[demand], potentials[demand], 1.0
        for link in range(m):
            level[link] = points[demand, link] + potential[tail[link]] - potential[head[link]]
            size = max(size, 1e-4 * abs(points[demand, link]))
            if not (open_to_all[link] or tail[link] == origin):
                level[link] = -np.inf
        for step in range(1000 + 50 * count):
            _balance(tail, head, level, origin, destinations[demand], residual)
            worst = total = 0.0
            for node in range(count):
                worst = max(worst, abs(residual[node]))
                total += abs(residual[node])
            if worst <= TOLERANCE * size:
                settled[demand] = True
                break
            # While many nodes are out of balance, local steps settle them sooner than global ones.
            if step == 0 and total - 2 * worst > WIDESPREAD * count:
                _relax(tail, head, level, origin, destinations[demand], potential)
                continue
            frees = 0
            for link in range(m):
                free[frees] = link
                frees += (level[link] >= -EDGE) & (level[link] <= 1 + EDGE) & (tail[link] != head[link])
            damping = max(DAMPING * min(worst, 1.0), 1e-11)
            solve_laplacian(pattern, free[:frees], damping, residual, direction, factor, pivot, work)
            ascent = 0.0
            for node in range(count):
                ascent += residual[node] * direction[node]
            for link in range(m):
                rate[link] = direction[tail[link]] - direction[head[link]]
            length = _line_search(level, rate, near, ascent)
            for link in range(m):
                level[link] += length * rate[link]
            for node in range(count):
                potential[node] += length * direction[node]
        for link in range(m):
            flows[demand, link] = min(max(level[link], 0.0), 1.0)
    return settled


@inlined
def _balance(tail: Index, head: Index, level: Floats, origin: int, destination: int, residual: Floats) -> None:
    """Fill `residual` with what each node takes in and does not pass on: the dual's gradient."""
    for node in range(len(residual)):
        residual[node] = 0.0
    residual[origin] += 1.0
    residual[destination] -= 1.0
    for link in range(len(level)):
        flow = min(max(level[link], 0.0), 1.0)
        residual[tail[link]] -= flow
        residual[head[link]] += flow


@kernel
def _relax(tail: Index, head: Index, level: Floats, origin: int, destination: int, potential: Floats) -> None:
    """A few steps of gradient ascent with momentum, which need no factor."""
    residual, velocity, degree = np.empty(len(potential)), np.zeros(len(potential)), np.zeros(len(potential))
    for link in range(len(level)):
        degree[tail[link]] += 1.0
        degree[head[link]] += 1.0
    for _ in range(15):
        _balance(tail, head, level, origin, destination, residual)
        for node in range(len(potential)):
            # The Hessian is at most twice the degrees, so any gain below 1 + momentum is stable.
            velocity[node] = 0.7 * velocity[node] + 1.5 * residual[node] / max(degree[node], 1.0)
            potential[node] += velocity[node]
        for link in range(len(level)):
            level[link] += velocity[tail[link]] - velocity[head[link]]


@kernel
def _line_search(level: Floats, rate: Floats, near: Index, ascent: float) -> float:
    """A step at which the dual's derivative, which starts at `ascent` and falls, is close to 0."""
    low, high, length, reach, nears = 0.0, np.inf, 1.0, 0.0, 0
    for _ in range(100):
        if length > reach:  # only links that can carry flow within this reach matter
            reach, nears = length, 0
            for link in range(len(level)):
                near[nears] = link
                nears += (rate[link] != 0) & (max(level[link], level[link] + reach * rate[link]) > 0)
        derivative, curvature = ascent, 0.0
        for place in range(nears):
            link = near[place]
            moved = level[link] + length * rate[link]
            derivative -= rate[link] * (min(max(moved, 0.0), 1.0) - min(max(level[link], 0.0), 1.0))
            curvature += rate[link] ** 2 * ((moved > 0) & (moved < 1))
        if abs(derivative) <= 0.1 * ascent:
            return length
        low, high = (length, high) if derivative > 0 else (low, length)
        length += derivative / curvature
        if not low < length < min(high, 16 * reach):
            length = 4 * low if high == np.inf else (low + high) / 2 if low > 0 else high / 8
    return low
