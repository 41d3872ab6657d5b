"""networkx graphs, in and out."""

import math
import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from privflow.errors import InputError, check_positive, warn
from privflow.formats import columns
from privflow.formats.links import BPR_DEFAULTS
from privflow.formats.options import ReadOptions
from privflow.model import latency
from privflow.model.arrays import Floats
from privflow.model.flow import Flow
from privflow.model.latencies import Latencies
from privflow.model.network import Network

# By OpenStreetMap road class: km/h, and vehicles per lane and hour. Rough, and always warned of.
_ROAD_CLASSES = {
    "motorway": (100, 2000),
    "trunk": (80, 1800),
    "primary": (60, 1400),
    "secondary": (50, 1100),
    "tertiary": (40, 900),
}
_MINOR_ROAD = (30, 600)


def from_networkx(
    graph: Any,
    *,
    zones: Iterable[Hashable] | None = None,
    no_through: Iterable[Hashable] = (),
    options: ReadOptions | None = None,
) -> Network:
    """Make a network from any networkx graph.

    An edge gives its latency as a `latency` (an object or a constant), as BPR or polynomial attributes under the
    names that CSV columns have, or as OSMnx's attributes, in seconds. Nodes may have `x` and `y` or `pos`, `zone`
    and `through`.

    Args:
        graph: The graph. An undirected edge becomes a link each way.
        zones: The names of the zones. By default the nodes whose `zone` is true, or else all.
        no_through: The names of nodes that no route may pass through. Default none.
        options: Cost factors and column names, as `read_game` passes them on. Default None.

    Returns:
        The network, with the edges' numeric attributes as its own.
    """
    options, assumed = options or ReadOptions(), set[str]()
    directed = graph.to_directed(as_view=True) if not graph.is_directed() else graph
    edges = (
        list(directed.edges(keys=True, data=True))
        if graph.is_multigraph()
        else [(u, v, 0, d) for u, v, d in directed.edges(data=True)]
    )
    if all(isinstance(edge[3].get("link"), int) for edge in edges):
        edges.sort(key=lambda edge: edge[3]["link"])
    functions, extras = [], []
    for tail, head, _, data in edges:
        try:
            functions.append(_latency(data, options, assumed))
            factors = (("length", options.distance_factor), ("toll", options.toll_factor))
            extras.append(sum(factor * _number(role, data.get(role)) for role, factor in factors if factor))
        except InputError as error:
            raise InputError(f"edge ({tail!r}, {head!r}): {error}") from None
    if assumed:
        warn(f"some edges lack attributes, so these were assumed: {'; '.join(sorted(assumed))}")
    latencies = Latencies.from_list(functions).plus("length and toll", np.array(extras, float))
    network = Network.from_ends([edge[0] for edge in edges], [edge[1] for edge in edges], latencies, graph.nodes)
    nodes = dict(graph.nodes(data=True))
    if zones is None and any(data.get("zone") is True for data in nodes.values()):
        zones = [name for name, data in nodes.items() if data.get("zone") is True]
    closed = [*no_through, *(name for name, data in nodes.items() if data.get("through") is False)]
    positions = {name: data["pos"] for name, data in nodes.items() if np.shape(data.get("pos")) == (2,)}
    positions |= {name: (data["x"], data["y"]) for name, data in nodes.items() if "x" in data and "y" in data}
    network = replace(network, link_keys=tuple(edge[2] for edge in edges))
    network = network.with_attributes(_numeric_attributes([edge[3] for edge in edges]))
    return network.with_zones(zones, closed).with_positions(positions)


def _numeric_attributes(edges: list[Mapping[str, Any]]) -> dict[str, list[float]]:
    """The attributes that are a number on every edge that has them."""
    names = dict.fromkeys(name for data in edges for name in data if isinstance(name, str) and name != "link")
    columns = {name: [data.get(name, math.nan) for data in edges] for name in names}
    return {name: cells for name, cells in columns.items() if all(isinstance(cell, Real) for cell in cells)}


