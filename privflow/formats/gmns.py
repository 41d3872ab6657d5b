"""GMNS folders: link.csv, node.csv and config.csv. Latencies come out in minutes."""

from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np

from privflow.errors import InputError, warn
from privflow.formats import columns
from privflow.formats.links import bpr_shape, build_network
from privflow.formats.options import ReadOptions
from privflow.formats.sheet import find_header, no_header, parse_sheet
from privflow.formats.table import Table
from privflow.formats.text import read_text
from privflow.model.arrays import Floats
from privflow.model.latencies import Latencies
from privflow.model.network import Network

_UNITS = {
    "length": {
        "m meter metre": 1.0,
        "km kilometer kilometre": 1000.0,
        "mi mile": 1609.344,
        "ft foot feet": 0.3048,
    },
    "speed": {"kph kmh kmph": 1000 / 60, "mph": 1609.344 / 60, "ms mps": 60.0},
}
_LINK_NAMES = {role: columns.LINK_NAMES[role] for role in ("capacity", "b", "power", "length", "toll", "directed")} | {
    "from": ["fromnodeid"],
    "to": ["tonodeid"],
    "speed": ["freespeed"],
    "lanes": ["lanes"],
    "uses": ["alloweduses"],
    "free_flow_time": ["freeflowtime", "vdffftt"],
}
_NODE_NAMES = {
    "node": ["nodeid"],
    "x": ["xcoord"],
    "y": ["ycoord"],
    "zone": ["zoneid"],
    "node_type": ["nodetype"],
}
_NOT_FOR_CARS = {"walk", "bike", "bicycle", "ped", "pedestrian", "rail", "transit", "bus", "none"}


def read_network(folder: Path, options: ReadOptions) -> tuple[Network, dict[Hashable, int] | None]:
    """The network, and the node of each zone id where zone ids name single nodes."""
    if not (folder / "link.csv").exists():
        raise InputError(f"{folder}: a folder is read as GMNS, but has no link.csv; for TNTP, name the two files")
    links = _table(folder / "link.csv", _LINK_NAMES, "from", options)
    nodes = _table(folder / "node.csv", _NODE_NAMES, "node", options)
    links.require("to", "capacity")
    links = _for_cars(links)
    names = nodes.names("node")
    known = set(names)
    if len(known) < len(names):
        row = next(row for row, name in enumerate(names) if names.index(name) != row)
        raise nodes.error(row, f"node {names[row]!r} is listed twice")
    for end in ("from", "to"):
        for row, name in enumerate(links.names(end)):
            if name not in known:
                raise links.error(row, f"unknown node {name!r}: it is not in node.csv")
    if "" in links.cells.get("directed", [""]):
        warn(f"{links.where()}: links whose 'directed' is empty are read as directed")
    if "" in links.cells.get("lanes", [""]):
        warn(f"{links.where()}: links whose 'lanes' is empty or missing are read as having one")
    if "toll" in links:
        links.cells["toll"] = [cell or "0" for cell in links.cells["toll"]]
    lanes, per_lane = links.numbers("lanes", 1.0), links.numbers("capacity")
    for role, values in (("lanes", lanes), ("capacity", per_lane)):
        _require_positive(links, role, values)
    with links.locating():
        latencies = Latencies.from_bpr(_minutes(folder, links, options), lanes * per_lane, *bpr_shape(links))
    links.others["lane_capacity"], links.cells["capacity"] = per_lane.tolist(), (lanes * per_lane).tolist()
    network = build_network(links, latencies, options, names)
    if "x" in nodes and "y" in nodes:
        network = replace(network, positions=np.column_stack([nodes.numbers(axis, np.nan) for axis in "xy"]))
    return _with_zones(network, nodes)


def _table(path: Path, names: columns.Names, needed: str, options: ReadOptions) -> Table:
    text = read_text(path)
    found = find_header(text, lambda cells: needed in columns.candidates(cells, names, {}))
    if found is None:
        raise no_header(str(path), text, f"GMNS's {names[needed][0]}")
    return parse_sheet(str(path), text, found, options.decimal).table(names, options.columns)


