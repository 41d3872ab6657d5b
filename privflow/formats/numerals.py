"""Read numbers written with a decimal point or a decimal comma, and never guess between them."""

import re
from collections.abc import Iterable

_GROUP = "[ '’\u00a0\u202f{}]"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{_GROUP.format(other)}[0-9]{{3}})+)(?:\{mark}[0-9]*)?|\{mark}[0-9]+)"
        r"(?:[eE][+-]?[0-9]+)?"
    )
    for mark, other in (".,", ",.")
}
_SEPARATORS = {mark: re.compile(_GROUP.format(other)) for mark, other in (".,", ",.")}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-]")


def is_plain(cells: Iterable[str]) -> bool:
    """Whether `float` can be trusted with these cells."""
    return not _NOT_PLAIN.search("".join(cells))


def parse_number(cell: str, mark: str) -> float | None:
    cell = cell.replace("\u2212", "-")
    if not _SPELLINGS[mark].fullmatch(cell):
        return None
    return float(_SEPARATORS[mark].sub("", cell).replace(mark, "."))


def decimal_mark(cells: Iterable[str], delimiter: str) -> tuple[str, str | None]:
    """The mark that most of `cells` prove, and a cell whose value stays in doubt, if any."""
    votes, doubtful = {".": 0, ",": 0}, dict[str, str]()
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in votes if _SPELLINGS[mark].fullmatch(cell)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits:
                doubtful.setdefault("." if "." in cell else ",", cell)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__), None
    # 1.234 or 1,234 alone: only the mark that goes with the delimiter is taken as decimal.
    usual, unusual = (",", ".") if delimiter == ";" else (".", ",")
    return usual, doubtful.get(unusual)
