"""Read a game from whatever the user has: tell the format, then hand over to its reader."""

import os
import re
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from privflow.errors import InputError, RowError, check_type, check_whole, warn
from privflow.formats import columns, geojson, gmns, tntp
from privflow.formats.links import build_network, link_latencies, with_node_table
from privflow.formats.options import ReadOptions
from privflow.formats.sheet import Sheet, find_header, frame_sheet, no_header, parse_sheet
from privflow.formats.table import Table
from privflow.formats.text import read_text, unescape_formula
from privflow.formats.trips import build_demand, demand_table, is_matrix_header, lists_nameless_players, matrix_table
from privflow.model.demand import Demand
from privflow.model.game import Game
from privflow.model.network import Network

Zones = Iterable[Hashable] | str | os.PathLike[str] | None
_SWAPPED = "are the arguments swapped? The network comes first, then the demand"


def read_game(
    network: Any,
    demand: Any = None,
    *,
    zones: Zones = None,
    close_zones: bool = False,
    nodes: Any = None,
    distance_factor: float | None = None,
    toll_factor: float | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    trips_per_person: int | None = None,
    expect_players: int | None = None,
) -> Game:
    """Read a network and a demand. The formats are told from the content.

    Args:
        network: A TNTP or CSV file, a GMNS folder, a frame, a networkx graph or a `Network`.
        demand: A TNTP or CSV file, a frame or a mapping. By default, a GMNS folder's demand.csv.
        zones: Where trips may start and end: names, text such as "1-24,30", or a file with a name on each line. By
            default, the network's own.
        close_zones: Whether to bar through traffic from the zones. Default False.
        nodes: A TNTP, CSV or GeoJSON file, or a frame, of node coordinates. Default None.
        distance_factor: Latency added per unit of length. By default the file's own, or 0.
        toll_factor: Latency added per unit of the file's tolls. By default the file's own, or 0.
        columns: Headers by role, such as {"capacity": "Kapazität"}, where they are not recognised. Default None.
        decimal: "." or ",", where a file leaves the decimal mark open. Default None.
        length_unit: For GMNS: "foot", "mile", "meter" or "km". By default, as the folder says.
        speed_unit: For GMNS: "mph", "kph" or "mps". By default, as the folder says.
        trips_per_person: K, to read people and their weights, and protect each person; see `Game.by_person`. Default
            None.
        expect_players: The n, or with K the number of people, that the demand must have. Default None.

    Returns:
        The game.
    """
    check_type("close_zones", close_zones, bool, "True or False")
    options = ReadOptions(
        distance_factor, toll_factor, columns or {}, decimal, length_unit, speed_unit, trips_per_person
    )
    roads, aliases = _read_roads(network, options)
    if (length_unit or speed_unit) and not _is_gmns(network):
        warn("the length and speed units are ignored: they apply only to GMNS")
    if nodes is None and _is_path(network):
        nodes = _nodes_beside(Path(network))
    if nodes is not None:
        roads = _with_nodes(roads, nodes, options)
    if zones is not None:
        roads = roads.with_zones(_zone_names(zones, roads))
    if close_zones:
        roads = roads.with_zones(None, no_through=roads.names(roads.zones))
    if demand is None:
        if not (_is_path(network) and Path(network).is_dir()):
            raise InputError("a demand is needed after the network")
        demand = Path(network) / "demand.csv"
    name = re.sub(r"_net$", "", Path(network).resolve().stem) if _is_path(network) else "game"
    trips = _read_trips(demand, roads, aliases, options)
    where = f"{demand}: " if _is_path(demand) else ""
    if trips_per_person is not None:
        try:
            trips = trips.by_person(roads, trips_per_person)
        except InputError as error:
            raise InputError(f"{where}{error}") from None
    if expect_players is not None:
        _check_count(where, trips, check_whole("the expected players", expect_players))
    try:
        return Game(roads, trips, name)
    except RowError as error:
        raise InputError(f"{network}: {error}" if _is_path(network) else str(error)) from None


def _check_count(where: str, demand: Demand, expected: int) -> None:
    if demand.people and demand.people.limit:
        found, what = demand.people.count, "people"
    else:
        found, what = int(demand.rounded().total), "players, those who opt out included"
    if found != expected:
        raise InputError(f"{where}the demand holds {found:,} {what}, but {expected:,} were expected")


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_gmns(source: Any) -> bool:
    path = Path(source) if _is_path(source) else None
    return path is not None and (path.is_dir() or (path.name == "link.csv" and path.with_name("node.csv").exists()))


