"""One look for every picture."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from privflow.mediator.registry import BUILT_IN

# Okabe and Ito's palette, which colour-blind readers can tell apart. Markers differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "Do^svPX*<>h"


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, 4.2), layout="constrained")[1]
    return ax


def method_style(method: str, others: Sequence[str] = ()) -> dict[str, Any]:
    """A built-in planner looks the same in every chart. Other methods follow, in the order of `others`."""
    place = list(dict.fromkeys([*BUILT_IN, *others, method])).index(method)
    colours = (*COLOURS[1:4], COLOURS[0], *COLOURS[4:], "#000000")
    return {"color": colours[place % len(colours)], "marker": MARKERS[place % len(MARKERS)]}


def finish(ax: Axes, x_label: str, y_label: str) -> Axes:
    """The legend goes below the axes, where it covers no data."""
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False, fontsize=9)
    return ax
