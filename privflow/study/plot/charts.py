"""Charts of a comparison, and of a run's convergence."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from privflow.convex.solution import Solution
from privflow.convex.solve import solve
from privflow.errors import InputError, check_type
from privflow.mediator.billboard import percent
from privflow.mediator.planners.paper.trace import Trace
from privflow.study.comparison.results import Results
from privflow.study.comparison.summary import medians
from privflow.study.comparison.trial import NON_PRIVATE, Row, above
from privflow.study.plot.style import COLOURS, axes_or_new, finish, method_style

# A logarithmic axis has no 0; smaller values are drawn here.
FLOOR = 1e-8
GAP_LABEL = "cost above OPT$^R$"


def _lines(comparison: Results, method: str, **equal: Any) -> list[Row]:
    wanted = {"method": method, **equal}.items()
    return [line for line in medians(comparison.rows) if all(line[name] == value for name, value in wanted)]


def _series(ax: Axes, lines: list[Row], x: str, y: str, unit: float = 1.0, **style: Any) -> None:
    lines = sorted((line for line in lines if line[y] is not None), key=lambda line: line[x])
    middle, low, high = (np.maximum([line[y + end] / unit for line in lines], FLOOR) for end in ("", "_low", "_high"))
    ax.errorbar([line[x] for line in lines], middle, (middle - low, high - middle), capsize=3, **style)


def _minor_label(ax: Axes, value: float, _: int) -> str:
    """Label more of the ticks, the fewer decades there are."""
    low, high = ax.get_ylim()
    return percent(value, 3) if high < 4 * low or (high < 300 * low and f"{value:e}"[0] in "25") else ""


def _log_axes(ax: Axes, ticks: list[Any] | None = None) -> None:
    ax.set(xscale="log", yscale="log")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: percent(value)))
    ax.yaxis.set_minor_formatter(FuncFormatter(partial(_minor_label, ax)))
    if ticks:
        ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
        ax.xaxis.set_minor_locator(NullLocator())


def _level(ax: Axes, value: float | None, label: str, linestyle: str) -> None:
    if value is not None:
        ax.axhline(max(value, FLOOR), color="0.25", linestyle=linestyle, linewidth=1.2, label=label)


def gap_vs_epsilon(comparison: Results, ax: Axes | None = None) -> Axes:
    """Draw each method's median gap against ε, with its interval, on the largest game.

    Args:
        comparison: What `compare` returned.
        ax: The matplotlib Axes to draw on. By default, a new one.

    Returns:
        The Axes.
    """
    check_type("the comparison", comparison, Results, "a Comparison")
    ax, exact = axes_or_new(ax), comparison.yardsticks
    for method in comparison.study.methods:
        lines = _lines(comparison, method, players=exact.players)
        _series(ax, lines, "epsilon", "gap_relaxed", label=method, **method_style(method, comparison.study.methods))
    _level(ax, above(exact.selfish, exact.opt_relaxed), "selfish routing", "--")
    for line in _lines(comparison, NON_PRIVATE, players=exact.players):
        _level(ax, line["gap_relaxed"], "non-private mediator", ":")
    _log_axes(ax, comparison.study.inputs.epsilons)
    return finish(ax, "privacy budget ε", GAP_LABEL)


def gap_vs_players(comparison: Results, ax: Axes | None = None, *, epsilon: float | None = None) -> Axes:
    """Draw the gap against n, with fitted slopes beside the paper's α/n ∝ n^(−1/2).

    Args:
        comparison: A comparison over at least two numbers of players.
        ax: The matplotlib Axes to draw on. By default, a new one.
        epsilon: The budget to show. By default, the largest.

    Returns:
        The Axes.
    """
    check_type("the comparison", comparison, Results, "a Comparison")
    inputs = comparison.study.inputs
    epsilon = max(inputs.epsilons) if epsilon is None else epsilon
    if len(inputs.players) < 2 or epsilon not in inputs.epsilons:
        raise InputError("this plot needs a comparison over at least two numbers of players, at this ε")
    ax, highest, sizes = axes_or_new(ax), FLOOR, np.sort(inputs.players)
    for method in comparison.study.methods:
        lines, slope = _lines(comparison, method, epsilon=epsilon), comparison.slope(method, epsilon)
        _series(
            ax,
            lines,
            "players",
            "gap_relaxed",
            label=f"{method}: slope {slope:.2f}".replace(" -", " −"),
            **method_style(method, comparison.study.methods),
        )
        highest = max([highest, *(line["gap_relaxed"] or 0 for line in lines if line["players"] == sizes[0])])
    ax.plot(
        sizes,
        2 * highest * (sizes / sizes[0]) ** -0.5,
        "--",
        color="0.25",
        linewidth=1.2,
        label="the paper's rate: slope −0.5",
    )
    _log_axes(ax, inputs.players)
    return finish(ax, f"players n (ε = {epsilon:g})", GAP_LABEL)


def regret(comparison: Results, ax: Axes | None = None) -> Axes:
    """Draw the mean and the maximum regret against ε, as shares of OPT^R, on the largest game.

    Args:
        comparison: What `compare` returned.
        ax: The matplotlib Axes to draw on. By default, a new one.

    Returns:
        The Axes.
    """
    check_type("the comparison", comparison, Results, "a Comparison")
    ax, exact = axes_or_new(ax), comparison.yardsticks
    for measure, look in (("mean", {}), ("max", {"linestyle": ":", "markerfacecolor": "white"})):
        for method in comparison.study.methods:
            lines, style = (
                _lines(comparison, method, players=exact.players),
                method_style(method, comparison.study.methods) | look,
            )
            _series(
                ax,
                lines,
                "epsilon",
                f"regret_{measure}",
                exact.opt_relaxed or 1.0,
                label=f"{method}, {measure}",
                **style,
            )
    _log_axes(ax, comparison.study.inputs.epsilons)
    return finish(ax, "privacy budget ε", "regret, as a share of OPT$^R$")


def convergence(run: Any, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """Draw the gap by round.

    Args:
        run: A trace of P-GD, a result that holds one, or a solution by the native solver.
        ax: The matplotlib Axes to draw on. By default, a new one.
        label: The curve's name in the legend. Default None.

    Returns:
        The Axes.
    """
    trace = getattr(run, "trace", run)
    if isinstance(run, Solution) and run.gaps:
        ax = axes_or_new(ax)
        ax.semilogy(
            range(1, len(run.gaps) + 1),
            np.maximum(run.gaps, 1e-16),
            "o-",
            color=COLOURS[len(ax.lines) % 6],
            label=label,
        )
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        return finish(ax, "iteration of the exact solver", "proved relative gap")
    if not isinstance(trace, Trace):
        raise InputError(
            "convergence needs a run of the paper's P-GD with trace=True, or a solution by the native solver"
        )
    ax, gaps = axes_or_new(ax), trace.costs() / (solve(trace.game).average_cost or 1.0) - 1
    ax.plot(range(1, len(trace) + 1), np.maximum(gaps, FLOOR), color=COLOURS[len(ax.lines) % 6], label=label)
    _log_axes(ax)
    return finish(ax, "round of P-GD", f"average flow's {GAP_LABEL}")