def _latency(data: Mapping[str, Any], options: ReadOptions, assumed: set[str]) -> latency.Latency:
    if "latency" in data:
        given = data["latency"]
        return given if isinstance(given, latency.Latency) else latency.constant(_number("latency", given))
    header = list(data)
    names = {role: words for role, words in columns.LINK_NAMES.items() if role not in ("from", "to")}
    found = {
        role: data[header[place]] for role, place in columns.match("attributes", header, names, options.columns).items()
    }
    if any(f"a{k}" in found for k in columns.DEGREES):
        return latency.polynomial([_number(f"a{k}", found.get(f"a{k}", 0)) for k in columns.DEGREES])
    if data.keys() & {"highway", "osmid", "speed_kph", "maxspeed", "lanes"}:
        found = _from_osm(data, found, assumed)
    for role, value in BPR_DEFAULTS.items():
        if role not in found:
            assumed.add(f"BPR's {role} = {value:g}")
            found[role] = value
    return latency.bpr(*(_number(role, found.get(role)) for role in ("free_flow_time", "capacity", "b", "power")))


def _from_osm(data: Mapping[str, Any], found: dict[str, Any], assumed: set[str]) -> dict[str, Any]:
    kind = data.get("highway")
    speed, per_lane = _ROAD_CLASSES.get(
        str(kind[0] if isinstance(kind, list) and kind else kind).removesuffix("_link"), _MINOR_ROAD
    )
    if "free_flow_time" not in found:
        tagged = _tag(data.get("speed_kph")) or _tag(data.get("maxspeed"))
        if not tagged:
            assumed.add("speed from the road class")
        found["free_flow_time"] = 3.6 * _number("length", data.get("length")) / (tagged or speed)
    if "capacity" not in found:
        assumed.add("capacity from the road class and lanes")
        # OpenStreetMap counts the lanes of both directions together.
        lanes = (_tag(data.get("lanes")) or 1) / (2 if data.get("oneway") in (False, "False") else 1)
        found["capacity"] = per_lane * max(lanes, 1)
    return found


def _tag(value: Any) -> float:
    """The mean of the numbers in a tag such as "50", "30 mph" or ["2", "3"]; 0 if it has none."""
    found = re.findall(r"(\d+(?:\.\d+)?)\s*(mph)?", str(value))
    return math.fsum(float(number) * (1.609344 if mph else 1) for number, mph in found) / max(len(found), 1)


def _number(role: str, value: Any) -> float:
    if value is None:
        raise InputError(f"there is no attribute for {role}")
    try:
        return check_positive(role, float(value), zero=True)
    except (TypeError, ValueError):
        raise InputError(f"{role} is {value!r}; it must be a finite number and not negative") from None


class LinkValues(NamedTuple):
    network: Network
    loads: Floats | None
    tolls: Floats | None


def link_values(source: Any) -> LinkValues:
    """The network of any result, with its loads and its tolls if it has them."""
    if isinstance(source, LinkValues):
        return source
    source = getattr(source, "billboard", source)
    flow, tolls = getattr(source, "flow", source), getattr(source, "tolls", None)
    if isinstance(flow, Flow):
        return LinkValues(flow.game.network, flow.loads, tolls)
    if not isinstance(network := getattr(source, "network", source), Network):
        raise InputError(f"expected a network, game, flow, solution, billboard or outcome, not {type(source).__name__}")
    return LinkValues(network, getattr(source, "congestion", None), tolls)


def to_networkx(source: Any, *, onto: Any = None) -> Any:
    """Make a graph of a network or a result.

    Args:
        source: A network, game, flow, solution, billboard or outcome. The last two give their public congestion as
            the flow.
        onto: The graph that the network was read from, whose attributes are then kept too. Default None.

    Returns:
        A MultiDiGraph. Edges have `link` (from 1) and `latency`, and `flow`, `cost` and `toll` where the source has
        them.
    """
    network, loads, tolls = link_values(source)
    values = {"flow": loads, "cost": None if loads is None else network.latencies(loads), "toll": tolls}
    kept = {name: column for name, column in network.attributes.items() if name not in ("link", "latency", "key")}
    graph = nx.MultiDiGraph(onto)
    for node, name in enumerate(network.nodes):
        graph.add_node(name, zone=bool(network.is_zone[node]), through=bool(network.through[node]))
        if network.positions is not None and np.isfinite(network.positions[node]).all():
            graph.nodes[name].update(zip("xy", network.positions[node].tolist(), strict=True))
    for link, (tail, head) in enumerate(zip(network.names(network.tail), network.names(network.head), strict=True)):
        known = {name: float(column[link]) for name, column in values.items() if column is not None}
        key = network.link_keys[link] if network.link_keys else None
        known = {name: float(column[link]) for name, column in kept.items() if np.isfinite(column[link])} | known
        graph.add_edge(tail, head, key, link=link + 1, latency=network.latencies[link], **known)
    return graph
