"""A comparison in words and small tables, the same for the terminal, the notebook and the report."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from privflow.mediator.billboard import percent
from privflow.study.comparison.store import Study
from privflow.study.comparison.trial import FIELDS, Row, above
from privflow.study.intervals import median_interval
from privflow.study.reference import Yardsticks

NOT_PRIVATE = "NOT PRIVATE: computed from everyone's true demand."
MEASURES = FIELDS[FIELDS.index("cost") :]


class Listing(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    """Everything about one number of players."""

    heading: str
    listings: list[Listing]
    findings: list[str]


def medians(rows: list[Row]) -> list[Row]:
    """A row per setting: each measure's median, with its interval under `_low` and `_high`."""
    summary = []
    for _, group in groupby(rows, lambda row: (row["players"], row["method"], row["epsilon"])):
        runs = list(group)
        line = {name: runs[0][name] for name in ("players", "method", "epsilon", "planner", "oracle")} | {
            "trials": len(runs)
        }
        for name in MEASURES:
            values = [run[name] for run in runs if run[name] is not None]
            interval = median_interval(values) if values else (None, None, None)
            line |= dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
        summary.append(line)
    return summary


def _share(value: float | None, digits: int = 2) -> str:
    return "–" if value is None else percent(value, digits)


def _number(value: float | None) -> str:
    return "–" if value is None else f"{value:,.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"


def _label(line: Row) -> str:
    planner = line["method"] if line["planner"] == line["method"] else f"{line['method']}: {line['planner']}"
    return f"{planner} ({line['oracle']})" if line["oracle"] else planner


def _above_opt(line: Row) -> str:
    low, high = _share(line["gap_opt"]), _share(line["gap_opt_upper"])
    return low if low == high else f"{low} to {high}"


_COLUMNS: dict[str, dict[str, Callable[[Row], str]]] = {
    "Cost above the optimum": {
        "above OPT^R": lambda line: _share(line["gap_relaxed"]),
        "interval": lambda line: f"{_share(line['gap_relaxed_low'])} to {_share(line['gap_relaxed_high'])}",
        "above OPT": _above_opt,
        "recovered": lambda line: _share(line["recovered"], 3),
    },
    "Where the gap comes from": {
        "planning and noise": lambda line: _share(line["gap_planning"]),
        "rounding": lambda line: _share(line["gap_rounding"]),
        "P-BR": lambda line: _share(line["gap_responses"]),
        "moved": lambda line: _number(line["moved"]),
    },
    "Regret and mean toll error in latency units, privacy and time": {
        "mean regret": lambda line: _number(line["regret_mean"]),
        "max regret": lambda line: _number(line["regret_max"]),
        "toll error": lambda line: _number(line["toll_error"]),
        "ε spent": lambda line: _number(line["epsilon_spent"]),
        "seconds": lambda line: f"{line['seconds']:.2f}",
    },
}


def preamble(study: Study) -> list[str]:
    trials = study.inputs.trials
    interval = "95% intervals for the median" if trials >= 6 else "intervals show the range (95% needs 6 trials)"
    return [
        f"Medians of {trials} trial{'s' * (trials > 1)} at δ = {study.inputs.delta:g}; {interval}. "
        '"Recovered" is the share of the selfish loss that a method wins back.',
        *(f"Left out {method}: {why}." for method, why in study.left_out.items()),
    ]


def sections(study: Study, rows: list[Row]) -> list[Section]:
    summary = medians(rows)
    return [
        _section(study, yardsticks, bounds, [line for line in summary if line["players"] == yardsticks.players])
        for yardsticks, bounds in zip(study.yardsticks, study.bounds, strict=True)
    ]


def _section(study: Study, exact: Yardsticks, bounds: list[Any], lines: list[Row]) -> Section:
    opt = (
        f"{exact.opt:,.10g} (proved)"
        if exact.opt_proved
        else f"between {exact.opt_lower_bound:,.10g} and {exact.opt:,.10g}"
    )
    heading = (
        f"{exact.players:,} players. Average latency: OPT^R {exact.opt_relaxed:,.10g}; "
        f"OPT {opt}; selfish {exact.selfish:,.10g}."
    )
    listings = [
        Listing(
            title,
            ["method", "ε", *cells],
            [[_label(line), _number(line["epsilon"]), *(cell(line) for cell in cells.values())] for line in lines],
        )
        for title, cells in _COLUMNS.items()
    ]
    selfish = {
        "gap_opt": above(exact.selfish, exact.opt),
        "gap_opt_upper": above(exact.selfish, exact.opt_lower_bound),
    }
    selfish_gap = _share(above(exact.selfish, exact.opt_relaxed))
    listings[0].rows.append(["selfish", "–", selfish_gap, "exact", _above_opt(selfish), "0%"])

    findings = [
        f"{_label(line)} at ε = {line['epsilon']:g} is worse than selfish routing: "
        f"{_share(line['gap_relaxed'])} above OPT^R against {selfish_gap}."
        for line in lines
        if line["epsilon"] is not None and line["cost"] > exact.selfish * (1 + 1e-9)
    ]
    limits = {
        "alpha": exact.selfish - exact.opt,
        "eta_opt": exact.selfish - exact.opt,
        "eta_eq": exact.selfish,
        "eta": exact.selfish,
    }
    cells = [
        [
            _number(epsilon),
            *(
                _number(getattr(bound, name)) + " vacuous" * (getattr(bound, name) >= limit)
                for name, limit in limits.items()
            ),
        ]
        for epsilon, bound in zip(study.inputs.epsilons, bounds, strict=True)
    ]
    listings.append(
        Listing("The paper's bounds for its own method, in latency units", ["ε", "α", "η_opt", "η_eq", "η"], cells)
    )
    if any("vacuous" in cell for row in cells for cell in row):
        findings.append(
            "A vacuous bound promises nothing: α or η_opt is above the selfish loss, "
            "or η_eq or η is above a whole trip's cost."
        )
    return Section(heading, listings, findings)
