"""A table of trips, a matrix or a list of players becomes a demand."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from privflow.errors import InputError, RowError, warn
from privflow.formats.columns import plain
from privflow.formats.numerals import parse_number
from privflow.formats.sheet import Sheet
from privflow.formats.table import Table
from privflow.formats.text import unescape_formula
from privflow.limits import check_limit
from privflow.model.demand import OPT_OUT, Demand
from privflow.model.network import Network


def build_demand(table: Table, network: Network, aliases: dict[Hashable, int] | None = None) -> Demand:
    """Rows count trips if there is a column for them, and are one player each otherwise."""
    table.require("origin", "destination")
    if "trips" not in table and table.ignored:
        if "player" not in table:
            table.require("trips")
        warn(f"{table.where()}: each row is one player; columns not read: {', '.join(table.ignored)}")
    origins, destinations = (table.nodes(end, network, aliases) for end in ("origin", "destination"))
    if (half := (origins == OPT_OUT) != (destinations == OPT_OUT)).any():
        row = int(half.argmax())
        missing, given = ("origin", "destination") if origins[row] == OPT_OUT else ("destination", "origin")
        cause = f"{missing} is missing (empty) beside {given} {table.cells[given][row]!r}; to opt out, leave both empty"
        raise table.error(row, cause)
    trips = table.numbers("trips") if "trips" in table else np.ones(len(table))
    # Beside a count of trips, a column called just "id" or "name" labels the row, not a person.
    named = "player" in table and not ("trips" in table and plain(table.headers["player"]) in ("id", "name"))
    if named and (trips != 1).any():
        row = int((trips != 1).argmax())
        raise table.error(row, f"trips is {table.cells['trips'][row]}, but a player with an id makes exactly 1")
    ids = _player_ids(table) if named else None
    with table.locating():
        try:
            demand = Demand.from_rows(network, origins, destinations, trips, ids)
        except RowError:
            raise
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
    if demand.total <= 0:
        raise table.error(None, "the demand is empty: there are no trips")
    if "trips" in table and ids is None:
        _warn_of_sums(table, demand, (origins != OPT_OUT) & (trips > 0), origins * len(network.nodes) + destinations)
    return demand


def _warn_of_sums(table: Table, demand: Demand, travelling: np.ndarray, keys: np.ndarray) -> None:
    if demand.opted_out:
        row = next(row for row, cell in enumerate(table.cells["origin"]) if cell == "")
        warn(f"{table.where(row)}: trips with both ends empty count as players who opt out")
    if travelling.sum() > len(demand):
        rows = np.flatnonzero(travelling)
        repeats = np.delete(rows, np.unique(keys[rows], return_index=True)[1])
        warn(f"{table.where(repeats[0])}: this pair is listed before; the trips of repeated pairs are added up")


def _player_ids(table: Table) -> list[Hashable]:
    ids = table.names("player")
    if len(set(ids)) < len(ids):
        first: dict[Hashable, int] = {}
        row = next(row for row, name in enumerate(ids) if first.setdefault(name, row) != row)
        raise table.error(row, f"player {ids[row]!r} already reported, in {table.unit} {table.lines[first[ids[row]]]}")
    return ids


def is_matrix_header(cells: Sequence[Any], network: Network) -> bool:
    """Mostly node names, after a corner that is no node or number: else it is a row without a header."""
    if len(cells) < 2 or network.find(cells[0]) is not None or parse_number(str(cells[0]), ".") is not None:
        return False
    return 2 * sum(network.find(unescape_formula(str(cell))) is not None for cell in cells[1:]) >= len(cells) - 1


def matrix_table(sheet: Sheet, network: Network) -> Table:
    """Origins down the side and destinations along the top, as one row per cell."""
    origins, destinations, lines = sheet.columns[0], sheet.header[1:], list(sheet.blank.lines)
    check_limit("zone pairs", len(origins) * len(destinations), sheet.blank.source)
    top = sheet.with_cells({"destination": destinations}, [sheet.blank.header_line] * len(destinations))
    side = sheet.with_cells({"origin": origins}, lines)
    for edge, role in ((top, "destination"), (side, "origin")):
        edge.names(role)
        edge.nodes(role, network)
    trips = [
        "0" if cell == "" and str(origin) == str(destination) else cell
        for destination, column in zip(destinations, sheet.columns[1:], strict=True)
        for origin, cell in zip(origins, column, strict=True)
    ]
    cells: dict[str, Sequence[Any]] = {
        "origin": list(origins) * len(destinations),
        "destination": [destination for destination in destinations for _ in origins],
        "trips": trips,
    }
    return sheet.with_cells(cells, lines * len(destinations))
