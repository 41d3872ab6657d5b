"""The best route that one player could switch to, all others staying put."""

import numpy as np

from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import floats, kernel, with_room
from privflow.model.graph.dijkstra import grow_tree, pop, push
from privflow.model.graph.shortest import per_block
from privflow.model.network import Graph, Network
from privflow.model.paths import Paths


def best_deviations(
    network: Network, origins: Ints, paths: Paths, staying: Floats, joining: Floats, least: float = 0.0
) -> tuple[Floats, Paths]:
    """What a player on each path gains by her best deviation, and the path that she then takes.

    She pays `staying` on the links that she has now, and `joining` on the others, which her move
    makes busier. A gain below `least` counts as 0 and leaves her path as it is.
    """
    staying = floats(staying)
    joining, starts, gains = floats(np.maximum(joining, staying)), origins[paths.pair], np.zeros(len(paths))

    def work(runs: Ints) -> Paths:
        rows = slice(runs[0], runs[-1])
        found = _deviate(network.graph, staying, joining, float(least), runs, starts, paths.start, paths.links, gains)
        return Paths(paths.pair[rows], found[0], found[1], paths.weight[rows])

    return gains, Paths.joined(per_block(network, starts, work))


@kernel
def _deviate(
    graph: Graph,
    staying: Floats,
    joining: Floats,
    least: float,
    runs: Ints,
    origins: Ints,
    start: Ints,
    links: Ints,
    gains: Floats,
) -> tuple[Ints, Ints]:
    """A* backwards from each destination, guided by the origin's tree at the lower prices."""
    count, tail, head, first_in, in_link = (
        len(graph.through),
        graph.tail,
        graph.head,
        graph.first_in,
        graph.in_link,
    )
    bound, tree = np.empty(count), np.empty(count, np.int32)
    excess, onward = np.empty(count), np.empty(count, np.int32)
    seen_by, owned_by = np.full(count, -1), np.full(len(tail), -1)
    keys, items = np.empty(len(tail) + 1), np.empty(len(tail) + 1, np.int32)
    new_start, new_links, used = np.zeros(runs[-1] - runs[0] + 1, np.int64), np.empty(0, np.int32), 0
    for run in range(len(runs) - 1):
        origin = origins[runs[run]]
        grow_tree(graph, staying, origin, origins[:0], bound, tree)
        for path in range(runs[run], runs[run + 1]):
            cost, end = 0.0, origin
            for place in range(start[path], start[path + 1]):
                cost += staying[links[place]]
                owned_by[links[place]], end = path, head[links[place]]
            at_most, needed = cost - bound[end], max(least, 1e-13 * cost)
            excess[end], seen_by[end] = 0.0, path
            size = push(keys, items, 0, 0.0, end)
            while size and at_most > 0 and at_most - keys[0] >= needed:
                reached, node = keys[0], items[0]
                size = pop(keys, items, size)
                if node == origin:
                    gains[path] = at_most - reached
                    break
                if reached > excess[node] or not (graph.through[node] or node == end):
                    continue
                for place in range(first_in[node], first_in[node + 1]):
                    link = in_link[place]
                    price = staying[link] if owned_by[link] == path else joining[link]
                    before = tail[link]
                    further = reached + max(bound[before] + price - bound[node], 0.0)
                    if further < np.inf and (seen_by[before] != path or further < excess[before]):
                        excess[before], seen_by[before], onward[before] = further, path, link
                        size = push(keys, items, size, further, before)
            new_links = with_room(new_links, used + count + start[path + 1] - start[path])
            if gains[path] > 0:
                node = origin
                while node != end:
                    new_links[used] = onward[node]
                    node, used = head[onward[node]], used + 1
            else:
                for place in range(start[path], start[path + 1]):
                    new_links[used] = links[place]
                    used += 1
            new_start[path - runs[0] + 1] = used
    return new_start, new_links[:used]