def _for_cars(links: Table) -> Table:
    uses = [set(cell.lower().replace(",", " ").replace(";", " ").split()) for cell in links.cells.get("uses", [])]
    closed = [row for row, allowed in enumerate(uses) if allowed and allowed <= _NOT_FOR_CARS]
    if not closed:
        return links
    warn(f"{links.where(closed[0])}: {len(closed)} links that are not for cars are left out, and are not numbered")
    kept = sorted(set(range(len(links))) - set(closed))
    cells = {role: [column[row] for row in kept] for role, column in links.cells.items()}
    others = {name: [column[row] for row in kept] for name, column in links.others.items()}
    return replace(links, cells=dict(cells), others=dict(others), lines=[links.lines[row] for row in kept])


def _require_positive(table: Table, role: str, values: Floats) -> None:
    if (values <= 0).any():
        row = int((values <= 0).argmax())
        raise table.error(row, f"{role} is {table.cells[role][row]}; it must be above 0")


def _minutes(folder: Path, links: Table, options: ReadOptions) -> Floats:
    if "free_flow_time" in links and "" not in links.cells["free_flow_time"]:
        return links.numbers("free_flow_time")
    length, speed = links.numbers("length"), links.numbers("speed")
    _require_positive(links, "speed", speed)
    if (length < 0).any():
        raise links.error(
            row := int(length.argmin()), f"length is {links.cells['length'][row]}; it must not be negative"
        )
    length_unit, metres = _unit(folder, "length", "longlength", options.length_unit, options)
    minutes = length * metres / (speed * _unit(folder, "speed", "speed", options.speed_unit, options)[1])
    if len(minutes) and not 0.005 < (typical := float(np.median(minutes))) < 60:
        warn(
            f"{links.source}: with lengths in {length_unit!r} a typical link takes {typical:.3g} minutes, "
            "which suggests another unit; set it with --length-unit (foot, mile, meter, km)"
        )
    return minutes


def _unit(folder: Path, quantity: str, column: str, given: str | None, options: ReadOptions) -> tuple[str, float]:
    """A unit's name, and its size in metres or metres per minute."""
    config, where = folder / "config.csv", f"--{quantity}-unit"
    if given is None and config.exists():
        table = _table(config, {"uses": [column]}, "uses", options)
        given, where = (table.cells["uses"][0], table.where(0)) if len(table) else (None, where)
    if not given:
        raise InputError(f"{config}: gives no {quantity} unit; set one with --{quantity}-unit")
    sizes = {name: size for names, size in _UNITS[quantity].items() for name in names.split()}
    if (size := sizes.get(columns.plain(given), sizes.get(columns.plain(given).removesuffix("s")))) is None:
        raise InputError(f"{where}: unknown {quantity} unit {given!r}; choose from {', '.join(sizes)}")
    return given, size


def _with_zones(network: Network, nodes: Table) -> tuple[Network, dict[Hashable, int] | None]:
    """Centroids are the zones, and closed; else nodes with a zone id of their own; else all nodes."""
    ids = nodes.names("zone", gaps=True) if "zone" in nodes else [""] * len(nodes)
    centroid = np.array([kind.lower() == "centroid" for kind in nodes.cells.get("node_type", [""] * len(nodes))])
    members = np.flatnonzero(centroid if centroid.any() else [zone not in ("", "0") for zone in ids])
    aliases = {ids[node]: int(node) for node in members if ids[node] != ""}
    one_each = 0 < len(aliases) == len(members)
    if centroid.any() or one_each:
        return replace(network, zones=members, through=~centroid), aliases if one_each else None
    if len(members):
        warn(f"{nodes.where()}: zone ids are shared by several nodes, so every node is a zone and demands name nodes")
    return network, None
