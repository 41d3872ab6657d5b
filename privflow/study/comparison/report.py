"""A comparison as HTML. The templates escape every value."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader

import privflow.study.comparison.summary as summary
from privflow import __version__
from privflow.convex.solve import solve
from privflow.study.comparison.results import Results

_TEMPLATES = Environment(loader=PackageLoader("privflow.study.comparison"), autoescape=True, trim_blocks=True)
LISTED_TOLLS = 10


def _render(template: str, comparison: Results, **more: Any) -> str:
    study = comparison.study
    words = {"not_private": summary.NOT_PRIVATE, "preamble": summary.preamble(study), "name": study.name}
    return _TEMPLATES.get_template(template).render(sections=summary.sections(study, comparison.rows), **words, **more)


def render_tables(comparison: Results) -> str:
    return _render("tables.html", comparison)


def render_report(comparison: Results) -> str:
    from privflow.study import plot

    pictures: dict[str, Callable[..., Any]] = {
        "Cost against the privacy budget: medians with their intervals.": partial(plot.gap_vs_epsilon, comparison),
        "What a player could gain by leaving her route, tolls included.": partial(plot.regret, comparison),
    }
    if len(comparison.study.inputs.players) > 1:
        pictures["Cost against the number of players."] = partial(plot.gap_vs_players, comparison)
    tolled = []
    if comparison.game is not None:
        optimum = solve(comparison.game)
        pictures["The optimal flow and its marginal-cost tolls."] = partial(plot.network, optimum)
        if optimum.gaps:
            pictures["How the yardstick OPT^R was proved."] = partial(plot.convergence, optimum)
        links = optimum.columns()
        for link in np.argsort(-optimum.tolls, kind="stable")[:LISTED_TOLLS]:
            ends = [links[name][link] for name in ("link", "from", "to")]
            tolled.append([*ends, f"{links['flow'][link]:,.1f}", f"{links['toll'][link]:,.4g}"])
    figures = [(caption, _png(draw)) for caption, draw in pictures.items()]
    return _render("report.html", comparison, figures=figures, tolled=tolled, version=__version__)


def _png(draw: Callable[..., Any]) -> str:
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=(6, 4.8), layout="constrained"), io.BytesIO()
    draw(figure.subplots())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a node's name may be in a script that the font lacks
        figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()
