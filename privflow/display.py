"""How results look in a notebook. Every value is escaped, because names come from users' files."""

from collections.abc import Mapping, Sequence
from html import escape
from itertools import islice
from typing import Any

SHOWN_ROWS = 8


def _text(value: Any) -> str:
    return escape(f"{value:,.6g}" if isinstance(value, float) else str(value))


def card(title: str, facts: Mapping[str, Any], columns: Mapping[str, Sequence[Any]] | None = None) -> str:
    """A title, a list of facts, and the first rows of a table."""
    left = 'style="text-align: left"'
    lines = "".join(
        f"<tr><th {left}>{_text(name)}</th><td {left}>{_text(fact)}</td></tr>" for name, fact in facts.items()
    )
    page = f"<p><strong>{escape(title)}</strong></p><table>{lines}</table>"
    if not columns:
        return page
    header = "".join(f"<th>{_text(name)}</th>" for name in columns)
    rows = islice(zip(*columns.values(), strict=True), SHOWN_ROWS)
    body = "".join("<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    hidden = len(next(iter(columns.values()))) - SHOWN_ROWS
    note = f"<p>… and {hidden:,} more rows</p>" if hidden > 0 else ""
    return f"{page}<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{note}"


def link_card(title: str, facts: Mapping[str, Any], columns: Mapping[str, Sequence[Any]]) -> str:
    """The same for a table with a row per link, whose two ways of counting are shown side by side."""
    counts = {"link (from 1)": columns["link"], "array index (from 0)": range(len(columns["link"]))}
    return card(title, facts, counts | {name: values for name, values in columns.items() if name != "link"})
