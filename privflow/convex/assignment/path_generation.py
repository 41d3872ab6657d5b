"""The assignment solver's parallel half: give every pair its cheapest path."""

import numpy as np

from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import kernel, with_room
from privflow.model.graph.dijkstra import grow_tree, repair_tree, write_path
from privflow.model.network import Graph


@kernel
def add_cheapest(
    graph: Graph,
    prices: Floats,
    runs: Ints,
    origins: Ints,
    destinations: Ints,
    trips: Floats,
    trees: Ints,
    owner: Ints,
    start: Ints,
    links: Ints,
    flow: Floats,
) -> tuple[float, Ints, Ints, Ints, Floats]:
    """Drop empty paths and add the cheapest where it is new. Returns Σ trips · cheapest cost, and the paths.

    `trees` keeps each origin's tree between calls; with no rows, trees are grown afresh.
    """
    count, tail = len(graph.through), graph.tail
    distance, scratch = np.empty(count), np.empty(count, np.int32)
    most = len(owner) + runs[-1] - runs[0]
    new_owner, new_start, new_flow = np.empty(most, np.int64), np.zeros(most + 1, np.int64), np.empty(most)
    new_links = np.empty(len(links) + len(links) // 4 + count, np.int32)
    cheapest_total, old, paths, used = 0.0, 0, 0, 0
    for run in range(len(runs) - 1):
        origin = origins[runs[run]]
        tree = trees[run] if len(trees) else scratch
        if len(trees) and len(owner):
            repair_tree(graph, prices, origin, distance, tree)
        else:
            targets = destinations[:0] if len(trees) else destinations[runs[run] : runs[run + 1]]
            grow_tree(graph, prices, origin, targets, distance, tree)
        for pair in range(runs[run], runs[run + 1]):
            cheapest, best = distance[destinations[pair]], np.inf
            cheapest_total += trips[pair] * cheapest
            while old < len(owner) and owner[old] == pair:
                if flow[old] > 0:
                    cost = 0.0
                    for place in range(start[old], start[old + 1]):
                        new_links[used] = links[place]
                        cost, used = cost + prices[links[place]], used + 1
                    new_owner[paths], new_flow[paths], new_start[paths + 1] = pair, flow[old], used
                    best, paths = min(best, cost), paths + 1
                old += 1
            if cheapest < best * (1 - 1e-15):
                needed = used + count + len(links) - start[old]
                if needed > len(new_links):
                    new_links = with_room(new_links, needed)
                used = write_path(tail, tree, destinations[pair], new_links, used)
                new_owner[paths], new_start[paths + 1] = pair, used
                new_flow[paths] = trips[pair] if best == np.inf else 0.0
                paths += 1
    return cheapest_total, new_owner[:paths], new_start[: paths + 1], new_links[:used], new_flow[:paths]


@kernel
def contested(owner: Ints, start: Ints, links: Ints, m: int) -> tuple[Ints, Ints, Ints]:
    """The paths of pairs that have several, less the links that all of a pair's paths share.

    Returns their indices, their shortened lengths and their links.
    """
    chosen, lengths = np.empty(len(owner), np.int64), np.empty(len(owner), np.int64)
    kept, users = np.empty(len(links), np.int32), np.zeros(m, np.int64)
    first = paths = used = 0
    while first < len(owner):
        last = first + 1
        while last < len(owner) and owner[last] == owner[first]:
            last += 1
        if last - first > 1:
            for place in range(start[first], start[last]):
                users[links[place]] += 1
            for path in range(first, last):
                before = used
                for place in range(start[path], start[path + 1]):
                    if users[links[place]] < last - first:
                        kept[used] = links[place]
                        used += 1
                chosen[paths], lengths[paths] = path, used - before
                paths += 1
            for place in range(start[first], start[last]):
                users[links[place]] = 0
        first = last
    return chosen[:paths], lengths[:paths], kept[:used]
