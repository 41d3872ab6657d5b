"""The known paths of every pair, and how each pair is given its cheapest one."""

import math
from collections.abc import Sequence

import numpy as np

from privflow.model.arrays import Floats, Ints, offsets, run_starts
from privflow.model.demand import Demand
from privflow.model.graph.compiled import blocks, kernel, with_room
from privflow.model.graph.hierarchy import LANES, UNKNOWN, Hierarchy, customize, extend_tree, sweep
from privflow.model.network import Graph, Network
from privflow.model.paths import Paths, gather, path_loads
from privflow.threads import map_threads


class KnownPaths:
    """Path i serves pair `pair[i]`, carries `flow[i]` and takes `pool[begin[i]:end[i]]`. They are sorted by pair.

    Each link has a random mark, and a path's `mark` is the sum of its links'. So two paths differ by the
    same links as two others exactly when their marks differ by the same number.
    """

    def __init__(self, network: Network, demand: Demand) -> None:
        self.network, self.demand = network, demand
        self.link_marks = np.random.default_rng(0).integers(-(2**52), 2**52, network.m)  # their sums do not overflow
        self._hold(np.empty((5, 0), np.int64), np.empty((2, 0)))
        self.pool, self.used = np.empty(0, np.int32), 0
        runs = run_starts(demand.origins)
        sweeps = -(-(len(runs) - 1) // LANES)
        work = LANES * network.m + 20 * len(demand) / max(sweeps, 1)
        self.blocks = [runs[LANES * part.start : LANES * part.stop + 1] for part in blocks(sweeps, work, most=8)]

    @classmethod
    def of(cls, network: Network, demand: Demand, paths: Paths) -> "KnownPaths":
        """Start from paths that carry all of the demand."""
        known = cls(network, demand)
        running = offsets(known.link_marks[paths.links])  # it may wrap round, but its differences are right
        wholes = np.column_stack([paths.pair, paths.lengths, np.diff(running[paths.start])])
        known.append(wholes, np.column_stack([paths.weight, paths.weight]), [paths.links])
        return known

    def refresh(self, prices: Floats, least_saving: float = 0.0, patience: int = 0) -> float:
        """Add each pair's cheapest path where it saves that share. Returns Σ trips · cheapest cost.

        A path is forgotten once it has carried nothing for more than `patience` calls.
        """
        first = _age(self.pair, self.idle, self.flow, len(self.demand))
        found = self._search(prices, first, max(least_saving, 1e-15), patience)
        totals, wholes, reals, links = zip(*found, strict=True)
        self.append(np.concatenate(wholes), np.concatenate(reals), links, patience)
        return math.fsum(totals)

    def cheapest_total(self, prices: Floats) -> float:
        """Σ trips · cheapest cost, with no change to the known paths."""
        nothing = np.zeros(len(self.demand) + 1, np.int64)
        return math.fsum(found[0] for found in self._search(prices, nothing, math.inf, 0))

    def _search(self, prices: Floats, first: Ints, least_saving: float, patience: int) -> list[tuple]:
        demand, hierarchy = self.demand, customize(self.network, prices)
        fixed = (self.network.graph, hierarchy, self.link_marks, demand.origins, demand.destinations, demand.trips)
        known = (first, self.begin, self.end, self.mark, self.idle, patience, self.pool, self.cost)
        return map_threads(lambda runs: _cheaper_paths(*fixed, *known, runs, least_saving), self.blocks)

    def loads(self) -> Floats:
        return path_loads(self.begin, self.end, self.pool, self.flow, self.network.m)

    def rescale(self, demand: Demand) -> None:
        """Keep each pair's shares, for other trips on the same pairs."""
        self.flow *= (demand.trips / self.demand.trips)[self.pair]
        self.demand = demand

    def _hold(self, wholes: Ints, reals: Floats) -> None:
        self._wholes, self._reals = wholes, reals
        self.pair, self.begin, self.end, self.mark, self.idle = wholes
        self.flow, self.cost = reals

    def append(self, wholes: Ints, reals: Floats, links: Sequence[Ints], patience: int = 2**62) -> None:
        """Add paths, as rows of (pair, length, mark) and (flow, cost) sorted by pair, with their links end to end."""
        needed = sum(map(len, links))
        if self.used + needed > len(self.pool):
            self._compact(needed)
        np.concatenate(links, out=self.pool[self.used : self.used + needed])
        self._hold(*_merge(self._wholes, self._reals, patience, wholes, reals, self.used))
        self.used += needed

    def _compact(self, room: int) -> None:
        """Move to a new pool without the forgotten paths, and with some to spare."""
        starts = offsets(self.end - self.begin)
        self.used = int(starts[-1])
        pool = np.empty((self.used + room) * 3, np.int32)
        gather(self.begin, self.pool, starts, pool)
        self.pool, self.begin[:], self.end[:] = pool, starts[:-1], starts[1:]

    def in_use(self) -> Paths:
        """The paths that carry trips."""
        used = np.flatnonzero(self.flow > 0)
        starts = offsets((self.end - self.begin)[used])
        links = np.empty(starts[-1], np.int32)
        gather(self.begin[used], self.pool, starts, links)
        return Paths(self.pair[used], starts, links, self.flow[used])


@kernel
def _age(pair: Ints, idle: Ints, flow: Floats, pairs: int) -> Ints:
    """Count how long each path has been empty. Returns where each pair's paths start."""
    first = np.zeros(pairs + 1, np.int64)
    for path in range(len(pair)):
        idle[path] = 0 if flow[path] > 0 else idle[path] + 1
        first[pair[path] + 1] = path + 1
    return first


@kernel
def _merge(
    wholes: Ints, reals: Floats, patience: int, added: Ints, added_reals: Floats, used: int
) -> tuple[Ints, Floats]:
    """The old paths that have not been idle for too long and the added ones, in the order of their pairs."""
    pair, idle = wholes[0], wholes[4]
    count = len(added)
    for path in range(len(pair)):
        count += idle[path] <= patience
    new_wholes, new_reals = np.empty((5, count), np.int64), np.empty((2, count))
    old = new = 0
    for path in range(count):
        while old < len(pair) and idle[old] > patience:
            old += 1
        if new == len(added) or (old < len(pair) and pair[old] <= added[new, 0]):
            for field in range(5):
                new_wholes[field, path] = wholes[field, old]
            new_reals[0, path], new_reals[1, path] = reals[0, old], reals[1, old]
            old += 1
        else:
            new_wholes[0, path], new_wholes[3, path], new_wholes[4, path] = added[new, 0], added[new, 2], 0
            new_wholes[1, path], new_wholes[2, path] = used, used + added[new, 1]
            new_reals[0, path], new_reals[1, path] = added_reals[new, 0], added_reals[new, 1]
            used, new = used + added[new, 1], new + 1
    return new_wholes, new_reals


@kernel
def _cheaper_paths(
    graph: Graph,
    hierarchy: Hierarchy,
    link_marks: Ints,
    origins: Ints,
    destinations: Ints,
    trips: Floats,
    first: Ints,
    begin: Ints,
    end: Ints,
    marks: Ints,
    idle: Ints,
    patience: int,
    pool: Ints,
    costs: Floats,
    runs: Ints,
    least_saving: float,
) -> tuple[float, Ints, Floats, Ints]:
    """Fills in the `costs` of the known paths of some origins. Returns Σ trips · cheapest cost, and the new paths."""
    prices, rank, tail = hierarchy.prices, hierarchy.pattern.rank, graph.tail
    first_in, in_link, head, through = graph.first_in, graph.in_link, graph.head, graph.through
    count, most = len(rank), runs[-1] - runs[0]
    distance, tree, walk = np.empty((count, LANES)), np.empty(count, np.int32), np.empty(count + 1, np.int32)
    wholes, reals = np.empty((most, 3), np.int64), np.empty((most, 2))
    new_links = np.empty(count + 8 * most, np.int32)
    total, found, used = 0.0, 0, 0
    batch = np.empty(LANES, np.int64)
    for run in range(len(runs) - 1):
        lane = run % LANES
        if lane == 0:
            size = min(LANES, len(runs) - 1 - run)
            for each in range(size):
                batch[each] = origins[runs[run + each]]
            sweep(graph, hierarchy, batch[:size], distance)
        origin = batch[lane]
        for node in range(count):
            tree[node] = UNKNOWN
        for pair in range(runs[run], runs[run + 1]):
            node = destinations[pair]
            cheapest, best = distance[rank[node], lane], np.inf
            total += trips[pair] * cheapest
            for path in range(first[pair], first[pair + 1]):
                if idle[path] > patience:
                    continue
                cost = 0.0
                for place in range(np.uint64(begin[path]), np.uint64(end[path])):
                    cost += prices[np.uint32(pool[place])]
                costs[path] = cost
                best = min(best, cost)
            if cheapest >= best * (1 - least_saving):
                continue

            if tree[node] < 0:
                extend_tree(
                    first_in, in_link, tail, head, through, rank, prices, distance, lane, origin, node, tree, walk
                )
            if used + count > len(new_links):
                new_links = with_room(new_links, 2 * used + count)
            length, mark = 0, 0
            while node != origin:
                link = np.uint32(tree[np.uint32(node)])
                new_links[used + length] = link
                mark += link_marks[link]
                node, length = tail[link], length + 1
            is_new = True
            for path in range(first[pair], first[pair + 1]):
                # Rounding errors can make a known path look cheaper than itself.
                is_new &= marks[path] != mark or idle[path] > patience
            if is_new:
                for step in range(length // 2):
                    near, far = used + step, used + length - 1 - step
                    new_links[near], new_links[far] = new_links[far], new_links[near]
                wholes[found, 0], wholes[found, 1], wholes[found, 2] = pair, length, mark
                reals[found, 0], reals[found, 1] = trips[pair] if best == np.inf else 0.0, cheapest
                found, used = found + 1, used + length
    return total, wholes[:found], reals[:found], new_links[:used]
