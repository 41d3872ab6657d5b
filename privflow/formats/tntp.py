"""TNTP, the format of Transportation Networks for Research."""

import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from privflow.errors import InputError, warn
from privflow.formats import columns
from privflow.formats.links import build_network, link_latencies
from privflow.formats.numerals import parse_number
from privflow.formats.options import ReadOptions
from privflow.formats.places import Places
from privflow.formats.sheet import find_header
from privflow.formats.table import Table
from privflow.formats.trips import build_demand
from privflow.limits import check_limit
from privflow.model.demand import Demand
from privflow.model.network import Network

_TAG = re.compile(r"<([^<>]+)>(.*)")
_WHOLE = re.compile(r"[0-9]{1,18}")
_FIXED_COLUMNS = ["from", "to", "capacity", "length", "free_flow_time", "b", "power"]


def _is_demand_header(cells: list[str]) -> bool:
    is_comment = bool(cells) and cells[0].startswith("~")
    return not is_comment and columns.candidates(cells, columns.DEMAND_NAMES, {}).keys() >= {"origin", "destination"}


def kind_of(text: str) -> str | None:
    """ "network" or "demand" if this is TNTP."""
    start = text[:20_000]
    # Under a CSV header come reports, and their text may not decide the format.
    if header := find_header(start, _is_demand_header):
        start = "\n".join(start.split("\n")[: header[0]])
    if re.search(r"^\s*(origin\s+\d+\s*$|<total od flow>)", start, re.IGNORECASE | re.MULTILINE):
        return "demand"
    tags = r"^\s*<(number of (zones|nodes|links)|first thru node|end of metadata)>"
    return "network" if re.search(tags, start, re.IGNORECASE | re.MULTILINE) else None


@dataclass
class _File:
    source: str
    tags: dict[str, tuple[int, str]]
    comments: list[str]
    body: list[tuple[int, str]]

    @classmethod
    def parse(cls, source: str, text: str) -> "_File":
        file = cls(source, {}, [], [])
        for number, line in enumerate(text.split("\n"), 1):
            line = line.strip()
            if line.startswith("<") and (tag := _TAG.match(line)):
                if not file.tags:  # above the metadata there can only be a title
                    file.body.clear()
                file.tags[" ".join(tag[1].upper().split())] = (number, tag[2].partition("~")[0].strip())
            elif line.startswith("~"):
                file.comments += [] if file.body else [line[1:]]
            elif line := line.partition("~")[0].rstrip():
                file.body.append((number, line))
        return file

    def number(self, tag: str) -> float | None:
        if tag not in self.tags:
            return None
        line, text = self.tags[tag]
        value = parse_number(text if tag.startswith(("NUMBER", "FIRST")) else text.replace(",", "."), ".")
        if value is None or not 0 <= value < 1e18:
            raise InputError(f"{self.source}, line {line}: <{tag}> is {text!r}, which is not a number of at least 0")
        return value

    def compare(self, tag: str, found: float, what: str, slack: float = 0) -> None:
        if (stated := self.number(tag)) is not None and abs(stated - found) > slack:
            where = f"{self.source}, line {self.tags[tag][0]}"
            warn(
                f"{where}: <{tag}> says {stated:.12g}, but there are {found:.12g} {what}; "
                "is the file cut off or edited?"
            )

    def rows(self) -> list[list[str]]:
        rows = [line.rstrip("; \t").split() for _, line in self.body]
        width = max(statistics.multimode(map(len, rows)), default=0)
        for (number, line), cells in zip(self.body, rows, strict=True):
            if len(cells) != width or width < 2 or any(";" in cell for cell in cells):
                cause = f"{len(cells)} cells where most rows have {width}: a cell is missing, extra or cut off"
                raise InputError(f"{self.source}, line {number}: {cause} in {' '.join(line.split())[:120]!r}")
        return rows


def read_network(source: str, text: str, options: ReadOptions) -> Network:
    file = _File.parse(source, text)
    for tag, limit in (
        ("NUMBER OF LINKS", "links"),
        ("NUMBER OF NODES", "nodes"),
        ("NUMBER OF ZONES", "nodes"),
    ):
        check_limit(limit, file.number(tag) or 0, source)
    check_limit("links", len(file.body), source)
    if not file.body:
        raise InputError(f"{source}: there are no links")
    table = _link_table(file, options)
    options = replace(
        options,
        distance_factor=file.number("DISTANCE FACTOR") if options.distance_factor is None else options.distance_factor,
        toll_factor=file.number("TOLL FACTOR") if options.toll_factor is None else options.toll_factor,
    )
    used = {*table.cells["from"], *table.cells["to"]}
    stated_nodes, stated_zones = (int(file.number(f"NUMBER OF {what}") or 0) for what in ("NODES", "ZONES"))
    numbered = max(used) <= stated_nodes
    nodes = sorted(used | set(range(1, stated_nodes + 1))) if numbered else sorted(used)
    network = build_network(table, link_latencies(table, options), options, nodes)
    file.compare("NUMBER OF LINKS", network.m, "links")
    if not numbered:
        file.compare("NUMBER OF NODES", len(used), "nodes")
    numbers = np.array(nodes)
    zones = np.flatnonzero(numbers <= stated_zones) if 0 < stated_zones < len(nodes) else network.zones
    if len(zones) == 0:
        raise InputError(
            f"{source}: <NUMBER OF ZONES> makes nodes 1 to {stated_zones} the zones, but there are no such nodes"
        )
    if "FIRST THRU NODE" not in file.tags:
        warn(f"{source}: there is no <FIRST THRU NODE>, so routes may pass through every node")
    return replace(network, zones=zones, through=numbers >= (file.number("FIRST THRU NODE") or 0))