def _roles(cells: list[Any], names: columns.Names, options: ReadOptions) -> set[str]:
    return {role for role, places in columns.candidates(cells, names, options.columns).items() if places}


def _is_links_header(cells: list[Any], options: ReadOptions) -> bool:
    """Links and demands can both have `from` and `to`; only links have these."""
    return bool(_roles(cells, columns.LINK_NAMES, options) & {"capacity", "a0", "a1"}) and "trips" not in _roles(
        cells, columns.DEMAND_NAMES, options
    )


def _has_ends(cells: list[Any], options: ReadOptions) -> bool:
    return _roles(cells, columns.DEMAND_NAMES, options) >= {"origin", "destination"}


def _read_roads(source: Any, options: ReadOptions) -> tuple[Network, dict[Hashable, int] | None]:
    if isinstance(source, Network):
        if options.distance_factor or options.toll_factor:
            raise InputError("the factors apply when a network is read; this Network already has its latencies")
        return source, None
    if hasattr(source, "is_multigraph"):
        from privflow.formats.graphs import from_networkx

        return from_networkx(source, options=options), None
    if not _is_path(source):
        sheet = _frame("the links frame", source, options)
    elif _is_gmns(source):
        return gmns.read_network(Path(source) if Path(source).is_dir() else Path(source).parent, options)
    else:
        name, text = os.fspath(source), read_text(Path(source))
        if (kind := tntp.kind_of(text)) == "network":
            return tntp.read_network(name, text, options), None
        found = find_header(text, lambda cells: _roles(cells, columns.LINK_NAMES, options) >= {"from", "to"})
        if kind == "demand" or (found is None and find_header(text, lambda cells: _has_ends(cells, options))):
            raise InputError(f"{name}: this is a demand, not a network; {_SWAPPED}")
        if found is None:
            raise no_header(name, text, "columns for from and to (name others with --column from=NAME); or " + _SWAPPED)
        sheet = parse_sheet(name, text, found, options.decimal)
    has_latencies = _roles(sheet.header, columns.LINK_NAMES, options) & {"capacity", "free_flow_time", "a0", "a1"}
    if (
        not has_latencies
        and _roles(sheet.header, columns.DEMAND_NAMES, options) & {"trips", "player"}
        and len(sheet.header) <= 4
    ):
        raise sheet.blank.error(None, f"this is a demand, not a network; {_SWAPPED}")
    table = sheet.table(columns.LINK_NAMES, options.columns)
    table.require("from", "to")
    table.warn_of_unread()
    return build_network(table, link_latencies(table), options), None


def _read_trips(source: Any, network: Network, aliases: dict[Hashable, int] | None, options: ReadOptions) -> Demand:
    if isinstance(source, Mapping):
        return Demand.from_mapping(network, source)
    if not _is_path(source):
        sheet = _frame("the demand frame", source, options)
        labelled = len(sheet.header) > 0 and isinstance(sheet.header[0], str) and network.find(sheet.header[0]) is None
        if not _has_ends(sheet.header, options) and not labelled:
            sheet = frame_sheet("the demand frame", source, options.decimal, with_index=True)
            sheet.header[0] = sheet.header[0] if _has_ends(sheet.header, options) else ""
    else:
        name, text = os.fspath(source), read_text(Path(source))
        if (kind := tntp.kind_of(text)) == "demand":
            return tntp.read_demand(name, text, network, options)
        found = find_header(text, lambda cells: _has_ends(cells, options))
        found = found or find_header(text, lambda cells: is_matrix_header(cells, network))
        if kind == "network" or (found and _is_links_header(found[2], options)):
            raise InputError(f"{name}: this is a network, not a demand; {_SWAPPED}")
        if found is None:
            raise no_header(
                name,
                text,
                "origin and destination (name others with --column origin=NAME), or with a matrix's zones",
            )
        if [columns.plain(cell) for cell in found[2]] == ["from", "to", "volume", "cost"]:
            raise InputError(f"{name}, line {found[0]}: these are TNTP link flows, not a demand; use the trips file")
        _refuse_report_as_header(name, text, found, network)
        sheet = parse_sheet(name, text, found, options.decimal, keep_empty=lists_nameless_players(found[2], options))
    if not _has_ends(sheet.header, options) and is_matrix_header(sheet.header, network):
        return build_demand(matrix_table(sheet, network), network, aliases)
    by_node = any("node" in columns.plain(cell) for cell in sheet.header)
    return build_demand(demand_table(sheet, options), network, None if by_node else aliases, options.trips_per_person)


