"""Compiled shortest-path trees. A tree is, for each node, the link that enters it, or -1."""

import numpy as np

from privflow.model.arrays import Floats, Ints
from privflow.model.graph.compiled import inlined, kernel
from privflow.model.network import Graph


@inlined
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Add to a binary heap; returns its new size."""
    place = size
    while place > 0:
        parent = (place - 1) >> 1
        if keys[parent] <= key:
            break
        keys[place], items[place] = keys[parent], items[parent]
        place = parent
    keys[place], items[place] = key, item
    return size + 1


@inlined
def pop(keys: Floats, items: Ints, size: int) -> int:
    """Drop the heap's first entry; returns its new size."""
    size -= 1
    key, item = keys[size], items[size]
    place, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if key <= keys[child]:
            break
        keys[place], items[place] = keys[child], items[child]
        place, child = child, 2 * child + 1
    keys[place], items[place] = key, item
    return size


@kernel
def grow_tree(graph: Graph, prices: Floats, origin: int, targets: Ints, distance: Floats, tree: Ints) -> None:
    """Dijkstra's algorithm, until all `targets` are settled, or all nodes if there are none.

    Stopping early only cuts the same computation short, so the path to one target never depends
    on which others were asked for. Joint privacy relies on that.
    """
    first_out, out_link, out_head, through = graph.first_out, graph.out_link, graph.out_head, graph.through
    keys, items = np.empty(len(prices) + 1), np.empty(len(prices) + 1, np.int32)
    wanted, waiting = np.zeros(len(tree), np.bool_), 0
    for node in targets:
        waiting += not wanted[node]
        wanted[node] = True
    for node in range(len(tree)):
        distance[node], tree[node] = np.inf, -1
    distance[origin] = 0.0
    size = push(keys, items, 0, 0.0, origin)
    while size:
        reached, node = keys[0], items[0]
        size = pop(keys, items, size)
        if reached > distance[node]:
            continue
        if wanted[node]:
            waiting -= 1
            if waiting == 0:
                return
        if through[node] or node == origin:
            for place in range(first_out[node], first_out[node + 1]):
                head, further = out_head[place], reached + prices[out_link[place]]
                if further < distance[head]:
                    distance[head], tree[head] = further, out_link[place]
                    size = push(keys, items, size, further, head)


@inlined
def write_path(tail: Ints, tree: Ints, destination: int, links: Ints, used: int) -> int:
    """Write the tree's path to `destination` at `links[used:]`; returns where it ends."""
    node, end = destination, used
    while tree[node] >= 0:
        links[end] = tree[node]
        node, end = tail[tree[node]], end + 1
    for step in range((end - used) // 2):
        links[used + step], links[end - 1 - step] = links[end - 1 - step], links[used + step]
    return end
