"""Rows that people keep around their data: a row of units under the header, and totals."""

import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from privflow.errors import warn
from privflow.formats.columns import plain
from privflow.formats.places import Places
from privflow.formats.table import NAME_ROLES, Table

_TOTAL = re.compile(r"(grand|row|col|column)?(totals?|sums?)|all|summe|gesamt\w*|totale|totaal|合計|合计|总计")
_TIME_UNITS = {"seconds": "s|sec|secs|seconds?", "minutes": "min|mins|minutes?", "hours": "h|hr|hrs|hours?"}


def is_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(plain(cell)))


def time_unit(label: object) -> str | None:
    """The unit in a header such as "time (min)", or in a cell of the row of units."""
    word = re.split(r"[(\[]", str(label).strip(" )]").casefold())[-1].strip(" .")
    return next((unit for unit, words in _TIME_UNITS.items() if re.fullmatch(words, word)), None)


def without_units(table: Table, ends: tuple[str, str], places: Places | None = None) -> Table:
    """Drop a first row that has words where every number should be, and names no place."""
    first = {role: cells[0] for role, cells in table.cells.items()} if len(table) > 1 else {}
    units = {role: cell for role, cell in first.items() if role not in NAME_ROLES and cell != ""}
    if not units or not all(isinstance(cell, str) and not re.match(r"[\d.,+−-]*\d", cell) for cell in units.values()):
        return table
    for end in ends:
        if places.find(first[end]) is not None if places else _is_in_a_later_row(table, ends, first[end]):
            return table
    warn(f"{table.where(0)}: this row is taken as the columns' units, and converts nothing")
    return replace(table.take(range(1, len(table))), units=units)


def _is_in_a_later_row(table: Table, ends: tuple[str, str], name: Hashable) -> bool:
    return name != "" and any(name in table.cells[end][1:] for end in ends)


def without_link_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total, and so has one end at most."""
    if len(table) > 1 and "" in (table.cells["from"][-1], table.cells["to"][-1]):
        labels = [cells[-1] for cells in (*table.cells.values(), *table.others.values())]
        if any(map(is_total, labels)):
            warn(f"{table.where(len(table) - 1)}: this row is taken as a total, and not as a link")
            return table.take(range(len(table) - 1))
    return table


def without_totals(table: Table, places: Places) -> Table:
    """Drop the totals of a table of trips, and refuse any that is not the sum of its cells.

    A total has a label such as "Total" for an end. If its other end is a place, it sums that place's trips alone.
    """
    if "trips" not in table:
        return table
    origins, destinations = table.cells["origin"], table.cells["destination"]
    labels = {cell for cell in {*origins, *destinations} if is_total(cell) and places.find(cell) is None}
    if not labels:
        return table
    is_sum = np.array([start in labels or end in labels for start, end in zip(origins, destinations, strict=True)])
    # The totals stay out of the choice of the decimal mark, since one report changes several of them.
    body = table.take(np.flatnonzero(~is_sum).tolist())
    totals = replace(table.take(np.flatnonzero(is_sum).tolist()), decimal=body.mark)

    cells: dict[tuple[Hashable, Hashable], list[float]] = defaultdict(list)
    for start, end, trips in zip(
        body.cells["origin"], body.cells["destination"], body.numbers("trips", 0), strict=True
    ):
        for key in ((start, None), (None, end), (None, None)):
            cells[key].append(trips)
    for row, stated in enumerate(totals.numbers("trips", np.nan)):
        start, end = (totals.cells[role][row] for role in ("origin", "destination"))
        parts = cells[None if start in labels or start == "" else start, None if end in labels or end == "" else end]
        if abs(stated - sum(parts)) > _rounding(totals.written("trips", row), parts):
            cause = f"the total is {stated:,.10g}, but its cells add up to {sum(parts):,.10g}"
            raise totals.error(row, f"for {start!r} and {end!r}, {cause}; is a cell missing or mistyped?")
    return body


def _rounding(written_total: str, parts: list[float]) -> float:
    """How far a true total may be from the sum: its own last digit, and those of fractional cells."""
    last_digit = 10.0 ** -len(written_total.partition(".")[2].rstrip("0"))
    if all(part % 1 == 0 for part in parts):
        return 0.5 * last_digit
    decimals = max(len(f"{part:.9f}".rstrip("0").partition(".")[2]) for part in parts)
    return 0.5 * last_digit + 0.5 * 10.0**-decimals * len(parts) + 1e-9 * sum(parts)