def _refuse_report_as_header(name: str, text: str, found: tuple[int, str, list[str]], network: Network) -> None:
    """Among nodes called "o" and "d", a report can pass for the header, and the rows above it would vanish."""
    number, delimiter, cells = found
    if sum(network.find(cell) is not None for cell in cells) < 2:
        return
    for earlier, line in enumerate(text.split("\n", number)[: number - 1], 1):
        row = [cell.strip('" ') for cell in line.split(delimiter)]
        if len(row) == len(cells) and (len(row) == 2 or sum(network.find(cell) is not None for cell in row) >= 2):
            cause = f"this line looks like a row, above what could be the header or a report in line {number}"
            raise InputError(f"{name}, line {earlier}: {cause}; begin the file with its header")


def _frame(name: str, source: Any, options: ReadOptions) -> Sheet:
    if not hasattr(source, "columns") or not hasattr(source, "iloc"):
        raise InputError(f"{name}: expected a path or a pandas frame, not {type(source).__name__}")
    return frame_sheet(name, source, options.decimal)


def _nodes_beside(network: Path) -> Path | None:
    """NAME_node.tntp or NAME_nodes.geojson beside NAME_net.tntp, in any letter case."""
    stem, is_net, _ = network.name.lower().rpartition("_net.tntp")
    beside = {path.name.lower(): path for path in network.parent.glob("*")} if is_net else {}
    endings = ("_node.tntp", "_nodes.geojson", "_node.geojson")
    return next((beside[stem + ending] for ending in endings if stem + ending in beside), None)


def _with_nodes(network: Network, source: Any, options: ReadOptions) -> Network:
    if _is_path(source) and Path(source).suffix.lower() in (".geojson", ".json"):
        points = geojson.read_points(os.fspath(source), read_text(Path(source)), options.columns)
        if all(network.find(name) is None for name in points):
            raise InputError(f"{source}: none of its points names a node; name the property with --column node=NAME")
        return network.with_positions(points)
    return with_node_table(network, _node_table(source, options))


def _node_table(source: Any, options: ReadOptions) -> Table:
    if not _is_path(source):
        return _frame("the nodes frame", source, options).table(columns.NODE_NAMES, options.columns)
    name, text = os.fspath(source), read_text(Path(source))
    if name.lower().endswith(".tntp"):
        return tntp.node_table(name, text, options)
    found = find_header(text, lambda cells: "node" in _roles(cells, columns.NODE_NAMES, options))
    if found is None:
        raise no_header(name, text, "a column for node")
    return parse_sheet(name, text, found, options.decimal).table(columns.NODE_NAMES, options.columns)


def _zone_names(zones: Zones, network: Network) -> list[Hashable]:
    if not isinstance(zones, str | os.PathLike):
        check_type("zones", zones, Iterable, "a list of node names, text or a file")
        return list(zones or ())
    if isinstance(zones, os.PathLike) or os.path.isfile(zones):
        lines = read_text(Path(zones)).split("\n")
        entries = [(f"{zones}, line {number}", line.strip()) for number, line in enumerate(lines, 1) if line.strip()]
        if network.find(entries[0][1]) is None and columns.plain(entries[0][1]) in (
            "zone",
            "zones",
            "zoneid",
            "node",
            "nodeid",
        ):
            del entries[0]
    else:
        entries = [("zones", name.strip()) for name in zones.split(",")]
    names: list[Hashable] = []
    for where, entry in entries:
        span = None if network.find(entry) is not None else re.fullmatch(r"([0-9]{1,18})-([0-9]{1,18})", entry)
        for name in range(int(span[1]), int(span[2]) + 1) if span else [unescape_formula(entry)]:
            if network.find(name) is None:
                raise InputError(f"{where}: unknown node {name!r}: it is not in the network")
            names.append(name)
    return names
