"""OPT and regrets by trying every route, in plain Python. For tiny games."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import combinations_with_replacement, product

import networkx as nx

import privflow as pf

Path = tuple[int, ...]


def latency(network: pf.Network, link: int, load: float) -> float:
    function = network.latencies[link]
    if isinstance(function, pf.latency.Custom):
        return float(function.function(load))
    return function.constant + sum(a * (load / function.capacity) ** p for a, p in function.terms)


def graph_from(network: pf.Network, origin: Hashable) -> nx.MultiDiGraph:
    """The links that a route from `origin` may use, keyed by their index."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.nodes)
    for link, (tail, head) in enumerate(zip(network.tail, network.head, strict=True)):
        if network.through[tail] or network.nodes[tail] == origin:
            graph.add_edge(network.nodes[tail], network.nodes[head], link)
    return graph


def all_routes(network: pf.Network, origin: Hashable, destination: Hashable) -> list[Path]:
    if origin == destination:
        return [()]
    paths = nx.all_simple_edge_paths(graph_from(network, origin), origin, destination)
    return [tuple(link for _, _, link in path) for path in paths]


def total_cost(network: pf.Network, routes: Iterable[Path]) -> float:
    loads = Counter(link for route in routes for link in route)
    return sum(load * latency(network, link, load) for link, load in loads.items())


def optimum(
    game: pf.Game, added_cost: Callable[[Counter[int]], float] = lambda loads: 0
) -> tuple[float, list[tuple[Hashable, Hashable, int, Path]]]:
    """The least total cost, and a row for each player in a routing that has it. An infinite `added_cost` forbids."""
    choices = [
        [
            [(*pair, 1, route) for route in chosen]
            for chosen in combinations_with_replacement(all_routes(game.network, *pair), int(count))
        ]
        for pair, count in game.trips().items()
        if pair is not None
    ]
    routings = ([row for group in groups for row in group] for groups in product(*choices))

    def cost(routes: list[Path]) -> float:
        return total_cost(game.network, routes) + added_cost(Counter(link for route in routes for link in route))

    return min(((cost([row[3] for row in rows]), rows) for rows in routings), key=lambda each: each[0])


def costs_and_regrets(
    network: pf.Network, rows: Sequence[tuple[Hashable, Hashable, float, Path]], tolls: Sequence[float]
) -> tuple[list[float], list[float]]:
    """For each row of (origin, destination, players, links), one player's cost and her best gain."""
    loads = Counter[int]()
    for _, _, players, route in rows:
        loads.update(dict.fromkeys(route, players))

    def cost(route: Path, own: Path) -> float:
        return sum(latency(network, link, loads[link] + (link not in own)) + tolls[link] for link in route)

    costs = [cost(own, own) for *_, own in rows]
    best = [min(cost(route, own) for route in all_routes(network, origin, end)) for origin, end, _, own in rows]
    return costs, [paid - least for paid, least in zip(costs, best, strict=True)]