def _link_table(file: _File, options: ReadOptions) -> Table:
    cells = list(zip(*file.rows(), strict=True))
    lines = [number for number, _ in file.body]
    places = _places(file, len(cells), options)
    columns = {name: cells[place] for name, place in places.items()}
    read = {role: columns.pop(role) for role in (*_FIXED_COLUMNS, "toll") if role in columns}
    table = Table(file.source, dict(read), lines, lines[0], others=dict(columns))
    table.delimiter, table.decimal = "\t", options.decimal
    for end in ("from", "to"):
        for row, cell in enumerate(table.cells[end]):
            if not _WHOLE.fullmatch(cell):
                raise table.error(row, f"the node {cell!r} is not a whole number")
        table.cells[end] = list(map(int, table.cells[end]))
    return table


def _places(file: _File, width: int, options: ReadOptions) -> dict[str, int]:
    """Columns by the names in a comment above them, else by the standard order."""
    for comment in reversed(file.comments):
        names = comment.rstrip("; \t").strip()
        for header in (re.split(r"\s*\t\s*", names), names.split(), re.split(r"\s{2,}", names)):
            found = columns.candidates(header, columns.LINK_NAMES, options.columns)
            if len(header) >= width and all(
                len(found.get(role, ())) == 1 for role in _FIXED_COLUMNS if role != "length"
            ):
                named = {role: places[0] for role, places in found.items() if places and places[0] < width}
                if named.keys() >= found.keys() & set(_FIXED_COLUMNS):
                    read = {role: named[role] for role in (*_FIXED_COLUMNS, "toll") if role in named}
                    return {header[place]: place for place in range(width) if place not in read.values()} | read
    if width < len(_FIXED_COLUMNS):
        cause = f"{width} cells, but a link needs {', '.join(_FIXED_COLUMNS)}"
        raise InputError(f"{file.source}, line {file.body[0][0]}: {cause}")
    standard = [*_FIXED_COLUMNS, "speed", "toll", "link_type"] if width == 10 else _FIXED_COLUMNS
    return {role: place for place, role in enumerate(standard)}


def read_demand(source: str, text: str, places: Places, options: ReadOptions) -> Demand:
    file = _File.parse(source, text)
    origins: list[str] = []
    destinations, trips, lines = [], [], []
    origin = None
    for number, line in file.body:
        if line[:6].lower() == "origin":
            origin, line = [*line[6:].split(None, 1), "", ""][:2]
            if places.find(origin) is None:
                raise InputError(f"{source}, line {number}: unknown origin {origin!r}: no such {places.noun} exists")
        for entry in line.split(";"):
            destination, colon, amount = entry.partition(":")
            if colon and origin:
                origins.append(origin)
                destinations.append(destination.strip())
                trips.append(amount.strip())
                lines.append(number)
            elif entry.strip():
                wanted = "'destination : trips;'" if origin else "'Origin' and its number"
                raise InputError(f"{source}, line {number}: expected {wanted}, not {entry.strip()[:80]!r}")
    cells: dict[str, Sequence[Any]] = {"origin": origins, "destination": destinations, "trips": trips}
    demand = build_demand(Table(source, cells, lines, delimiter="\t", decimal=options.decimal), places, options)
    # The stated total is rounded, to whole trips at worst.
    stated = file.tags.get("TOTAL OD FLOW", (0, ""))[1]
    slack = 0.51 * 10.0 ** -len(stated.partition(".")[2].rstrip("0")[:3]) + 1e-9 * demand.total
    file.compare("TOTAL OD FLOW", demand.total, "trips", slack)
    file.compare("NUMBER OF ZONES", len(places.network.zones), "zones in the network")
    return demand


def node_table(source: str, text: str, options: ReadOptions) -> Table:
    """A `*_node.tntp` file: node, x and y, under an optional header."""
    file = _File.parse(source, text)
    if file.body and not file.body[0][1][0].isdigit():
        del file.body[0]
    cells = list(zip(*file.rows(), strict=True))
    if len(cells) < 3:
        raise InputError(f"{source}: expected rows of node, x and y")
    roles: dict[str, Sequence[Any]] = dict(zip(("node", "x", "y"), cells, strict=False))
    return Table(source, roles, [number for number, _ in file.body], delimiter="\t", decimal=options.decimal)
