"""Where a map draws each node and link."""

from collections import Counter
from typing import Any

import networkx as nx
import numpy as np

from privflow.model.arrays import Bools, Floats
from privflow.model.network import Network

POINTS_PER_LINK = 13
# The closer view holds this share of the links.
CENTRE_SHARE = 0.2


def positions(roads: Network) -> tuple[Floats, bool]:
    """The given coordinates; or, where some are missing, a layout by distance in links, and True for invented."""
    points = np.zeros((len(roads.nodes), 2))
    if roads.positions is not None and np.isfinite(roads.positions[np.r_[roads.tail, roads.head]]).all():
        points = np.where(np.isfinite(roads.positions), roads.positions, roads.positions[roads.tail[0]])
        if roads.has_degrees:
            points[:, 0] *= np.cos(np.radians(points[:, 1].mean()))
        return points, False
    graph = nx.Graph(list(zip(roads.tail.tolist(), roads.head.tolist(), strict=True)))
    layout = nx.kamada_kawai_layout(graph) if len(graph) <= 500 else _pivot_layout(graph)
    points[list(layout)] = list(layout.values())
    return points, True


def _pivot_layout(graph: Any) -> dict[int, Floats]:
    """The two main components of the distances to a few nodes: quick on any size."""
    nodes = list(graph)
    reach = [nx.single_source_shortest_path_length(graph, pivot) for pivot in nodes[:: len(nodes) // 30]]
    squared = np.array([[hops.get(node, 0) for hops in reach] for node in nodes], float) ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return dict(zip(nodes, axes[:, :2] * np.sqrt(sizes[:2]), strict=True))


def curves(roads: Network, points: Floats) -> Floats:
    """Points along each link, bowed so that parallel and opposite links stay apart."""
    ends = list(zip(roads.tail.tolist(), roads.head.tolist(), strict=True))
    count, seen, bows = Counter(ends), Counter[tuple[int, int]](), []
    for tail, head in ends:
        if count[head, tail] > 0:
            bows.append(0.07 + 0.12 * seen[tail, head])
        else:
            bows.append(0.3 * (seen[tail, head] - (count[tail, head] - 1) / 2))
        seen[tail, head] += 1
    start, span = points[roads.tail, None], (points[roads.head] - points[roads.tail])[:, None]
    along = np.linspace(0, 1, POINTS_PER_LINK)[:, None]
    to_the_right = span[..., ::-1] * (1, -1)
    return np.asarray(start + along * span + 4 * along * (1 - along) * np.array(bows)[:, None, None] * to_the_right)


def connectors(roads: Network) -> Bools:
    """The links that only join a zone to the roads: the zone is closed, or none of its links ever congests."""
    congests = roads.latencies.slope(roads.latencies.capacity) > 0
    has_road = np.isin(np.arange(len(roads.nodes)), np.r_[roads.tail[congests], roads.head[congests]])
    is_centroid = roads.is_zone & ~(roads.through & has_road)
    found: Bools = is_centroid[roads.tail] | is_centroid[roads.head]
    return found if roads.m > 30 and not found.all() else np.zeros(roads.m, bool)


def centre_window(middles: Floats, weights: Floats) -> tuple[Floats, float]:
    """The middle and half the side of the square, with a set share of the links, in which weight is densest."""
    best, inside = (0.0, middles[0], 1.0), max(int(CENTRE_SHARE * len(middles)), 1)
    for middle in middles[:: len(middles) // 200 + 1]:
        reach = abs(middles - middle).max(axis=1)
        half = float(np.partition(reach, inside - 1)[inside - 1]) or 1.0
        if (density := weights[reach <= half].sum() / half) > best[0]:
            best = density, middle, half
    return best[1], best[2]
